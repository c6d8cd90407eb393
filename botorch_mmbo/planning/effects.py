"""How much each input matters to each outcome, and in what way, by the model."""

from typing import NamedTuple

import numpy as np
import torch
from numpy import ndarray

from botorch_mmbo.models.surrogate import SurrogateModel
from botorch_mmbo.problem.problem import Problem
from botorch_mmbo.sampling.sampler import RFFSampler
from botorch_mmbo.space import points
from botorch_mmbo.space.space import Space

_STEPS = 2e9  # that the shares may take, within these numbers of pairs
_FEWEST_PAIRS, _MOST_PAIRS = 128, 4096
_GRID, _MOST_LEVELS, _BACKGROUND, _PATHS = 15, 24, 48, 64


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


def shares(model: SurrogateModel, X: ndarray) -> ndarray:
    """`inputs x outcomes`: the Shapley effects (Owen, 2014) over these points. Each column adds up to 1, or is NaN.

    One point is turned into another, input by input in a random order. Half the squared change in the
    outcome grows from 0 to the variance on average, and each input is credited with its own steps.
    """
    rng, d = np.random.default_rng(0), X.shape[1]
    count = int(np.clip(_STEPS / (d * model.cost), _FEWEST_PAIRS, _MOST_PAIRS))
    moving, goal = X[rng.integers(len(X), size=(2, count))]
    order, pairs = rng.permuted(np.tile(np.arange(d), (count, 1)), axis=1), np.arange(count)
    first = model.centre(torch.from_numpy(moving)).numpy()
    credits, reached = np.zeros((count, d, model.num_outputs)), np.zeros_like(first)
    for inputs in order.T:
        moving[pairs, inputs] = goal[pairs, inputs]
        change = np.square(model.centre(torch.from_numpy(moving)).numpy() - first)
        credits[pairs, inputs], reached = change - reached, change
    # An outcome that is read from candidates has no value between them. If few pairs have, those are not typical.
    has_values = np.isfinite(credits).all(axis=1, keepdims=True)
    totals = np.where(has_values & (has_values.mean(axis=0) > 0.5), credits, 0).sum(axis=0).clip(min=0)
    varies = totals.sum(axis=0) > 1e-20 * np.nansum(first**2, axis=0)
    return totals / np.where(varies, totals.sum(axis=0), np.nan)


def curves(model: SurrogateModel, X: ndarray, columns: list[int], space: Space) -> list[Curve]:
    """A conditional input is averaged over the points at which it is active."""
    paths = RFFSampler(torch.Size([_PATHS]), 256, seed=0).draw_paths(model)
    X, found = np.random.default_rng(0).permutation(X), []
    is_active = space.conditions.active(X)
    for j in columns:
        there = X[is_active[:, j]] if is_active[:, j].any() else X
        background, values = there[:_BACKGROUND], np.unique(there[:, j])
        if len(values) > _MOST_LEVELS:
            spaced = np.linspace(values[0], values[-1], _MOST_LEVELS if space.categorical[j] else _GRID)
            values = np.unique(values[np.searchsorted(values, spaced).clip(max=len(values) - 1)])
        grid = np.tile(background, (len(values), 1, 1))
        grid[..., j] = values[:, None]
        means = paths(torch.from_numpy(grid)).nanmean(dim=2).numpy()
        found.append(Curve(values, means.mean(axis=0), *np.quantile(means, [0.025, 0.975], axis=0)))
    return found
