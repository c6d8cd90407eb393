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

from botorch_mmbo._compiled import jit
from botorch_mmbo.models.kernel import with_slope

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
    log_unit = math.log(row[UNIT] * row[SPREAD])
    for i in range(len(y)):
        t = (y[i] - row[CENTRE]) / row[UNIT]
        power, log_size = row[HIGH_POWER] if t > 0 else row[LOW_POWER], math.log1p(abs(t))
        z[i] = (math.copysign(math.expm1(power * log_size) / power, t) - row[MEAN]) / row[SPREAD]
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
    values, slopes = _unwarp(flat, rows, z.requires_grad)
    return with_slope(z.flatten(1), torch.from_numpy(values), torch.from_numpy(slopes)).view(z.shape)


@jit
def _unwarp(z: ndarray, rows: ndarray, with_slopes: bool) -> tuple[ndarray, ndarray]:
    values, slopes = np.empty_like(z), np.empty((len(z) * with_slopes, z.shape[1]))
    for g in range(len(z)):
        row = rows[g]
        for i in range(z.shape[1]):
            value, slope = _chance(z[g, i], row[VERDICT_NOISE]) if row[VERDICT_NOISE] else _amount(z[g, i], row)
            values[g, i] = min(max(value, row[FLOOR]), row[CEILING])
            if with_slopes:
                slopes[g, i] = slope if values[g, i] == value else 0.0
    return values, slopes


@jit
def _amount(z: float, row: ndarray) -> tuple[float, float]:
    """Past an end it goes on as an inverse hyperbolic sine: straight at first, and then as a logarithm."""
    inside = min(max(z, row[LOW_END]), row[HIGH_END])
    warped = row[MEAN] + row[SPREAD] * inside
    power = row[HIGH_POWER] if warped > 0 else row[LOW_POWER]
    base = 1 + power * abs(warped)
    size = base ** (1 / power)
    slope = row[UNIT] * row[SPREAD] * size / base
    beyond, curb = slope * (z - inside), row[HIGH_CURB] if z > inside else row[LOW_CURB]
    if beyond * curb:
        slope /= math.hypot(1, beyond * curb)
        beyond = math.asinh(beyond * curb) / curb
    return row[CENTRE] + row[UNIT] * math.copysign(size - 1, warped) + beyond, slope


@jit
def _chance(z: float, noise: float) -> tuple[float, float]:
    score = z / noise
    return 0.5 * math.erfc(-score / math.sqrt(2)), math.exp(-0.5 * score**2) / (noise * math.sqrt(2 * math.pi))
