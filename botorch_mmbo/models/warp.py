"""From an outcome to the scale on which its GP lives, and back.

The warp is Yeo and Johnson's (2000), with a free centre and unit, and a power of its own on each
side of the centre. A power of 1 changes nothing, 0 is a logarithm, and above 1 the outcome levels off.
One warp is a row of numbers, which these constants index.
"""

import math

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor

from botorch_mmbo._compiled import jit
from botorch_mmbo.models.kernel import with_slope

CENTRE, UNIT, LOW_POWER, HIGH_POWER, MEAN, SPREAD, LOW_END, HIGH_END, FLOOR, CEILING, SIZE = range(11)


@jit
def warp(y: ndarray, row: ndarray) -> tuple[ndarray, ndarray]:
    """The warped values, and the logarithms of their slopes."""
    z, log_slopes = np.empty_like(y), np.empty_like(y)
    log_unit = math.log(row[UNIT] * row[SPREAD])
    for i in range(len(y)):
        t = (y[i] - row[CENTRE]) / row[UNIT]
        power, log_size = row[HIGH_POWER] if t > 0 else row[LOW_POWER], math.log1p(abs(t))
        z[i] = (math.copysign(math.expm1(power * log_size) / power, t) - row[MEAN]) / row[SPREAD]
        log_slopes[i] = (power - 1) * log_size - log_unit
    return z, log_slopes


def unwarp(z: Tensor, rows: ndarray) -> Tensor:
    """`G x ...` latent values to outcomes, each by its own warp and within its bounds. Differentiable."""
    flat = z.detach().flatten(1).contiguous().numpy()
    values, slopes = _unwarp(flat, rows, z.requires_grad)
    return with_slope(z.flatten(1), torch.from_numpy(values), torch.from_numpy(slopes)).view(z.shape)


@jit
def _unwarp(z: ndarray, rows: ndarray, with_slopes: bool) -> tuple[ndarray, ndarray]:
    """Past its ends a warp goes straight on, or a logarithm would promise results far beyond any seen."""
    values, slopes = np.empty_like(z), np.empty((len(z) * with_slopes, z.shape[1]))
    for g in range(len(z)):
        row = rows[g]
        for i in range(z.shape[1]):
            inside = min(max(z[g, i], row[LOW_END]), row[HIGH_END])
            warped = row[MEAN] + row[SPREAD] * inside
            power = row[HIGH_POWER] if warped > 0 else row[LOW_POWER]
            base = 1 + power * abs(warped)
            size = base ** (1 / power)
            slope = row[UNIT] * row[SPREAD] * size / base
            value = row[CENTRE] + row[UNIT] * math.copysign(size - 1, warped) + slope * (z[g, i] - inside)
            values[g, i] = min(max(value, row[FLOOR]), row[CEILING])
            if with_slopes:
                slopes[g, i] = slope if values[g, i] == value else 0.0
    return values, slopes
