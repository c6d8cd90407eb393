"""Drawing one outcome's hyperparameters from their posterior.

The sampler is elliptical slice sampling (Murray, Adams and MacKay, 2010), a few numbers of the
state at a time. A sweep costs about `inputs * runs * block size ** 2`.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from botorch_mmbo.hypervolume.compiled import jit
from botorch_mmbo.models.priors import first_state, input_settings, noise_variance, outcome_warp, signal_variance
from botorch_mmbo.models.warp import warp
from botorch_mmbo.sampling.latent import MEAN_VARIANCE, jitter
from botorch_mmbo.sampling.product import multiply_by_factor, scale


class Data(NamedTuple):
    """One outcome's runs. Equal blocks of consecutive runs count as independent of each other."""

    U: ndarray  # d x n
    categorical: ndarray
    y: ndarray
    known_noise: ndarray  # variances, and negative where it is to be learned
    censored: ndarray  # -1 for a result at the floor, 1 at the ceiling, and otherwise 0
    levels: ndarray  # the distinct results, in rising order
    is_informative: bool  # if not, the draws come from the prior


class Chain:
    """A censored run has a latent value of its own, which lies `shifts` past its bound."""

    def __init__(self, data: Data, num_blocks: int, rng: Generator) -> None:
        (d, n), self._data, self._rng = data.U.shape, data, rng
        self._state, self._shifts = first_state(d), np.zeros(n)
        ones = np.ones((num_blocks, n // num_blocks, n // num_blocks))
        self._R = _correlations(ones, self._state, 0, d, data)

    def sweep(self) -> None:
        if self._data.is_informative and self._data.censored.any():
            _impute(self._R, self._state, self._shifts, self._data, self._rng)
        self._state, self._R = _sweep(self._R, self._state, self._shifts, self._data, self._rng)

    def draw(self) -> tuple[ndarray, ndarray, ndarray, ndarray, ndarray]:
        """The present state as one row of `Draws`."""
        state, data = self._state, self._data
        settings = np.array([input_settings(state, j, data.categorical) for j in range(len(data.U))]).T
        z, _, variance, noise = _latent(self._R, state, data)
        new_noise = np.median(noise) if (data.known_noise >= 0).all() else noise_variance(state)
        return settings, outcome_warp(state, data.levels), np.array([variance, new_noise]), z + self._shifts, noise


@jit
def _sweep(R: ndarray, state: ndarray, shifts: ndarray, data: Data, rng: Generator) -> tuple[ndarray, ndarray]:
    """Move each input's numbers, then those that all inputs share, then signal and noise, and then the warp."""
    d, ones, value = len(data.U), np.ones_like(R), log_likelihood(R, state, shifts, data)
    for move in range(d + 3):
        start = 3 * move if move < d else 3 * d + 2 * (move - d)
        size = 3 if move < d else 2 if move < d + 2 else 4
        first, stop = (move, move + 1) if move < d else (0, d if move == d else 0)  # the factors that change
        others = ones if move == d else R / _correlations(ones, state, first, stop, data)
        level, angle = value - rng.standard_exponential(), 2 * math.pi * rng.random()
        low, high, partner = angle - 2 * math.pi, angle, rng.standard_normal(size)
        while high - low > 1e-6:
            trial = state.copy()
            for i in range(size):
                trial[start + i] = state[start + i] * math.cos(angle) + partner[i] * math.sin(angle)
            trial_R = _correlations(others, trial, first, stop, data)
            trial_value = log_likelihood(trial_R, trial, shifts, data)
            if trial_value > level:
                state, R, value = trial, trial_R, trial_value
                break
            low, high = (angle, high) if angle < 0 else (low, angle)
            angle = low + (high - low) * rng.random()
    return state, R


@jit
def log_likelihood(R: ndarray, state: ndarray, shifts: ndarray, data: Data) -> float:
    """Up to a constant, with the warp's Jacobian. `R` holds the correlations within each block."""
    if not data.is_informative:
        return 0.0
    z, log_slopes, variance, noise = _latent(R, state, data)
    latent, size, total = z + shifts, R.shape[1], 0.0
    for b in range(len(R)):
        L = _root(R[b], variance, noise[b * size : (b + 1) * size])
        whitened = _whiten(L, latent[b * size : (b + 1) * size])
        for i in range(size):
            total -= 0.5 * whitened[i] ** 2 + math.log(L[i, i])
            if not data.censored[b * size + i]:
                total += log_slopes[b * size + i]
    return total


@jit
def _impute(R: ndarray, state: ndarray, shifts: ndarray, data: Data, rng: Generator) -> None:
    """Redraw how far past its bound each censored run lies, given the others."""
    z, _, variance, noise = _latent(R, state, data)
    latent, size = z + shifts, R.shape[1]
    for b in range(len(R)):
        L = _root(R[b], variance, noise[b * size : (b + 1) * size])
        whitened = _whiten(L, latent[b * size : (b + 1) * size])
        for i in range(size):
            run, unit = b * size + i, np.zeros(size)
            side, unit[i] = data.censored[run], 1.0
            if not side:
                continue
            column = _whiten(L, unit)
            sd = 1 / math.sqrt((column * column).sum())
            score = (column * whitened).sum() * sd  # how many deviations the run lies above its mean
            at_bound = score - shifts[run] / sd
            # One slice of the normal distribution, cut at the bound.
            radius = math.sqrt(score**2 + 2 * rng.standard_exponential())
            nearest = max(-radius, side * at_bound)
            new_score = side * (nearest + (radius - nearest) * rng.random())
            shifts[run] = (new_score - at_bound) * sd
            for k in range(size):
                whitened[k] += (new_score - score) * sd * column[k]


@jit
def _correlations(start: ndarray, state: ndarray, first: int, stop: int, data: Data) -> ndarray:
    """`start`, which has a matrix for each block, times the factors of some inputs."""
    R, size = start.copy(), start.shape[1]
    for j in range(first, stop):
        weight, rate, bend = input_settings(state, j, data.categorical)
        z = scale(data.U[j], rate, bend, data.categorical[j])[0]
        for b in range(len(R)):
            block = z[b * size : (b + 1) * size]
            multiply_by_factor(R[b], block, block, weight, data.categorical[j])
    return R


@jit
def _latent(R: ndarray, state: ndarray, data: Data) -> tuple[ndarray, ndarray, float, ndarray]:
    """The warped results, the logarithms of their slopes, the kernel's variance, and the noise of each run."""
    z, log_slopes = warp(data.y, outcome_warp(state, data.levels))
    variance, learned = signal_variance(state) / max(1 - R.mean(), 1e-4), noise_variance(state)
    noise = np.empty_like(z)
    for i in range(len(z)):
        known = data.known_noise[i]
        noise[i] = jitter(variance) + (learned if known < 0 else known * math.exp(2 * log_slopes[i]))
    return z, log_slopes, variance, noise


@jit
def _root(R: ndarray, variance: float, noise: ndarray) -> ndarray:
    """The Cholesky factor of one block's covariance. Written out, since LAPACK's call costs more at this size."""
    L = np.empty_like(R)
    for i in range(len(R)):
        for j in range(i + 1):
            total = variance * R[i, j] + MEAN_VARIANCE
            for k in range(j):
                total -= L[i, k] * L[j, k]
            L[i, j] = total / L[j, j] if j < i else math.sqrt(max(total + noise[i], 1e-12))
    return L


@jit
def _whiten(L: ndarray, values: ndarray) -> ndarray:
    out = np.empty_like(values)
    for i in range(len(values)):
        total = values[i]
        for k in range(i):
            total -= L[i, k] * out[k]
        out[i] = total / L[i, i]
    return out
