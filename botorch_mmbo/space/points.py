"""Making legal points: spread over the space, near given ones, or all that there are."""

import math
from dataclasses import replace

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from botorch_mmbo.space.blocks import admitted
from botorch_mmbo.space.conditions import Part
from botorch_mmbo.space.exclusions import Exclusions
from botorch_mmbo.space.space import Space

_LISTING_VALUES = 2_000_000
_PLENTY = 10_000


def sample(space: Space, count: int, rng: Generator) -> ndarray:
    """Up to `count` fresh points: Sobol ones in a box, and close to uniform under constraints."""
    if space.choices is not None:
        return _some_of(space, space.choices, count, rng)
    from botorch_mmbo._sobol import sobol  # only now, so that a fault in the rules does not wait for torch

    unit = sobol(count, len(space.lower), int(rng.integers(2**31))).numpy()
    X = space.lower + unit * (space.upper - space.lower)
    for j, levels in space.levels.items():
        if space.free[j]:
            X[:, j] = levels[(unit[:, j] * len(levels)).astype(int)]
    outside = space.polytope.broken(X).any(axis=1)
    if outside.any():
        X[outside] = np.where(space.polytope.columns, _walk(space, int(outside.sum()), rng), X[outside])
    return space.fresh(space.repair(X))


def enough(space: Space, count: int, needed: int, rng: Generator) -> ndarray:
    """About `count` fresh points, and fewer than `needed` only if no more can be found."""
    X = sample(space, count, rng)
    if len(X) < max(needed, count // 4) and space.levels:
        X = space.fresh(np.vstack([X, _some_of(space, list_all(space, rng)[0], count, rng)]))
    return X


def list_all(space: Space, rng: Generator) -> tuple[ndarray, bool]:
    """The feasible combinations of levels, taken or not, and whether those are all the points there are.

    Inputs are set one by one, dropping what the constraints already rule out. Past a fixed
    size a random part is kept. Continuous inputs get random feasible values.
    """
    if space.choices is not None:
        return space.choices, True
    limit = min(max(_LISTING_VALUES // len(space.lower), 4 * len(space.taken)), 50_000)
    X, unsettled, complete = space.lower[None], space.free.copy(), not space.continuous.any()
    needs = space.conditions.needs
    for column in sorted(np.flatnonzero(space.discrete & space.free).tolist(), key=lambda j: len(needs.get(j, ()))):
        unsettled[column] = False
        start, stop = space.polytope.level_range(X, column, space.levels[column], unsettled, space.lower, space.upper)
        if column in needs and not unsettled[[part.column for part in needs[column]]].any():
            stop = np.where(space.conditions.active(X)[:, column], stop, start + 1)
        ends = np.cumsum((stop - start).clip(min=0))
        total = ends[-1] if len(ends) else 0
        complete &= total <= limit
        picks = np.arange(total) if total <= limit else rng.choice(total, limit, replace=False)
        parents = np.searchsorted(ends, picks, side="right")
        X = X[parents]
        X[:, column] = space.levels[column][stop[parents] - ends[parents] + picks]
        for rules in space.constraints:
            X = X[~rules.broken(np.where(unsettled, np.nan, X)).any(axis=1)]
    if space.continuous.any() and len(X):
        X = X[rng.integers(len(X), size=256)]
        # Projections land on the walls, and a blend of two lies between them.
        drawn = (np.where(space.continuous, rng.uniform(space.lower, space.upper, X.shape), X) for _ in range(2))
        X, other = (space.polytope.project(Z, space.lower, space.upper, space.width * space.continuous) for Z in drawn)
        X = X + rng.random((len(X), 1)) * (other - X)
        if space.constraints:
            X = space.repair(X, space.width * space.continuous)
    return X[space.legal(X)], bool(complete)


def all_fresh(space: Space) -> tuple[ndarray | None, ndarray]:
    """Every fresh point, and how many share each one's setting. None if there are too many to list."""
    combinations = math.prod(len(levels) for j, levels in space.levels.items() if space.free[j])
    is_unconstrained = space.choices is None and not space.polytope.names and not space.constraints
    is_vast = is_unconstrained and not space.conditions and combinations > _PLENTY + len(space.taken)
    if not is_vast and not space.continuous.any():
        X, complete = list_all(space, np.random.default_rng(0))
        if complete:
            X = space.fresh(X)
            _, setting, sizes = np.unique(X * space.shared + 0.0, axis=0, return_inverse=True, return_counts=True)
            return X, sizes[setting.ravel()]
    return None, np.empty(0)


def with_room_for(space: Space, q: int) -> Space:
    """The space less the shared settings that have too few points left to fill a batch."""
    if not (space.shared & space.free).any():
        return space
    X, company = all_fresh(space)
    if X is None or company.min(initial=q) >= q:
        return space
    return replace(space, choices=X[company >= min(q, company.max())])


def beside(space: Space, batch: ndarray) -> Space | None:
    """The points that could join the batch, as a space with no blocks. None if its settings are full."""
    rest = replace(space.excluding(batch), blocks={})
    for j, blocks in space.blocks.items():
        used, counts = blocks.tally(batch, j)
        full = used[counts >= blocks.capacity]
        if len(full) == blocks.settings and not blocks.needs:
            return None
        if len(full) < len(used) == blocks.settings:
            rest = rest.at_settings({j: used[counts < blocks.capacity]})
        elif len(full):
            rule = (*blocks.needs, Part.of(j, full, full)) if len(full) < blocks.settings else blocks.needs
            columns = space.mask(part.column for part in rule)
            rest = rest.constrained(Exclusions((blocks.describe(space.names[j]),), columns, (rule,)))
    return rest


def filled(space: Space, batch: ndarray, q: int, rng: Generator) -> ndarray:
    """The batch, with points that keep its blocks added until there are q, or no more."""
    while len(batch) < q and (rest := beside(space, batch)) is not None:
        more = spread(rest, space.excluding(batch).fresh(enough(rest, 4 * q, q, rng)), q - len(batch), batch)
        if not len(more):
            break
        batch = admitted(space.blocks, batch, more)
    return batch


def neighbours(space: Space, parents: ndarray, count: int, rng: Generator, one_of: ndarray | None = None) -> ndarray:
    """`count` repaired copies of `parents` in turn, changed in a few inputs or in `one_of` some. Not all are legal."""
    free = np.flatnonzero(space.free if one_of is None else one_of)
    if not len(parents) or not len(free):
        return parents[:0]
    X = parents[np.arange(count) % len(parents)]
    changed = (rng.random(X.shape) < rng.random((count, 1)) ** 3) & (one_of is None)
    if space.conditions and one_of is None:  # a change to an inactive input alone would make no other recipe
        surely = (rng.random(X.shape) * space.free * space.conditions.active(X)).argmax(axis=1)
    else:
        surely = rng.choice(free, count)
    changed[np.arange(count), surely] = True
    # From a nudge to a leap. Leaps often end on a bound, and so do optima.
    steps = rng.normal(size=X.shape) * 10 ** rng.uniform(-1.6, 0.1, (count, 1))
    moved = X + steps * space.width
    for j, levels in space.levels.items():
        if space.categorical[j]:
            moved[:, j] = rng.choice(levels, count)
        else:
            stride = np.sign(steps[:, j]) * np.ceil(np.abs(steps[:, j]) * len(levels))
            moved[:, j] = levels[(np.searchsorted(levels, X[:, j]) + stride.astype(int)).clip(0, len(levels) - 1)]
    moved = np.where(changed, moved, X)
    for constraint in space.constraints:
        moved = constraint.vary(X, moved, rng)
    return space.repair(moved.clip(space.lower, space.upper))


def spread(space: Space, X: ndarray, count: int, away_from: ndarray) -> ndarray:
    """Up to `count` rows of `X`, each the farthest from `away_from` and from those before it."""
    gaps = np.full(len(X), np.inf)
    for point in away_from:
        gaps = np.minimum(gaps, space.distances(X, point))
    picks: list[int] = []
    for _ in range(min(count, len(X))):
        picks.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, space.distances(X, X[picks[-1]]))
        gaps[picks[-1]] = -1
    return X[picks]


def spread_values(space: Space, column: int, values: ndarray, count: int, away_from: ndarray) -> ndarray:
    """The same for distinct values of one input."""
    unit = np.eye(len(space.lower))[column]
    distinct = np.array(list(dict.fromkeys(values.tolist())))
    return spread(space, np.outer(distinct, unit), count, np.outer(np.unique(away_from), unit))[:, column]


def _some_of(space: Space, X: ndarray, count: int, rng: Generator) -> ndarray:
    rows = rng.permutation(np.flatnonzero(space.legal(X)))
    return space.fresh(X[rows[: count + len(space.taken)]])[:count]


def _walk(space: Space, count: int, rng: Generator) -> ndarray:
    """Hit-and-run inside the constraints, along directions that take their shape from the region."""
    lower, upper, polytope = space.lower, space.upper, space.polytope
    centre = polytope.centre(lower, upper)
    if centre is None:
        return np.tile(lower, (count, 1))
    dims = int((polytope.columns & space.free).sum())
    anchors = rng.uniform(lower, upper, (32 + 2 * dims, len(lower)))
    anchors = polytope.project(anchors, lower, upper, space.width * space.free)
    spokes = (anchors[~polytope.broken(anchors).any(axis=1)] - centre) * polytope.columns
    X = np.tile(centre, (count, 1))
    box = np.diag(1 / space.width)[polytope.columns]
    walls = np.vstack([polytope.A[~polytope.is_equality], box, -box])
    offsets = np.concatenate([polytope.b[~polytope.is_equality], box @ lower, -box @ upper])
    for _ in range(min(10 + 5 * dims, 100) if len(spokes) else 0):
        one, other = spokes[rng.integers(len(spokes), size=(2, count))]
        directions = one - other * rng.integers(2, size=(count, 1))
        rates, room = directions @ walls.T, (X @ walls.T - offsets).clip(min=0)
        reach = room / np.abs(rates).clip(min=1e-9)
        ahead = np.where(rates < -1e-9, reach, 4).min(axis=1, initial=4)
        behind = np.where(rates > 1e-9, reach, 4).min(axis=1, initial=4)
        X += rng.uniform(-behind, ahead)[:, None] * directions
    return X
