"""The best trade-offs by the model. A measured front favours lucky noise, and holds only what has been run."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor

from botorch_mmbo.hypervolume.fronts import empty_fronts, objective_span
from botorch_mmbo.hypervolume.reference import below_the_front, is_optimal
from botorch_mmbo.models.failures import FailureRisk
from botorch_mmbo.planning.default_predictor import DefaultPredictor
from botorch_mmbo.problem.problem import Problem
from botorch_mmbo.sampling.sampler import RFFSampler
from botorch_mmbo.space import points

_MOST_ROWS = 20
_LEAST_GAIN = 1e-3  # of the hypervolume of the rows before it, for a row to be listed
# A recipe is ranked this many standard deviations below its mean, so that a guess does not beat a proven one.
_CAUTION = 0.5
_SAFE = 0.8  # the chance of meeting every limit that a row needs, as a share of the best chance found
_PATHS, _PATHS_FOR_CHANCES = 128, 2048
_POOL, _ROUNDS = 1024, 8


class Recommendation(NamedTuple):
    rows: ndarray  # of the space. Each adds the most hypervolume to those before it, so the first is the best balanced
    chances: ndarray  # rows x limits: that the true outcome meets the limit
    has_been_run: ndarray


def recommend(predictor: DefaultPredictor) -> Recommendation:
    """An evolutionary search of the predictions. It starts from the runs, and from points all over the space."""
    problem, runs, rng = predictor.problem, predictor.runs, np.random.default_rng(0)
    tried = runs.observed[problem.can_repeat(runs.observed)]
    space = replace(problem.space, blocks={}).excluding(np.vstack([runs.observed, runs.failed]))
    risk = FailureRisk(space, runs.observed, runs.failed, _PATHS, seed=0) if len(runs.failed) else None
    judge = _Judge(problem, _paths(predictor, _PATHS), risk, problem.flip(predictor.believed.reference_point))
    others = points.enough(space, _POOL, 1, rng) if space.choices is None else space.fresh(space.choices)
    best, pool = tried[:0], np.vstack([tried, others])
    if not len(pool):
        return Recommendation(pool, np.empty((0, len(problem.limits))), np.zeros(0, dtype=bool))
    for start in range(0, len(pool), 4 * _POOL):
        best = judge.best(np.vstack([best, pool[start : start + 4 * _POOL]]), 3 * _MOST_ROWS)
    for _ in range(_ROUNDS if space.choices is None else 0):
        nearby = space.excluding(best).fresh(points.neighbours(space, best, _POOL // 3, rng))
        best = judge.best(np.vstack([best, nearby]), 3 * _MOST_ROWS)
    # No row may look worse than another in every prediction that is shown.
    best = best[is_optimal(problem.merits(predictor.predict(best).median))]
    best = judge.best(best, _MOST_ROWS, _LEAST_GAIN)
    chances = problem.room(_paths(predictor, _PATHS_FOR_CHANCES)(torch.from_numpy(best)).numpy()) >= 0
    return Recommendation(best, chances.mean(axis=0), (best[:, None] == tried).all(axis=2).any(axis=1))


@dataclass(frozen=True)
class _Judge:
    problem: Problem
    paths: Callable[[Tensor], Tensor]
    risk: FailureRisk | None
    reference_point: ndarray  # as merits

    def best(self, X: ndarray, count: int, least_gain: float = 0.0) -> ndarray:
        samples = self.paths(torch.from_numpy(X)).numpy()
        room = self.problem.room(samples)
        is_met = (room >= 0).all(axis=-1)
        if self.risk is not None:
            is_met &= self.risk.excess(torch.from_numpy(X))[..., 0].numpy() < 0
        sampled = self.problem.merits(samples)
        scores, chances = sampled.mean(axis=0) - _CAUTION * sampled.std(axis=0), is_met.mean(axis=0)
        is_safe = chances >= _SAFE * chances.max()
        if not chances.any():  # the nearest misses are all that there is to go on
            excess = (-room.mean(axis=0)).clip(min=0)
            misses = (excess / excess.mean(axis=0).clip(min=1e-300)).sum(axis=1)
            is_safe = misses <= np.quantile(misses, 0.05)
        front = np.flatnonzero(is_optimal(np.where(is_safe[:, None], scores, np.nan)))
        return X[front[_most_hypervolume(scores[front], self.reference_point, count, least_gain)]]


def _paths(predictor: DefaultPredictor, count: int) -> Callable[[Tensor], Tensor]:
    return RFFSampler(torch.Size([count]), seed=0).draw_paths(predictor.model)


def _most_hypervolume(Y: ndarray, ref_point: ndarray, count: int, least_gain: float) -> list[int]:
    """Greedily. If no row beats the reference point, a looser one stands in."""
    if not (ref_point < Y).all(axis=1).any():
        ref_point = below_the_front(Y)
    values, ref = torch.from_numpy(Y)[None], torch.from_numpy(ref_point)
    fronts, total = empty_fronts(ref, objective_span(values, ref), 1, "auto", num_directions=4096), 0.0
    picks: list[int] = []
    while len(picks) < count:
        gains = fronts.improvement(values[:, :, None])[0].numpy()
        if picks and gains.max() <= max(least_gain, 1e-9) * total:
            break
        picks.append(int(gains.argmax()))
        fronts, total = fronts.add(values[:, picks[-1:]]), total + gains.max()
    return picks
