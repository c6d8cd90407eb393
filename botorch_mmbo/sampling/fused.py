"""A shortcut for the commonest GP on a CPU: one task, and one stationary kernel.

It sums the same prior and update as `PathPairs`. There a small batch costs some fifty torch operations, whose
overhead is most of the time. Here compiled loops do everything between the matrix products.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor

from botorch_mmbo._compiled import jit, over_paths
from botorch_mmbo._pullback import Pullback
from botorch_mmbo._tensors import as_array
from botorch_mmbo.sampling.features import matern

# Points are taken this many at a time, which keeps their features in cache.
_CHUNK = 64
# A posterior variance below this share of the prior's is rounding.
VARIANCE_FLOOR = 1e-12

ArrayPullback = Callable[[ndarray], ndarray]


@dataclass(frozen=True)
class FusedPaths:
    """Antithetic pairs of paths of G outputs. The prior is summed in the precision of `turns`."""

    origin: ndarray  # d
    runs: ndarray  # d x n, less the origin
    curvatures: ndarray  # G x d, the inverse squares of the length scales
    nu: float
    turns: ndarray  # G x d x F, the frequencies over 2 pi
    prior_weights: Tensor  # G x 2F x pairs
    update_weights: Tensor  # G x n x columns, as `KernelUpdate` has them
    variances: ndarray  # G, of the prior
    offsets: ndarray  # G
    scales: ndarray  # G

    def __call__(self, X: ndarray, with_slope: bool) -> tuple[ndarray, ArrayPullback]:
        """`N x d` points to `G x N x paths` values. The pullback is valid only `with_slope`."""
        size, _, pairs = self.prior_weights.shape
        X, values, kept = np.subtract(X, self.origin, order="C"), np.empty((size, len(X), 2 * pairs)), []
        fixed = self.turns, self.runs, self.curvatures
        for start in range(0, len(X), _CHUNK):
            rows = X[start : start + _CHUNK]
            features = np.empty((size, len(rows), self.prior_weights.shape[1]), self.turns.dtype)
            exponents = np.zeros((size, len(rows), self.runs.shape[1]))
            over_paths(_expand, len(rows), 0, rows, *fixed, *_series(self.turns.dtype), features, exponents)
            covariances, slopes = matern(torch.from_numpy(exponents), self.nu)
            prior = torch.bmm(torch.from_numpy(features), self.prior_weights).numpy()
            update = torch.bmm(covariances, self.update_weights).numpy()
            over_paths(_pair_up, len(rows), 0, prior, update, self.variances, self.offsets, self.scales, start, values)
            if with_slope:
                kept.append((start, rows, features, slopes.numpy(), update))

        def pull_back(upstream: ndarray) -> ndarray:
            upstream, gradient = np.ascontiguousarray(upstream), np.zeros(X.shape)
            for start, rows, features, slopes, update in kept:
                by_prior = np.empty((size, len(rows), pairs), self.turns.dtype)
                by_update = np.empty(update.shape)
                over_paths(
                    _unpair, len(rows), 0, upstream, update, self.variances, self.scales, start, by_prior, by_update
                )
                by_features = torch.bmm(torch.from_numpy(by_prior), self.prior_weights.mT).numpy()
                pulls = torch.bmm(torch.from_numpy(by_update), self.update_weights.mT).numpy() * slopes
                over_paths(_contract, len(rows), 0, rows, *fixed, features, by_features, pulls, gradient[start:])
            return gradient

        return values, pull_back

    def on_tensors(self, X: Tensor) -> tuple[Tensor, Pullback]:
        """`N x d` points to `paths x N x G` values."""
        values, pull_back = self(as_array(X), X.requires_grad)
        outcomes = torch.from_numpy(values.T).to(X)
        return outcomes, lambda upstream: torch.from_numpy(pull_back(as_array(upstream).T)).to(X)


@cache
def _series(dtype: np.dtype) -> tuple[tuple[float, ...], ...]:
    """Taylor's series for sin(pi r) / r and cos(pi r) by falling powers of r^2, exact in `dtype` for |r| <= 1/2."""
    powers = range(6 if dtype == np.float32 else 11, -1, -1)
    return tuple(
        tuple(dtype.type((-1) ** k * math.pi ** (2 * k + odd) / math.factorial(2 * k + odd)) for k in powers)
        for odd in (1, 0)
    )


