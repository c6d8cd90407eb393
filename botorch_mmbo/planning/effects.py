"""How much each input matters to each outcome, and in what way, by the model. Only legal recipes are compared."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor

from botorch_mmbo.models.surrogate import SurrogateModel
from botorch_mmbo.problem.problem import Problem
from botorch_mmbo.sampling.sampler import RFFSampler
from botorch_mmbo.space import points
from botorch_mmbo.space.space import Space

_STEPS = 2e9  # that the shares may take, within these numbers of pairs
_FEWEST_PAIRS, _MOST_PAIRS = 128, 4096
_GRID, _MOST_LEVELS, _BACKGROUND, _PATHS = 15, 24, 48, 64
_SWEEPS = 30


class Curve(NamedTuple):
    """Each outcome against one input, averaged over the other inputs. The last three are `values x outcomes`."""

    values: ndarray
    mean: ndarray
    low: ndarray  # 95% of the sample paths lie between these
    high: ndarray


def typical_points(problem: Problem, observed: ndarray) -> ndarray:
    """Spread over the space. With a list of candidates, the runs count as part of it."""
    X = points.enough(problem.space, _MOST_PAIRS, 1, np.random.default_rng(0))
    if problem.space.choices is None:
        return X
    observed = problem.space.at_home(observed)
    return np.unique(np.vstack([X, observed[problem.can_repeat(observed)]]), axis=0)


def moved(space: Space, X: ndarray, column: int, values: ndarray | float) -> ndarray:
    """With one input changed. The other parts of its mixture make room, and keep their proportions (Cox, 1971)."""
    Z, polytope = X.copy(), space.polytope
    Z[:, column] = values
    in_a_sum = (polytope.A[polytope.is_equality] != 0).any(axis=0) & ~space.categorical
    if not in_a_sum[column]:
        return Z
    in_a_sum[column] = False
    give = np.sqrt((X - space.lower).clip(min=0) * space.width) * (in_a_sum & space.free)
    return polytope.project(Z, space.lower, space.upper, give)


def shares(model: SurrogateModel, space: Space, X: ndarray) -> ndarray:
    """`inputs x outcomes`: the Shapley effects (Owen, 2014) over these points. Each column adds up to 1, or is NaN.

    One point is turned into another, input by input in a random order. Half the squared change in the
    outcome grows from 0 to the variance on average, and each input is credited with its own steps.
    The inputs that rules tie together take one step, and split its credit by what each does when it alone is moved.
    """
    rng, is_tied = np.random.default_rng(0), space.tied & space.free
    start, goal = _pairs(model, X, X.shape[1] + is_tied.sum(), rng)
    players = np.vstack([np.eye(X.shape[1], dtype=bool)[~is_tied], *([is_tied] if is_tied.any() else [])])
    order = rng.permuted(np.tile(np.arange(len(players)), (len(start), 1)), axis=1)
    moving: ndarray = start
    first = _centre(model, start)
    credits, reached = np.zeros((len(start), len(players), model.num_outputs)), np.zeros_like(first)
    for movers in order.T:
        moving = np.where(players[movers], goal, moving)
        change = np.square(_centre(model, moving) - first)
        credits[np.arange(len(start)), movers], reached = change - reached, change
    # An outcome that is read from candidates has no value between them. If few pairs have, those are not typical.
    has_values = np.isfinite(credits).all(axis=1, keepdims=True)
    totals = players.T @ np.where(has_values & (has_values.mean(axis=0) > 0.5), credits, 0).sum(axis=0).clip(min=0)
    if is_tied.any():
        ends = (moved(space, start, j, goal[:, j]) for j in np.flatnonzero(is_tied).tolist())
        alone = np.array([_mean(np.square(_centre(model, Z) - first), space.keeps_rules(Z)) for Z in ends])
        alone = np.where(alone.sum(axis=0) > 0, alone, 1)
        totals[is_tied] *= alone / alone.sum(axis=0)
    varies = totals.sum(axis=0) > 1e-20 * np.nansum(first**2, axis=0)
    return totals / np.where(varies, totals.sum(axis=0), np.nan)


def interactions(model: SurrogateModel, space: Space, X: ndarray, columns: list[int]) -> dict[tuple[int, int], ndarray]:
    """For each pair of these inputs, the share of each outcome's variance that comes of their acting together.

    It is the superset importance of Liu and Owen (2006): how far two moves at once differ from the sum of each alone.
    """
    start, goal = _pairs(model, X, len(columns) ** 2 // 2 + 1, np.random.default_rng(0))
    ends, first = {j: moved(space, start, j, goal[:, j]) for j in columns}, _centre(model, start)
    changes = {j: _centre(model, Z) - first for j, Z in ends.items()}
    variances = _mean(np.square(first - _centre(model, goal)), np.ones(len(start), dtype=bool)) / 2
    is_active, found = space.conditions.active(start), {}
    for i, j in combinations(columns, 2):
        both = np.where(ends[i] == start, ends[j], ends[i] + (ends[j] - start))
        is_inside = np.abs(both - both.clip(space.lower, space.upper)) <= 1e-9 * space.width
        is_legal = np.all(
            [(is_inside | ~space.tied).all(axis=1), *map(space.keeps_rules, (ends[i], ends[j], both))], axis=0
        )
        for Z in (start, ends[i], ends[j], both):  # that one input switches the other on is no news
            is_legal &= space.conditions.active(Z)[:, [i, j]].all(axis=1)
        surplus = _centre(model, both) - first - changes[i] - changes[j]
        found[i, j] = (
            _mean(np.square(surplus), is_legal)
            / 4
            * is_active[:, [i, j]].all(axis=1).mean()
            / np.where(variances > 0, variances, np.inf)
        )
    return found


def curves(model: SurrogateModel, space: Space, X: ndarray, columns: list[int]) -> list[Curve]:
    """A conditional input is averaged over the points at which it is active. A curve ends where no recipe is legal."""
    paths = RFFSampler(torch.Size([_PATHS]), 256, seed=0).draw_paths(model)
    X, found = np.random.default_rng(0).permutation(X), []
    is_active = space.conditions.active(X)
    for j in columns:
        there = X[is_active[:, j]] if is_active[:, j].any() else X
        background, values = there[:_BACKGROUND], np.unique(there[:, j])
        if len(values) > _MOST_LEVELS:
            spaced = np.linspace(values[0], values[-1], _MOST_LEVELS if space.categorical[j] else _GRID)
            values = np.unique(values[np.searchsorted(values, spaced).clip(max=len(values) - 1)])
        grid = moved(space, np.tile(background, (len(values), 1)), j, values.repeat(len(background)))
        is_legal = torch.from_numpy(space.keeps_rules(grid))[:, None]
        samples = torch.where(is_legal, paths(torch.from_numpy(grid)), torch.nan).unflatten(1, (len(values), -1))
        is_shown = is_legal.view(len(values), -1).any(dim=1).numpy()
        means = _like_for_like(samples).numpy()[:, is_shown]
        found.append(Curve(values[is_shown], means.mean(axis=0), *np.quantile(means, [0.025, 0.975], axis=0)))
    return found


def curves_by(model: SurrogateModel, space: Space, X: ndarray, column: int, other: int) -> dict[float, Curve]:
    """Of one input, for a few values of another: a low, a middle and a high one, or a category's first levels."""
    seen = X[space.conditions.active(X)[:, other], other]
    values = np.unique(seen)[:6] if space.categorical[other] else np.quantile(seen, [0.1, 0.5, 0.9], method="nearest")
    held = {value: moved(space, X, other, value) for value in np.unique(values).tolist()}
    legal = {
        value: Z[space.keeps_rules(Z) & space.conditions.active(Z)[:, [column, other]].all(axis=1)]
        for value, Z in held.items()
    }
    return {
        value: curves(model, space.at_settings({other: np.array([value])}), Z, [column])[0]
        for value, Z in legal.items()
        if len(Z)
    }


