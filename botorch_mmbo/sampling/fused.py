"""The search's shortcut for the commonest GP on a CPU: one stationary kernel, and linear transforms.

It sums the same prior and update as `pairs.py`, to float32's precision. There a small batch costs some fifty torch
operations, whose overhead is most of the time. Here compiled loops do everything between the matrix products.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor

from botorch_mmbo.hypervolume.compiled import jit, over_paths
from botorch_mmbo.sampling.features import matern

# Points are taken this many at a time, which keeps their features in cache.
_CHUNK = 64
# Taylor's series for sin(pi r) / r and for cos(pi r), by falling powers of r^2. They are good to 1e-7 for |r| <= 1/2.
_SINE = tuple(np.float32((-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1)) for k in range(5, -1, -1))
_COSINE = tuple(np.float32((-1) ** k * math.pi ** (2 * k) / math.factorial(2 * k)) for k in range(6, -1, -1))

ArrayPullback = Callable[[ndarray], ndarray]


@dataclass(frozen=True)
class FusedPaths:
    """Antithetic pairs of paths of G outputs. Inputs are raw, and every array is contiguous."""

    origin: ndarray  # d
    runs: ndarray  # d x n, less the origin
    curvatures: ndarray  # G x d, the inverse squares of the length scales
    nu: float
    turns: ndarray  # G x d x F in float32, the frequencies over 2 pi
    prior_weights: Tensor  # G x 2F x pairs, in float32
    update_weights: Tensor  # G x n x (1 + pairs)
    offsets: ndarray  # G
    scales: ndarray  # G

    def __call__(self, X: ndarray, with_slope: bool) -> tuple[ndarray, ArrayPullback]:
        """`N x d` points to `G x N x paths` values. The pullback is valid only `with_slope`."""
        size, _, pairs = self.prior_weights.shape
        X, values, kept = np.subtract(X, self.origin, order="C"), np.empty((size, len(X), 2 * pairs)), []
        for start in range(0, len(X), _CHUNK):
            rows = X[start : start + _CHUNK]
            features = np.empty((size, len(rows), self.prior_weights.shape[1]), np.float32)
            exponents = np.zeros((size, len(rows), self.runs.shape[1]))
            over_paths(_expand, len(rows), 0, rows, self.turns, self.runs, self.curvatures, features, exponents)
            covariances, slopes = matern(torch.from_numpy(exponents), self.nu)
            prior = torch.bmm(torch.from_numpy(features), self.prior_weights).numpy()
            update = torch.bmm(covariances, self.update_weights).numpy()
            over_paths(_pair_up, len(rows), 0, prior, update, self.offsets, self.scales, start, values)
            if with_slope:
                kept.append((start, rows, features, slopes.numpy()))

        def pull_back(upstream: ndarray) -> ndarray:
            upstream, gradient = np.ascontiguousarray(upstream), np.zeros(X.shape)
            for start, rows, features, slopes in kept:
                by_prior = np.empty((size, len(rows), pairs), np.float32)
                by_update = np.empty((size, len(rows), 1 + pairs))
                over_paths(_unpair, len(rows), 0, upstream, self.scales, start, by_prior, by_update)
                by_features = torch.bmm(torch.from_numpy(by_prior), self.prior_weights.mT).numpy()
                pulls = torch.bmm(torch.from_numpy(by_update), self.update_weights.mT).numpy() * slopes
                fixed = self.turns, self.runs, self.curvatures
                over_paths(_contract, len(rows), 0, rows, *fixed, features, by_features, pulls, gradient[start:])
            return gradient

        return values, pull_back


@jit
def _expand(
    start: int,
    stop: int,
    X: ndarray,
    turns: ndarray,
    runs: ndarray,
    curvatures: ndarray,
    features: ndarray,
    exponents: ndarray,
) -> None:
    """Each point's Fourier features, and minus half its squared distance to each run."""
    size, d, count = turns.shape
    phases, one = np.empty(count, np.float32), np.float32(1)
    for g in range(size):
        for i in range(start, stop):
            phases[:] = 0
            for j in range(d):
                x, rough_x, curvature = X[i, j], np.float32(X[i, j]), -0.5 * curvatures[g, j]
                for f in range(count):
                    phases[f] += rough_x * turns[g, j, f]
                for k in range(runs.shape[1]):
                    exponents[g, i, k] += curvature * (x - runs[j, k]) * (x - runs[j, k])
            cosines, sines = features[g, i, :count], features[g, i, count:]
            for f in range(count):  # through the half angle. The library's functions would not vectorise.
                r = phases[f] - np.rint(phases[f])
                s = r * r
                sine = r * (((((_SINE[0] * s + _SINE[1]) * s + _SINE[2]) * s + _SINE[3]) * s + _SINE[4]) * s + _SINE[5])
                cosine = (((_COSINE[0] * s + _COSINE[1]) * s + _COSINE[2]) * s + _COSINE[3]) * s + _COSINE[4]
                cosine = (cosine * s + _COSINE[5]) * s + _COSINE[6]
                cosines[f], sines[f] = one - (sine + sine) * sine, (sine + sine) * cosine


@jit
def _pair_up(
    start: int, stop: int, prior: ndarray, update: ndarray, offsets: ndarray, scales: ndarray, first: int, out: ndarray
) -> None:
    size, _, pairs = prior.shape
    for g in range(size):
        for i in range(start, stop):
            scale, mean, updates = scales[g], offsets[g] + scales[g] * update[g, i, 0], update[g, i, 1:]
            above, below = out[g, first + i, :pairs], out[g, first + i, pairs:]
            for p in range(pairs):
                deviation = scale * (prior[g, i, p] + updates[p])
                above[p], below[p] = mean + deviation, mean - deviation


@jit
def _unpair(
    start: int, stop: int, upstream: ndarray, scales: ndarray, first: int, by_prior: ndarray, by_update: ndarray
) -> None:
    size, _, pairs = by_prior.shape
    for g in range(size):
        for i in range(start, stop):
            above, below = upstream[g, first + i, :pairs], upstream[g, first + i, pairs:]
            scale, by_deviations, total = scales[g], by_update[g, i, 1:], 0.0
            for p in range(pairs):
                total += above[p] + below[p]
                by_deviations[p] = scale * (above[p] - below[p])
            for p in range(pairs):
                by_prior[g, i, p] = by_deviations[p]
            by_update[g, i, 0] = scale * total


@jit
def _contract(
    start: int,
    stop: int,
    X: ndarray,
    turns: ndarray,
    runs: ndarray,
    curvatures: ndarray,
    features: ndarray,
    by_features: ndarray,
    by_exponents: ndarray,
    gradient: ndarray,
) -> None:
    """The gradient by each point, from those by what `_expand` made of it."""
    size, d, count = turns.shape
    by_phases = np.empty(count, np.float32)
    for g in range(size):
        for i in range(start, stop):
            sines, by_sines = features[g, i, count:], by_features[g, i, count:]
            for f in range(count):
                by_phases[f] = by_sines[f] * features[g, i, f] - by_features[g, i, f] * sines[f]
            for j in range(d):
                through_prior, through_update = np.float32(0), 0.0
                for f in range(count):
                    through_prior += by_phases[f] * turns[g, j, f]
                for k in range(runs.shape[1]):
                    through_update += by_exponents[g, i, k] * (runs[j, k] - X[i, j])
                gradient[i, j] += 2 * math.pi * through_prior + curvatures[g, j] * through_update
