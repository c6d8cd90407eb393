"""Building a `Space`. Errors use the names that the caller gives, which are the user's own."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy import ndarray

from botorch_mmbo._notices import count, listing
from botorch_mmbo.space.blocks import Blocks
from botorch_mmbo.space.constraint import Constraint
from botorch_mmbo.space.points import all_fresh, enough, sample
from botorch_mmbo.space.polytope import Linear, Polytope
from botorch_mmbo.space.space import FLOAT32_ROUNDING, Space

_LONGEST_SEARCH = 2048  # points that are tried before rules are taken to leave none


@dataclass(frozen=True)
class Input:
    name: str
    lower: float
    upper: float
    levels: ndarray | None = None  # the legal values in rising order, or None if any in the range will do
    is_categorical: bool = False
    is_listed: bool = False  # whether a past run between ordered levels lies outside the space
    is_rounded: bool = False  # whether its levels only keep its values short


@dataclass(frozen=True)
class Rules:
    """All that restricts points and batches, beside bounds, levels and linear constraints."""

    constraints: tuple[Constraint, ...] = ()
    blocks: Mapping[int, Blocks] = field(default_factory=dict)


def build_space(
    inputs: Sequence[Input], linear: Sequence[Linear], rules: Rules, precision: type[np.floating] = np.float64
) -> Space:
    """The space with nothing taken yet. `precision` is the type that its points are returned as."""
    ends = np.array([(one.lower, one.upper) for one in inputs], dtype=float).T
    levels = {j: one.levels for j, one in enumerate(inputs) if one.levels is not None}
    lower, upper = ends.copy()
    for j, values in levels.items():
        lower[j], upper[j] = values[0], values[-1]
    space = Space(
        names=tuple(one.name for one in inputs),
        ends=ends,
        lower=lower,
        upper=upper,
        levels=levels,
        listed={j: levels[j] for j, one in enumerate(inputs) if one.is_categorical or one.is_listed},
        stepped={j: values for j, values in levels.items() if not inputs[j].is_rounded},
        categorical=np.array([one.is_categorical for one in inputs]),
        blocks=dict(sorted(rules.blocks.items())),
        constraints=(Polytope.of(linear, lower, upper, float(np.finfo(precision).eps)), *rules.constraints),
        choices=None,
        ruled_out=np.empty((0, len(inputs))),
        taken=np.empty((0, len(inputs))),
        precision=precision,
    )
    return _with_a_point(space)


def hold(space: Space, values: Mapping[int, float], argument: str) -> Space:
    """The space with some inputs held at the values that `argument` gave."""
    columns, point = np.isin(np.arange(len(space.lower)), list(values)), space.lower.copy()
    for j, given in values.items():
        value = np.array([space.precision(given)], dtype=np.float64)
        nearest = space.snap(j, value) if j in space.levels else value.clip(space.lower[j], space.upper[j])
        if not abs(nearest[0] - value[0]) <= FLOAT32_ROUNDING * abs(nearest[0]) + 1e-12 * space.width[j]:
            raise ValueError(f"`{argument}` holds {space.names[j]} at a value outside its bounds or levels.")
        point[j] = nearest[0]
    return _with_a_point(space.fix(columns, point)) if values else space


def restrict(space: Space, rows: ndarray, source: str) -> Space:
    """The space cut down to the legal `rows`. Every input becomes discrete, with the values that they have."""
    # float32(0.1) is above 0.1, which should not rule out a row that lies on that bound.
    slack = FLOAT32_ROUNDING * np.maximum(np.abs(space.lower), np.abs(space.upper)) * space.free
    space = replace(space, lower=space.lower - slack, upper=space.upper + slack)
    legal = space.legal(rows)
    for j, levels in space.levels.items():
        legal &= np.isin(rows[:, j], levels)
    if not legal.any():
        names = _rules_broken(space, rows)
        rules = f"constraints: {listing(names, quote='')}" if names else "constraints"
        raise ValueError(f"No row of {source} satisfies the bounds, levels, fixed values and {rules}.")
    choices = np.unique(rows[legal], axis=0)
    values = {j: np.unique(column) for j, column in enumerate(choices.T)}
    ruled_out = np.vstack([space.ruled_out, rows[~legal][:_LONGEST_SEARCH]])
    return replace(space, choices=choices, levels=values, ruled_out=ruled_out)


def constrain(space: Space, constraint: Constraint) -> Space:
    """The space with one more constraint."""
    space = replace(space, constraints=(*space.constraints, constraint))
    return _with_a_point(space) if space.choices is None else restrict(space, space.choices, "the candidates")


def check_room(space: Space, q: int) -> None:
    """Refuse rules that leave fewer recipes than a batch needs. What has been run already does not count."""
    for j, blocks in space.blocks.items():
        settings = min(blocks.settings, len(space.levels.get(j, range(blocks.settings))) if space.free[j] else 1)
        if settings * blocks.capacity < q:
            raise ValueError(
                f"A batch of {q} does not fit in {blocks.describe(space.names[j])}. "
                f"There is room for {settings * blocks.capacity:g}."
            )
    if len(space.constraints) == 1 and not space.several:
        return
    X, _ = all_fresh(replace(space, taken=space.taken[:0]))
    if X is None:
        return
    limits = {}
    if names := _rules_broken(space, _without_rules(space)):
        limits[listing(names, quote="")] = len(X)
    for j, blocks in space.several.items():
        sizes = np.sort(np.unique(X[:, j], return_counts=True)[1]).clip(max=blocks.capacity)[-blocks.settings :]
        if sizes.sum() < len(X):
            limits[blocks.describe(space.names[j])] = int(sizes.sum())
    for rule, size in limits.items():
        if size < q:
            raise ValueError(
                f"A batch of {q} is asked for, and there is room for {count(size, 'recipe')} under {rule}."
            )


def _with_a_point(space: Space) -> Space:
    """The space itself, or an error that names the constraints which leave it empty."""
    polytope, linear = space.polytope, replace(space, constraints=space.constraints[:1])
    polytope.require_a_point(space.lower, space.upper)
    if (polytope.columns & space.discrete).any() and not _has_a_point(linear, [8]):
        raise ValueError(f"No combination of legal levels satisfies {' and '.join(dict.fromkeys(polytope.names))}.")
    if len(space.constraints) > 1 and not _has_a_point(space, [16, _LONGEST_SEARCH]):
        names = [*_rules_broken(space, _without_rules(space)), *dict.fromkeys(polytope.names)]
        raise ValueError(f"No point within the bounds and levels was found that keeps {listing(names, quote='')}.")
    return space


def _has_a_point(space: Space, tries: list[int]) -> bool:
    return any(len(enough(space, size, 1, np.random.default_rng(0))) for size in tries)


def _without_rules(space: Space) -> ndarray:
    """Some points that would be legal, but for the rules."""
    if space.choices is not None:
        return space.ruled_out
    return sample(
        replace(space, constraints=space.constraints[:1], taken=space.taken[:0]), 256, np.random.default_rng(0)
    )


def _rules_broken(space: Space, X: ndarray) -> list[str]:
    """The names of those that some of the points break, the commonest first."""
    counts = {
        name: broken.sum()
        for constraint in space.constraints[1:]
        for name, broken in zip(constraint.names, constraint.broken(X).T, strict=True)
    }
    return sorted((name for name in counts if counts[name]), key=lambda name: -counts[name])