def _like_for_like(samples: Tensor) -> Tensor:
    """The means over the background of `paths x values x background x outcomes` samples, some of which are NaN.

    Where a rule takes the best recipes out of the background, a plain mean would show a dip that the input does not
    cause. So each recipe gets an offset, by alternating least squares.
    """
    means = samples.nanmean(dim=2, keepdim=True)
    for _ in range(_SWEEPS if samples.isnan().any() else 0):
        offsets = (samples - means).nanmean(dim=1, keepdim=True)
        means = (samples - offsets + offsets.nanmean(dim=2, keepdim=True)).nanmean(dim=2, keepdim=True)
    return means[:, :, 0]


def _pairs(model: SurrogateModel, X: ndarray, steps: int, rng: np.random.Generator) -> ndarray:
    """`2 x n x d`, as many as there is time for if each takes that many predictions."""
    count = int(np.clip(_STEPS / (steps * model.cost), _FEWEST_PAIRS, _MOST_PAIRS))
    return X[rng.integers(len(X), size=(2, count))]


def _centre(model: SurrogateModel, X: ndarray) -> ndarray:
    return model.centre(torch.from_numpy(X)).numpy()


def _mean(values: ndarray, rows: ndarray) -> ndarray:
    """Of each column, over the masked rows that have a value. It is 0 if there are none."""
    counts = rows[:, None] & np.isfinite(values)
    return np.where(counts, values, 0).sum(axis=0) / counts.sum(axis=0).clip(min=1)
