"""From an outcome to the scale on which its GP lives, and back.

The warp is Yeo and Johnson's (2000), with a free centre and unit, and a power of its own on each
side of the centre. A power of 1 changes nothing, 0 is a logarithm, and above 1 the outcome levels off.
One warp is a row of numbers, which these constants index.

A pass/fail outcome has no warp. A run passes if the GP plus noise is above 0, and the way back gives that chance.
"""

import math

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor

from botorch_mmbo._compiled import helper, jit
from botorch_mmbo._elementary import exp, log1p
from botorch_mmbo._pullback import with_slopes
from botorch_mmbo._threads import over_paths

CENTRE, UNIT, LOW_POWER, HIGH_POWER, MEAN, SPREAD, LOW_END, HIGH_END, FLOOR, CEILING = range(10)
# A curb is 1 over the distance past an end at which results start to level off. Only pass/fail has `VERDICT_NOISE`.
LOW_CURB, HIGH_CURB, VERDICT_NOISE, SIZE = range(10, 14)
_ROOM, _ROOM_AT_ZERO = 0.2, 0.05  # that distance, as a share of the results' range


@jit
def warp(y: ndarray, row: ndarray) -> tuple[ndarray, ndarray]:
    """The warped values, and the logarithms of their slopes."""
    z, log_slopes = np.zeros_like(y), np.zeros_like(y)
    if row[VERDICT_NOISE]:
        return z, log_slopes
    centre, unit, mean, spread = row[CENTRE], row[UNIT], row[MEAN], row[SPREAD]
    low_power, high_power, log_unit = row[LOW_POWER], row[HIGH_POWER], math.log(unit * spread)
    for i in range(len(y)):
        t = (y[i] - centre) / unit
        power, log_size = high_power if t > 0 else low_power, log1p(abs(t))
        z[i] = (math.copysign((exp(power * log_size) - 1) / power, t) - mean) / spread
        log_slopes[i] = (power - 1) * log_size - log_unit
    return z, log_slopes


def with_ends(rows: ndarray, lowest: float, highest: float) -> ndarray:
    """The warps, with the points past these results from which each levels off.

    A straight warp is followed for one range of the results. One that steepens, as an exponential does, is left sooner,
    or it would promise results far beyond any seen. So is any warp at zero, if no result has crossed that.
    """
    rows, extent, results = rows.copy(), highest - lowest, np.array([lowest, highest])
    outwards = np.array([-1.0, 1.0])
    to_zero = np.where([lowest >= 0, highest <= 0], np.abs(results), np.inf)
    for row in rows:
        flattening = np.exp(warp(results + outwards * extent, row)[1] - warp(results, row)[1]).clip(max=1)
        reach = np.minimum(extent * flattening**2, to_zero)
        row[[LOW_END, HIGH_END]] = warp(results + outwards * reach, row)[0]
        row[[LOW_CURB, HIGH_CURB]] = 1 / (to_zero - reach).clip(_ROOM_AT_ZERO * extent, _ROOM * extent)
    return rows


def unwarp(z: Tensor, rows: ndarray) -> Tensor:
    """`G x ...` latent values to outcomes, each by its own warp and within its bounds. Differentiable."""
    flat = z.detach().flatten(1).contiguous().numpy()
    values, slopes = np.empty(flat.shape), np.empty((len(flat) * z.requires_grad, flat.shape[1]))
    over_paths(_unwarp, len(flat), 4 * flat.shape[1], flat, rows, values, slopes)
    outcomes = torch.from_numpy(values).view(z.shape)
    return with_slopes(z, outcomes, torch.from_numpy(slopes).view(z.shape)) if z.requires_grad else outcomes


@jit
def _unwarp(start: int, stop: int, z: ndarray, rows: ndarray, values: ndarray, all_slopes: ndarray) -> None:
    unwanted = np.empty(z.shape[1])
    for g in range(start, stop):
        row, slopes = rows[g], all_slopes[g] if len(all_slopes) else unwanted
        if row[VERDICT_NOISE]:
            _chances(z[g], row[VERDICT_NOISE], values[g], slopes)
        else:
            _amounts(z[g], row, values[g], slopes)
        floor, ceiling = row[FLOOR], row[CEILING]
        for i in range(len(slopes)):
            value, slope = values[g, i], slopes[i]
            values[g, i], slopes[i] = min(max(value, floor), ceiling), slope if floor <= value <= ceiling else 0.0


@helper
def _amounts(z: ndarray, row: ndarray, values: ndarray, slopes: ndarray) -> None:
    """Past an end it goes on as an inverse hyperbolic sine: straight at first, and then as a logarithm."""
    centre, unit, mean, spread = row[CENTRE], row[UNIT], row[MEAN], row[SPREAD]
    low_power, high_power, low_end, high_end = row[LOW_POWER], row[HIGH_POWER], row[LOW_END], row[HIGH_END]
    for i in range(len(z)):
        warped = mean + spread * min(max(z[i], low_end), high_end)
        power = high_power if warped > 0 else low_power
        size = exp(log1p(power * abs(warped)) / power)
        values[i] = centre + unit * math.copysign(size - 1, warped)
        slopes[i] = unit * spread * size / (1 + power * abs(warped))
    for i in range(len(z)):
        if low_end <= z[i] <= high_end:
            continue
        end, curb = (high_end, row[HIGH_CURB]) if z[i] > high_end else (low_end, row[LOW_CURB])
        beyond = slopes[i] * (z[i] - end)
        if beyond * curb:
            slopes[i] /= math.hypot(1, beyond * curb)
            beyond = math.asinh(beyond * curb) / curb
        values[i] += beyond


@helper
def _chances(z: ndarray, noise: float, values: ndarray, slopes: ndarray) -> None:
    for i in range(len(z)):
        score = z[i] / noise
        values[i] = 0.5 * math.erfc(-score / math.sqrt(2))
        slopes[i] = math.exp(-0.5 * score**2) / (noise * math.sqrt(2 * math.pi))
