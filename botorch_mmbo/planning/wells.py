"""The wells that the user reserves for controls and replicates, and a batch around them."""

from collections.abc import Callable

import numpy as np
from numpy import ndarray

from botorch_mmbo.acquisition.scoring import Baseline
from botorch_mmbo.problem.problem import Problem
from botorch_mmbo.problem.runs import Runs
from botorch_mmbo.search.landscape import Landscape, Samples
from botorch_mmbo.search.selection import Pool
from botorch_mmbo.space.blocks import admitted
from botorch_mmbo.space.points import beside
from botorch_mmbo.space.space import Space

_SHORTLIST = 3  # of the best recipes, for each replicate. Among those, the least repeated go first
_LEAST_TO_CONFIRM = 0.005  # the share of the hypervolume that a recipe must add to the better ones


def reserved_wells(problem: Problem, runs: Runs, landscape: Landscape | None) -> ndarray:
    """The controls, and then the replicates, as far as there are recipes to repeat."""
    search, space, wells = problem.search, problem.space, problem.controls
    if not search.num_reserved:
        return wells
    recipes, counts, never_failed = _repeatable(problem, runs)
    best = _best_first(landscape, recipes, _SHORTLIST * search.num_reserved)
    if isinstance(search.controls, int):
        most_repeated = best[np.argsort(-counts[best], kind="stable")]
        wells = with_repeats(space, wells, recipes[most_repeated], search.controls)
    best = best[space.excluding(wells).distinct(recipes[best]) & never_failed[best]]
    shortlist, rest = np.split(best, [_SHORTLIST * search.replicates])
    order = np.append(shortlist[np.argsort(counts[shortlist], kind="stable")], rest)
    return with_repeats(space, wells, recipes[order], search.replicates)


def confirmations(problem: Problem, runs: Runs, landscape: Landscape, batch: ndarray, q: int) -> ndarray:
    """The batch, with one more run of each of the best recipes, up to q rows."""
    recipes, _, never_failed = _repeatable(problem, runs)
    recipes = recipes[never_failed & problem.space.excluding(np.vstack([batch, runs.pending])).distinct(recipes)]
    if len(recipes):
        leaders = recipes[_best_first(landscape, recipes, q - len(batch))[: q - len(batch)]]
        gains = _from_nothing(landscape, leaders).gains_in_turn().mean(axis=1)
        recipes = leaders[gains > _LEAST_TO_CONFIRM * gains.sum()]
    return admitted(problem.space.blocks, batch, recipes, q)


def _repeatable(problem: Problem, runs: Runs) -> tuple[ndarray, ndarray, ndarray]:
    """The recipes, how often each was run, and a mask of those that never failed."""
    space = problem.space
    X = space.at_home(runs.X[runs.placed & ~space.is_cheap(runs.X)])
    recipes, counts = np.unique(X[problem.can_repeat(X) & space.legal(X)], axis=0, return_counts=True)
    never_failed = space.excluding(space.at_home(runs.failed)).distinct(recipes)
    is_kept = never_failed | (counts > 1)  # one failed well does not end a control that has served on several plates
    return recipes[is_kept], counts[is_kept], never_failed[is_kept]


def with_repeats(space: Space, batch: ndarray, recipes: ndarray, count: int) -> ndarray:
    """The batch with up to `count` more wells. The recipes take turns, as far as the blocks admit them."""
    size = len(batch) + count
    while len(batch) < len(fuller := admitted(space.blocks, batch, recipes, size)):
        batch = fuller
    return batch


def around(wells: ndarray, space: Space, q: int, choose: Callable[[Space, ndarray], ndarray]) -> ndarray:
    """Up to q rows that start with the wells. `choose` fills a batch from a space, and the blocks admit what fits."""
    if len(wells) == q:
        return wells
    chosen = choose(space.excluding(wells), wells)
    batch = admitted(space.blocks, wells, chosen) if len(wells) else chosen
    is_stuck = len(batch) == len(wells) + len(chosen)
    while not is_stuck and len(batch) < q and (rest := beside(space, batch)) is not None:
        fuller = admitted(space.blocks, batch, choose(rest, batch))
        batch, is_stuck = fuller, len(fuller) == len(batch)
    return batch


def _best_first(landscape: Landscape | None, recipes: ndarray, count: int) -> ndarray:
    """An order of the rows, in which the first `count` each add the most hypervolume to those before."""
    if landscape is None or not len(recipes):
        return np.arange(len(recipes))
    leaders = _from_nothing(landscape, recipes).greedy(count)
    return np.array([*leaders, *np.delete(np.arange(len(recipes)), leaders)])


def _from_nothing(landscape: Landscape, recipes: ndarray) -> Pool:
    """A pool whose gains are over empty fronts."""
    baseline, outcomes = landscape.draw(recipes)
    return Pool(Samples(Baseline.of(baseline.settings, baseline.points[:, :0]), outcomes), recipes)
