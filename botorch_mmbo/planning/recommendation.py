"""The best trade-offs by the model. A measured front favours lucky noise, and holds only what has been run."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor

from botorch_mmbo.acquisition.preferences import worth
from botorch_mmbo.hypervolume.fronts import empty_fronts, objective_span
from botorch_mmbo.hypervolume.reference import below_the_front, is_optimal
from botorch_mmbo.models.surrogate import SurrogateModel
from botorch_mmbo.planning.default_predictor import DefaultPredictor
from botorch_mmbo.problem.front import MeasuredFront
from botorch_mmbo.sampling.sampler import RFFSampler
from botorch_mmbo.space import points

_MOST_ROWS = 20
_LEAST_GAIN = 1e-3  # of the hypervolume of the rows before it, for a row to be listed
# A recipe is ranked this many standard deviations below its mean, so that a guess does not beat a proven one.
_CAUTION = 0.5
_SAFE = 0.8  # the chance of meeting every limit that a row needs, as a share of the best chance found
# The same for lying on the good side of any line past which runs or checks fail, since a miss there is no near miss.
_SURE = 0.98
_PATHS, _PATHS_FOR_CHANCES = 128, 2048
_FEWEST_TIES = 5
_POOL, _ROUNDS = 1024, 8


class Recommendation(NamedTuple):
    rows: ndarray  # of the space. By their worth, or with no weights so that each adds the most to those before it
    chances: ndarray  # rows x limits: that the true outcome meets the limit
    chance_of_all: ndarray  # that it meets every limit, and that its run succeeds
    has_been_run: ndarray
    worths: ndarray | None  # as shares of the greatest, if there are weights


def recommend(predictor: DefaultPredictor) -> Recommendation:
    """An evolutionary search of the predictions. It starts from the runs, and from points all over the space."""
    problem, runs, rng = predictor.problem, predictor.runs, np.random.default_rng(0)
    recipes = np.unique(problem.space.at_home(runs.observed), axis=0)
    tried = recipes[problem.can_repeat(recipes)]
    space = replace(problem.space, blocks={}).excluding(np.vstack([recipes, runs.failed]))
    # A high confidence leaves few paths on the wrong side, so it takes more of them.
    count = _PATHS if problem.search.confidence is None else _PATHS_FOR_CHANCES
    paths, success = _paths(predictor.model, count), predictor.success and _paths(predictor.success, count)
    judge = _Judge(predictor, paths, success, problem.flip(predictor.believed.reference_point))
    others = points.enough(space, _POOL, 1, rng) if space.choices is None else space.fresh(space.choices)
    best, pool = tried[:0], np.vstack([tried, others])
    if not len(pool):
        return Recommendation(pool, np.empty((0, len(problem.limits))), np.zeros(0), np.zeros(0, dtype=bool), None)
    for start in range(0, len(pool), 4 * _POOL):
        best = judge.best(np.vstack([best, pool[start : start + 4 * _POOL]]), 3 * _MOST_ROWS)
    for _ in range(_ROUNDS if space.choices is None else 0):
        nearby = space.excluding(best).fresh(points.neighbours(space, best, _POOL // 3, rng))
        best = judge.best(np.vstack([best, nearby]), 3 * _MOST_ROWS)
    best = space.conditions.rested(best)
    # No row may look worse than another in every prediction that is shown.
    best = best[is_optimal(problem.merits(predictor.predict(best).median))]
    best = judge.best(best, _MOST_ROWS, _LEAST_GAIN)
    for lead in _only_leads(predictor.believed):
        others = best[(best != lead).any(axis=1)]
        best = np.vstack([lead, others])[: _MOST_ROWS if len(problem.goals) > 1 else 1]
    has_been_run = (best[:, None] == runs.observed).all(axis=2).any(axis=1)
    worths = None
    if problem.weights:
        worths = judge.worths(problem.merits(paths(torch.from_numpy(best)).numpy())).clip(min=0)
        worths /= worths.max() or 1
    return Recommendation(best, *_chances(predictor, best), has_been_run, worths)


def _chances(predictor: DefaultPredictor, X: ndarray) -> tuple[ndarray, ndarray]:
    """Of each limit, and of all. That of a check is exact, so that it agrees with the check's prediction."""
    problem, samples = predictor.problem, _paths(predictor.model, _PATHS_FOR_CHANCES)(torch.from_numpy(X)).numpy()
    is_met = _room(predictor, samples) >= 0
    chances = is_met.mean(axis=0)
    if_failed, if_passed = problem.room(np.array([[0], [1]]) * predictor.is_pass_fail) >= 0
    for i, limit in enumerate(problem.limits):
        if predictor.is_check(limit):
            passes = predictor.model.chance(problem.outcome_names.index(next(iter(limit.weights))), X)
            chances[:, i] = if_passed[i] * passes + if_failed[i] * (1 - passes)
    together = np.minimum(is_met.all(axis=-1).mean(axis=0), chances.min(axis=1, initial=1))
    return chances, together * predictor.chance_of_success(X)


