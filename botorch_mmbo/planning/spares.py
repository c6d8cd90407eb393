"""The wells at the end of a batch, where further new recipes would add next to nothing."""

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from botorch_mmbo._tensors import as_array
from botorch_mmbo.search.landscape import Landscape
from botorch_mmbo.search.selection import Pool
from botorch_mmbo.space import points
from botorch_mmbo.space.space import Space

_NEXT_TO_NOTHING = 0.03  # of the batch's gain, for all the spare wells together
_CANDIDATES, _NEW_POINTS = 1024, 64  # that are tried, from a list or else from the space
_SHORTLIST = 2  # for each well
_NOISE = 0.1  # of a run, as a share of the mean variance. Without it, a few wells would settle all the paths


def useful_part(landscape: Landscape, batch: ndarray) -> ndarray:
    """The rows that give nearly all of the gain, the most useful first. With no gain, that is all of them."""
    ordered = Pool(landscape, batch).best_first()
    totals = Pool(landscape, ordered).gains_in_turn().mean(axis=1).cumsum()
    return ordered[: np.searchsorted(totals, (1 - _NEXT_TO_NOTHING) * totals[-1]) + 1] if totals[-1] > 0 else batch


def doubtful(landscape: Landscape, space: Space, batch: ndarray, observed: ndarray, q: int, rng: Generator) -> ndarray:
    """Fresh points to fill the batch up to q. Of those that look good, each is the least sure in turn."""
    count = q - len(batch)
    size = _SHORTLIST * (count + 2)
    if space.choices is not None:
        shortlist = _most_promising(landscape, points.enough(space, _CANDIDATES + size, count, rng), size)
    else:
        best = _most_promising(landscape, np.vstack([batch, observed]), max(count // 4, 4))
        X = points.enough(space, _NEW_POINTS + size, count, rng)
        X = space.fresh(np.vstack([X, points.neighbours(space, best, 2 * (_NEW_POINTS + size), rng)]))
        # Many of those are all but copies of each other.
        shortlist = points.spread(space, _most_promising(landscape, X, 2 * size), size, batch)
    if not len(shortlist):
        return shortlist
    _, outcomes = landscape.draw(np.vstack([batch, shortlist]))
    samples = as_array(outcomes.by_input(len(batch) + len(shortlist)).objectives.mean(dim=2))
    return shortlist[_least_sure(samples, len(batch), min(count, len(shortlist)))]


def _most_promising(landscape: Landscape, X: ndarray, count: int) -> ndarray:
    """By the volume that the median result would cover alone, if any. A mean would favour long shots."""
    if not len(X):
        return X
    baseline, outcomes = landscape.draw(X)
    ref_point = baseline.settings.ref_point
    medians = outcomes.by_input(len(X)).feasible(ref_point).median(dim=0).values.mean(dim=1)
    volumes = (as_array(medians - ref_point) / baseline.fronts.span).clip(min=0).prod(axis=1)
    return X[np.argsort(-volumes, kind="stable")[: min(count, np.count_nonzero(volumes))]]


def _least_sure(samples: ndarray, num_known: int, count: int) -> list[int]:
    """Among `paths x n x m` samples, after the first few: a pivoted Cholesky factorisation for each objective."""
    deviations = (samples - samples.mean(axis=0)).T.copy()  # m x n x paths
    deviations /= np.sqrt(np.square(deviations).mean(axis=(1, 2), keepdims=True)).clip(min=1e-300)
    picks: list[int] = []
    for step in range(num_known + count):
        variances = np.square(deviations).mean(axis=2)
        doubts = variances.sum(axis=0)
        doubts[picks] = -1
        picks.append(step if step < num_known else int(doubts.argmax()))
        seen, noisy = deviations[:, picks[-1]].copy(), variances[:, picks[-1], None] + _NOISE
        slopes = np.einsum("mnp,mp->mn", deviations, seen) / samples.shape[0] / noisy
        deviations -= (slopes / (1 + np.sqrt(_NOISE / noisy)))[..., None] * seen[:, None]
    return [pick - num_known for pick in picks[num_known:]]