@jit
def _expand(
    start: int,
    stop: int,
    X: ndarray,
    turns: ndarray,
    runs: ndarray,
    curvatures: ndarray,
    sine_series: tuple[float, ...],
    cosine_series: tuple[float, ...],
    features: ndarray,
    exponents: ndarray,
) -> None:
    """Each point's Fourier features, and minus half its squared distance to each run."""
    size, d, count = turns.shape
    phases, rounded = np.empty(count, turns.dtype), X.astype(turns.dtype)
    for g in range(size):
        for i in range(start, stop):
            phases[:] = 0
            for j in range(d):
                x, rough_x, curvature = X[i, j], rounded[i, j], -0.5 * curvatures[g, j]
                for f in range(count):
                    phases[f] += rough_x * turns[g, j, f]
                for k in range(runs.shape[1]):
                    exponents[g, i, k] += curvature * (x - runs[j, k]) * (x - runs[j, k])
            cosines, sines = features[g, i, :count], features[g, i, count:]
            for f in range(count):  # through the half angle. The library's functions would not vectorise.
                r = phases[f] - np.rint(phases[f])
                sine, cosine = sine_series[0], cosine_series[0]
                for k in range(1, len(sine_series)):
                    sine, cosine = sine * (r * r) + sine_series[k], cosine * (r * r) + cosine_series[k]
                sine *= r
                cosines[f], sines[f] = (cosine - sine) * (cosine + sine), (sine + sine) * cosine


@jit
def _variances(deviations: ndarray, explained: ndarray, prior: float) -> tuple[float, float]:
    """The exact variance at a point, and that of its deviations. They are equal where none is to be matched."""
    if not len(explained):
        return 1.0, 1.0
    exact, drawn = prior, 0.0
    for k in range(len(explained)):
        exact -= explained[k] * explained[k]
    for p in range(len(deviations)):
        drawn += deviations[p] * deviations[p]
    return max(exact, 0.0) + VARIANCE_FLOOR * prior, drawn / len(deviations) + VARIANCE_FLOOR * prior


@jit
def _pair_up(
    start: int,
    stop: int,
    prior: ndarray,
    update: ndarray,
    variances: ndarray,
    offsets: ndarray,
    scales: ndarray,
    first: int,
    out: ndarray,
) -> None:
    """The mean plus and minus each deviation. The prior is added into `update`."""
    size, _, pairs = prior.shape
    for g in range(size):
        for i in range(start, stop):
            deviations = update[g, i, 1 : 1 + pairs]
            for p in range(pairs):
                deviations[p] += prior[g, i, p]
            exact, drawn = _variances(deviations, update[g, i, 1 + pairs :], variances[g])
            scale, mean = scales[g] * math.sqrt(exact / drawn), offsets[g] + scales[g] * update[g, i, 0]
            above, below = out[g, first + i, :pairs], out[g, first + i, pairs:]
            for p in range(pairs):
                above[p], below[p] = mean + scale * deviations[p], mean - scale * deviations[p]


@jit
def _unpair(
    start: int,
    stop: int,
    upstream: ndarray,
    update: ndarray,
    variances: ndarray,
    scales: ndarray,
    first: int,
    by_prior: ndarray,
    by_update: ndarray,
) -> None:
    """The gradients by the arguments of `_pair_up`."""
    size, _, pairs = by_prior.shape
    for g in range(size):
        for i in range(start, stop):
            deviations, explained = update[g, i, 1 : 1 + pairs], update[g, i, 1 + pairs :]
            above, below = upstream[g, first + i, :pairs], upstream[g, first + i, pairs:]
            exact, drawn = _variances(deviations, explained, variances[g])
            scale, by_mean, by_factor = scales[g] * math.sqrt(exact / drawn), 0.0, 0.0
            for p in range(pairs):
                by_mean += above[p] + below[p]
                by_factor += (above[p] - below[p]) * deviations[p]
            by_update[g, i, 0] = scales[g] * by_mean
            by_deviations, by_explained = by_update[g, i, 1 : 1 + pairs], by_update[g, i, 1 + pairs :]
            shrink = by_factor / (pairs * drawn) if len(explained) else 0.0
            for p in range(pairs):
                by_deviations[p] = scale * (above[p] - below[p] - shrink * deviations[p])
            for p in range(pairs):
                by_prior[g, i, p] = by_deviations[p]
            for k in range(len(explained)):
                by_explained[k] = -scale * by_factor / exact * explained[k]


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
    by_phases = np.empty(count, turns.dtype)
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