@dataclass(frozen=True)
class _Judge:
    predictor: DefaultPredictor
    paths: Callable[[Tensor], Tensor]
    success: Callable[[Tensor], Tensor] | None
    reference_point: ndarray  # as merits

    def best(self, X: ndarray, count: int, least_gain: float = 0.0) -> ndarray:
        samples = self.paths(torch.from_numpy(X)).numpy()
        room, sampled = _room(self.predictor, samples), self.predictor.problem.merits(samples)
        scores = sampled.mean(axis=0) - _CAUTION * sampled.std(axis=0)
        chances = (room >= 0).all(axis=-1).mean(axis=0) * self.predictor.chance_of_success(X)
        needed = min(self.predictor.problem.search.confidence or _SAFE * chances.max(), chances.max())
        is_safe, on_the_good_side = chances >= needed, self._on_the_good_side(X, samples)
        is_safe &= on_the_good_side >= _SURE * on_the_good_side[is_safe].max()
        if not chances.any():  # the nearest misses are all that there is to go on
            excess = (-room.mean(axis=0)).clip(min=0)
            misses = (excess / excess.mean(axis=0).clip(min=1e-300)).sum(axis=1)
            is_safe = misses <= np.quantile(misses, 0.05)
        front = np.flatnonzero(is_optimal(np.where(is_safe[:, None], scores, np.nan)))
        if not self.predictor.problem.weights:
            return X[front[_most_hypervolume(scores[front], self.reference_point, count, least_gain, [])]]
        # While the search goes on, several of the best worths are kept to breed from.
        worths = self.worths(sampled[:, front])
        leaders = np.argsort(-worths, kind="stable")[: 1 if least_gain else count // 4].tolist()
        picks = _most_hypervolume(scores[front], self.reference_point, count, least_gain, leaders)
        return X[front[sorted(picks, key=lambda pick: -worths[pick])]]

    def worths(self, merits: ndarray) -> ndarray:
        """From `paths x n x goals`. A worth of 0 gives way to minus the distance that it falls short."""
        distances = (merits - self.reference_point) / self._span
        found = worth(torch.from_numpy(distances), torch.tensor(self.predictor.problem.weights)).numpy()
        cautious = found.mean(axis=0) - _CAUTION * found.std(axis=0)
        return np.where(cautious > 0, cautious, distances.clip(max=0).sum(axis=-1).mean(axis=0))

    @cached_property
    def _span(self) -> ndarray:
        """Of each goal over the runs. It changes no ratio of worths."""
        merits = self.predictor.problem.merits(self.predictor.trusted.Y)
        return np.ma.masked_invalid(merits).ptp(axis=0).filled(0).clip(min=1e-9 * np.abs(self.reference_point) + 1e-300)

    def _on_the_good_side(self, X: ndarray, samples: ndarray) -> ndarray:
        """The share of the paths on which a point is likelier than not to succeed, and to pass each check."""
        problem = self.predictor.problem
        is_check = np.array([self.predictor.is_check(limit) for limit in problem.limits], dtype=bool)
        is_good = (problem.room(samples.round())[..., is_check] >= 0).all(axis=-1)
        if self.success is not None:
            is_good &= self.success(torch.from_numpy(X)).numpy()[..., 0] > 0.5
        return is_good.mean(axis=0)


def _only_leads(front: MeasuredFront) -> ndarray:
    """Any recipe that alone stands out, where all others tie. No model can tell what made it work."""
    rows = np.flatnonzero(front.feasible)
    is_better = front.merits[rows] > front.merits[rows].min(axis=0, initial=np.inf)
    leads = front.runs.X[rows[is_better[:, is_better.sum(axis=0) == 1].any(axis=1)]]
    return leads[front.problem.can_repeat(leads)] if len(rows) >= _FEWEST_TIES else leads[:0]


def _room(predictor: DefaultPredictor, samples: ndarray) -> ndarray:
    """Under each limit, for `paths x n x outcomes` samples. Each path turns its chances into verdicts."""
    evenly = np.tile((np.arange(len(samples)) + 0.5) / len(samples), (samples.shape[2], 1)).T
    luck = np.random.default_rng(0).permuted(evenly, axis=0)[:, None]
    return predictor.problem.room(np.where(predictor.is_pass_fail, luck < samples, samples))


def _paths(model: SurrogateModel, count: int) -> Callable[[Tensor], Tensor]:
    return RFFSampler(torch.Size([count]), seed=0).draw_paths(model)


def _most_hypervolume(Y: ndarray, ref_point: ndarray, count: int, least_gain: float, first: list[int]) -> list[int]:
    """Greedily, after the `first`. If no row beats the reference point, a looser one stands in."""
    if not (ref_point < Y).all(axis=1).any():
        ref_point = below_the_front(Y)
    values, ref = torch.from_numpy(Y)[None], torch.from_numpy(ref_point)
    fronts, total = empty_fronts(ref, objective_span(values, ref), 1, "auto", num_directions=4096), 0.0
    picks: list[int] = []
    while len(picks) < count:
        gains = fronts.improvement(values[:, :, None])[0].numpy()
        if len(picks) >= max(len(first), 1) and gains.max() <= max(least_gain, 1e-9) * total:
            break
        picks.append(first[len(picks)] if len(picks) < len(first) else int(gains.argmax()))
        fronts, total = fronts.add(values[:, picks[-1:]]), total + gains[picks[-1]]
    return picks
