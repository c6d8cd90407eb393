"""What an outcome's results show before any sampling: its bounds, its scale, and how far each input may bend."""

import math

import numpy as np
from numpy import ndarray

from botorch_mmbo.models.training import OutcomeData

_NEAR_ZERO = 0.1  # as a share of the largest result
_FEWEST_IN_A_PILE = 6  # of recipes with the same extreme result, for it to be a bound
_BEND_REACH = 3  # a bend may set in this many times closer to its end than the second nearest run lies


def distinct(y: ndarray) -> ndarray:
    return np.unique(y[np.isfinite(y)])


def own_levels(outcome: OutcomeData, related: list[ndarray]) -> ndarray:
    """What sets the outcome's scale: our own distinct results, or for want of two, those of a related campaign."""
    own = distinct(outcome.y)
    if len(own) > 1:
        return own
    for borrowed in filter(len, map(distinct, related)):
        return borrowed + (own[0] - own[0].clip(borrowed[0], borrowed[-1]) if len(own) else 0.0)
    # Results that are all off the top of a scale must not be taken to lie several times higher.
    is_off_the_scale = outcome.censored is not None and (outcome.censored * own[0] > 0).any()
    spread = abs(own[0]) / 20 if is_off_the_scale else _guess_spread(own[0], outcome.bounds)
    return own + spread * np.array([-1, 1])


def bounds_of(U: ndarray, y: ndarray, sides: ndarray, given: tuple[float, float]) -> tuple[float, float]:
    """Those that are given, and at an open end any that the results show."""
    # Replicates count once.
    y, sides = np.unique(np.column_stack([U, y, sides]), axis=0)[:, -2:].T
    low, high = given
    return _floor(y, sides) if low == -math.inf else low, 0 - _floor(-y, -sides) if high == math.inf else high


def _floor(y: ndarray, sides: ndarray) -> float:
    """Zero, if no result is below it and several are at or near it. Or the lowest result, if many runs stop there."""
    levels, counts = np.unique(y, return_counts=True)
    if len(levels) and levels[0] >= 0 and levels[-1] > 0:
        is_ever_too_small_to_measure = (sides < 0).any()
        if (y < _NEAR_ZERO * levels[-1]).sum() + (y == 0).sum() >= 4 or is_ever_too_small_to_measure:
            return 0.0
    usual = counts[1:-1] if len(levels) > 2 else counts[1:]  # the other end may have a pile too
    is_a_pile = len(levels) > 1 and counts[0] >= max(_FEWEST_IN_A_PILE, 3 * usual.max())
    return levels[0] if is_a_pile and not sides[y == levels[0]].any() else -math.inf


def _guess_spread(value: float, bounds: tuple[float, float]) -> float:
    """Equal results say nothing of an outcome's scale. Its bounds stand in, or its size, or else a percentage's."""
    return (bounds[1] - bounds[0]) / 2 if math.isfinite(bounds[1] - bounds[0]) else abs(value) / 2 or 50.0


def most_bend(u: ndarray) -> float:
    """At the end where `u` is 0. A bend that sets the nearest runs far apart from the rest has nothing to go on."""
    distances = np.unique(u[u > 0])
    return min(math.log1p(_BEND_REACH / distances[:2].max()), 15) if len(distances) else 0.0
