"""The latent values of censored runs, of which only a limit and a side are known.

While the hyperparameters move, such a run keeps a free number, and its latent value follows from that. Held
fixed itself, the value would pin them down as a measurement does, and the chain would hardly move.
"""

import math

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from botorch_mmbo._compiled import helper, jit


@jit
def unfold(L: ndarray, limits: ndarray, sides: ndarray, free: ndarray) -> tuple[ndarray, float]:
    """The latent values, and the log density of the results and the free numbers together, up to a constant.

    `L` is the Cholesky factor of the covariance, and an exact result is its own limit. Given the runs before it, a
    censored run lies about `free` deviations from its mean if that is past its limit, and just past it if not.
    """
    latent, whitened, log_density = limits.copy(), np.empty_like(limits), 0.0
    for i in range(len(limits)):
        whitened[i] = _standard_score(L, whitened, i, limits[i])
        if sides[i]:
            gap = free[i] - sides[i] * whitened[i]
            root = math.sqrt(gap * gap + 4)
            excess = (root + gap) / 2 if gap > 0 else 2 / (root - gap)
            whitened[i] += sides[i] * excess
            latent[i] += sides[i] * excess * L[i, i]
            log_density += math.log(excess / root)
        else:
            log_density -= math.log(L[i, i])
        log_density -= 0.5 * whitened[i] ** 2
    return latent, log_density


@jit
def fold(L: ndarray, limits: ndarray, sides: ndarray, latent: ndarray) -> ndarray:
    """The free numbers from which `unfold` gives these latent values."""
    free, whitened = np.zeros_like(limits), np.empty_like(limits)
    for i in range(len(limits)):
        whitened[i] = _standard_score(L, whitened, i, latent[i])
        if sides[i]:
            excess = max(sides[i] * (latent[i] - limits[i]) / L[i, i], 1e-12)
            free[i] = sides[i] * whitened[i] - 1 / excess
    return free


@jit
def redraw(
    precision: ndarray, limits: ndarray, sides: ndarray, latent: ndarray, sweeps: int, rng: Generator
) -> ndarray:
    """Gibbs sweeps: each censored run in turn gets a new latent value, given all the others."""
    latent = latent.copy()
    for _ in range(sweeps):
        for i in range(len(latent)):
            if not sides[i]:
                continue
            sd, score = 1 / math.sqrt(precision[i, i]), 0.0
            for k in range(len(latent)):
                score += sides[i] * sd * precision[i, k] * latent[k]
            at_limit = score - sides[i] * (latent[i] - limits[i]) / sd
            # One slice of the normal distribution, cut at the limit.
            radius = math.sqrt(score**2 + 2 * rng.standard_exponential())
            nearest = max(-radius, at_limit)
            latent[i] = limits[i] + sides[i] * sd * (nearest + (radius - nearest) * rng.random() - at_limit)
    return latent


@jit
def slide(L: ndarray, limits: ndarray, sides: ndarray, latent: ndarray, moves: int, rng: Generator) -> ndarray:
    """Elliptical slice moves of all the censored runs together, which must come last.

    With little noise each run is held in place by its neighbours, and Gibbs sweeps alone would get nowhere.
    """
    latent, centre, first = latent.copy(), np.zeros_like(latent), len(sides) - np.count_nonzero(sides)
    whitened, partner = np.zeros_like(latent), np.zeros_like(latent)
    for i in range(len(latent)):
        if i < first:
            whitened[i] = _standard_score(L, whitened, i, latent[i])
        else:
            centre[i] = -_standard_score(L, whitened, i, 0.0) * L[i, i]
    for _ in range(moves):
        whitened[:] = 0
        for i in range(first, len(latent)):
            whitened[i] = rng.standard_normal()
            partner[i] = (whitened[i] - _standard_score(L, whitened, i, 0.0)) * L[i, i]
        angle = 2 * math.pi * rng.random()
        low, high = angle - 2 * math.pi, angle
        while high - low > 1e-6:
            trial = centre + (latent - centre) * math.cos(angle) + partner * math.sin(angle)
            if (sides * (trial - limits) >= 0).all():
                for i in range(first, len(latent)):
                    latent[i] = trial[i]
                break
            low, high = (angle, high) if angle < 0 else (low, angle)
            angle = low + (high - low) * rng.random()
    return latent


@jit
def precision_of(L: ndarray) -> ndarray:
    """The inverse of a small covariance matrix, from its Cholesky factor."""
    size = len(L)
    columns, precision = np.zeros_like(L), np.empty_like(L)
    for j in range(size - 1, -1, -1):
        for i in range(j, size):
            columns[j, i] = _standard_score(L, columns[j], i, 1.0 if i == j else 0.0)
        for i in range(j, size):
            total = 0.0
            for k in range(size):
                total += columns[j, k] * columns[i, k]
            precision[i, j] = precision[j, i] = total
    return precision


@helper
def _standard_score(L: ndarray, whitened: ndarray, i: int, value: float) -> float:
    """How many deviations the value lies above the mean of run i, given the runs before it."""
    for k in range(i):
        value -= L[i, k] * whitened[k]
    return value / L[i, i]
