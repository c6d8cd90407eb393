"""Plates that read high or low: each may have an offset and a scale of its own.

Either is exactly absent unless the data show it, and how many plates have one is learned too. The GP has the first
claim on a plate of good recipes, since a drift must pay for its small prior chance. A recipe that is on several plates
settles the matter.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from botorch_mmbo._compiled import jit
from botorch_mmbo.models.censoring import unfold
from botorch_mmbo.models.warp import CENTRE, UNIT, warp

_OFFSET, _SCALE = 0.5, 0.25  # their usual sizes: in standard deviations of the results, and as a logarithm
_DRIFTING, _STEADY = 0.3, 0.7  # the beta prior of the share of plates that have one
_TRIES = 4  # of each kind of move, in a sweep

# What stays the same while plates move: each block's Cholesky factor, the warp, the warped results, and the sides
# and the free numbers of the censored ones.
Held = tuple[ndarray, ndarray, ndarray, ndarray, ndarray]


class Plates(NamedTuple):
    members: ndarray  # the plate of each run, or -1
    number: int  # of plates
    pivot: float  # the result that a scale leaves as it is
    spread: float

    @classmethod
    def of(cls, members: ndarray, count: int, results: ndarray) -> Self:
        """Readings scale about zero. If that is far from all results, a scale would be no more than an offset."""
        extent = np.ptp(results)
        return cls(members, int(count), float(np.clip(0, results[0] - extent, results[-1] + extent)), results.std())

    @classmethod
    def none(cls, num_runs: int) -> Self:
        return cls(np.full(num_runs, -1), 0, 0.0, 1.0)


def responses(plates: Plates, drifts: ndarray) -> ndarray:
    """`plates x 2`: the intercept and the slope of what each reads, against a plate with no drift."""
    return np.array([_response(plates, drift) for drift in drifts]).reshape(-1, 2)


def for_the_average_plate(own_warp: ndarray, plates: Plates, drifts: ndarray) -> tuple[ndarray, ndarray]:
    """The warp to what the median plate reads, and the responses against that. No data show a drift that all share."""
    found, own_warp = responses(plates, drifts), own_warp.copy()
    if not plates.number:
        return own_warp, found
    sizes = np.bincount(plates.members + 1, minlength=plates.number + 1)
    intercepts, slopes = np.vstack([[0, 1], found])[sizes > 0].T
    slope, centre = np.exp(np.median(np.log(slopes))), np.median(intercepts + slopes * own_warp[CENTRE])
    intercept = centre - slope * own_warp[CENTRE]
    own_warp[CENTRE], own_warp[UNIT] = centre, slope * own_warp[UNIT]
    return own_warp, np.column_stack([found[:, 0] - found[:, 1] * intercept / slope, found[:, 1] / slope])


@jit
def corrected(readings: ndarray, plates: Plates, drifts: ndarray) -> ndarray:
    """`drifts` has two standard normal numbers for each plate, of its offset and its scale. A 0 is none."""
    y = readings.copy()
    for run, plate in enumerate(plates.members):
        if plate >= 0:
            intercept, slope = _response(plates, drifts[plate])
            y[run] = (y[run] - intercept) / slope
    return y


@jit
def move_plates(drifts: ndarray, plates: Plates, readings: ndarray, held: Held, rng: Generator) -> ndarray:
    """Metropolis steps, which in turn draw a number afresh or switch it off, and nudge it."""
    drifts, z = drifts.copy(), held[2].copy()
    for plate in range(plates.number):
        rows = np.flatnonzero(plates.members == plate)
        value = _log_likelihood(drifts[plate], rows, plates, readings, z, held)
        for move in range(4 * _TRIES):
            trial, kind, log_prior_ratio = drifts[plate].copy(), move % 2, 0.0
            was_on = trial[kind] != 0
            if move % 4 < 2:
                others, is_on = np.count_nonzero(drifts[:, kind]) - was_on, rng.random() < 0.5
                log_odds = math.log((_DRIFTING + others) / (_STEADY + plates.number - 1 - others))
                trial[kind], log_prior_ratio = is_on * rng.standard_normal(), log_odds * (int(is_on) - int(was_on))
            elif was_on:
                stride = 0.02 ** rng.random()
                trial[kind] = math.sqrt(1 - stride**2) * trial[kind] + stride * rng.standard_normal()
            if trial[kind] != drifts[plate, kind]:
                trial_value = _log_likelihood(trial, rows, plates, readings, z, held)
                if trial_value + log_prior_ratio > value - rng.standard_exponential():
                    drifts[plate, kind], value = trial[kind], trial_value
        _log_likelihood(drifts[plate], rows, plates, readings, z, held)
    return drifts


@jit
def _log_likelihood(drift: ndarray, rows: ndarray, plates: Plates, readings: ndarray, z: ndarray, held: Held) -> float:
    """The part that depends on the drift of the plate with these rows. It writes their warped results into `z`."""
    roots, own_warp, _, sides, free = held
    intercept, slope = _response(plates, drift)
    values, log_slopes = warp((readings[rows] - intercept) / slope, own_warp)
    total, size, last_block = 0.0, roots.shape[1], -1
    for i, run in enumerate(rows):
        z[run] = values[i]
        if not sides[run]:
            total += log_slopes[i] - math.log(slope)
    for run in rows:
        block = run // size
        if last_block < block < len(roots):
            start, stop, last_block = block * size, (block + 1) * size, block
            total += unfold(roots[block], z[start:stop], sides[start:stop], free[start:stop])[1]
    return total


@jit
def _response(plates: Plates, drift: ndarray) -> tuple[float, float]:
    """Both have long tails."""
    offset = _OFFSET * plates.spread * drift[0] * (0.7 + 0.3 * abs(drift[0]))
    # Without a limit, a plate of equal readings would be likeliest with no slope at all.
    slope = math.exp(max(_SCALE * drift[1] * (0.7 + 0.3 * abs(drift[1])), -3.0))
    return offset + plates.pivot * (1 - slope), slope
