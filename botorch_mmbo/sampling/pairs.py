"""Paths of a GP's posterior, by Matheron's rule: a path of the prior, plus an exact update by the runs."""

import math
from functools import partial

import numpy as np
import torch
from numpy import ndarray
from torch import Generator, Tensor

from botorch_mmbo._compiled import helper, jit
from botorch_mmbo._pullback import Pullback, with_pullback
from botorch_mmbo.sampling.plain import PlainGP
from botorch_mmbo.sampling.prior import PriorPaths

# Points are taken this many values at a time, which keeps their features in cache and bounds memory.
_CHUNK_VALUES = 2**17
# Rescaling fewer pairs than this would thin their tails. Past this many runs, the exact variance costs too much.
_FEWEST_PAIRS_TO_MATCH = 32
_MOST_RUNS_TO_MATCH = 256
# A posterior variance below this share of the prior's is rounding.
_VARIANCE_FLOOR = 1e-12


class PathPairs:
    """Antithetic pairs of paths of G GPs with T tasks: the posterior mean plus and minus a deviation.

    At each point the deviations are rescaled to the exact posterior variance. Otherwise a search would go
    where the paths happen to spread most, which on a rugged posterior costs several percent of the value.
    `offset` and `scale` broadcast to `G x T`, and take the paths to the user's units.
    """

    def __init__(
        self,
        gp: PlainGP,
        count: int,
        num_features: int,
        generator: Generator,
        offset: Tensor | float = 0.0,
        scale: Tensor | float = 1.0,
    ) -> None:
        self._kernel, self._centre, self._count = gp.kernel, gp.centre, count
        self._prior = PriorPaths(gp, count, num_features, generator)
        matches = count >= _FEWEST_PAIRS_TO_MATCH and len(gp.tasks) <= _MOST_RUNS_TO_MATCH
        matches &= not gp.kernel.polynomials  # matching takes the prior's variance to be the same everywhere
        self._update = _update_weights(gp, self._prior(gp.inputs, rough=False)[0], matches, generator)
        by_task = self._prior.variances, offset + scale * gp.means, scale * torch.ones_like(gp.means)
        self._settings = torch.stack(by_task, dim=-1).numpy()
        self._chunk = max(_CHUNK_VALUES // self._prior.num_values, 64)

    def __call__(self, X: Tensor, rough: bool) -> Tensor:
        """`(G x) N x d` points to `G x T x N x paths` values, differentiable. `rough` sums the prior in float32.

        The paths come last, since arithmetic is slow along the other axes, which may be short.
        """
        return with_pullback(partial(self._evaluate, rough=rough), X)

    def _evaluate(self, X: Tensor, rough: bool) -> tuple[Tensor, Pullback]:
        """The values, and the paper's analytic derivative."""
        gps, tasks, _ = self._settings.shape
        points = X.detach().to("cpu", torch.float64)
        points = (points if self._centre is None else points - self._centre).expand(gps, -1, -1)
        values, pullbacks = np.empty((gps, tasks, points.shape[1], 2 * self._count)), []
        for first in range(0, points.shape[1], self._chunk):
            pull_chunk = self._fill(values, first, points[:, first : first + self._chunk], rough)
            if X.requires_grad:
                pullbacks.append(pull_chunk)

        def pull_back(upstream: Tensor) -> Tensor:
            upstream = upstream.to("cpu", torch.float64).contiguous()
            parts = [pull_chunk(upstream) for pull_chunk in pullbacks] or [points]
            return torch.cat(parts, dim=1).sum_to_size(X.shape).to(X)

        return torch.from_numpy(values).to(X), pull_back

    def _fill(self, values: ndarray, first: int, points: Tensor, rough: bool) -> Pullback:
        """Writes the values at some of the points. The pullback takes the gradient by all the values."""
        shape = *points.shape[:2], values.shape[1], -1
        prior, pull_prior = self._prior(points, rough)
        covariances, pull_covariances = self._kernel.with_runs(points)
        update = torch.bmm(covariances, self._update).numpy().reshape(shape)
        _pair_up(prior.numpy().reshape(shape), update, self._settings, first, values)

        def pull_back(upstream: Tensor) -> Tensor:
            by_update = np.empty_like(update)
            _unpair(upstream.numpy(), update, self._settings, first, by_update)
            by_prior = torch.from_numpy(by_update[..., 1 : 1 + self._count].reshape(prior.shape))
            by_covariances = torch.bmm(torch.from_numpy(by_update).flatten(2), self._update.mT)
            return pull_covariances(by_covariances) + pull_prior(by_prior)

        return pull_back


def _update_weights(gp: PlainGP, prior_at_runs: Tensor, with_variance: bool, generator: Generator) -> Tensor:
    """`G x n x (T * columns)`. Times a point's covariances with the runs, they give what the runs add to its prior.

    Each task has a column for the mean, and one for each deviation. `with_variance`, n more follow, whose
    squares sum to the variance that the runs explain.
    """
    runs = torch.arange(len(gp.tasks))
    prior = prior_at_runs.unflatten(2, (gp.means.shape[1], -1))[:, runs, gp.tasks]  # G x n x pairs
    noise = torch.randn(prior.shape, generator=generator, dtype=torch.float32).double() * gp.noise.sqrt()
    residuals = torch.cat([gp.targets - gp.means[:, gp.tasks, None], -prior - noise], dim=-1)
    columns = torch.cholesky_solve(residuals, gp.root)
    if with_variance:
        whitener = torch.linalg.solve_triangular(gp.root.mT, torch.eye(len(runs), dtype=torch.float64), upper=True)
        columns = torch.cat([columns, whitener], dim=-1)
    return (gp.task_covariance[:, gp.tasks, :, None] * columns[:, :, None]).flatten(2).contiguous()


@helper
def _variances(columns: ndarray, pairs: int, prior: float) -> tuple[float, float]:
    """The exact variance at a point, and that of its deviations. They are equal where none is to be matched."""
    deviations, explained = columns[1 : 1 + pairs], columns[1 + pairs :]
    if not len(explained):
        return 1.0, 1.0
    exact, drawn = prior, 0.0
    for k in range(len(explained)):
        exact -= explained[k] * explained[k]
    for p in range(pairs):
        drawn += deviations[p] * deviations[p]
    return max(exact, 0.0) + _VARIANCE_FLOOR * prior, drawn / pairs + _VARIANCE_FLOOR * prior


@jit
def _pair_up(prior: ndarray, update: ndarray, settings: ndarray, first: int, out: ndarray) -> None:
    """The mean plus and minus each deviation. The prior is added into `update`."""
    gps, size, tasks, pairs = prior.shape
    for g in range(gps):
        for t in range(tasks):
            variance, offset, scale = settings[g, t, 0], settings[g, t, 1], settings[g, t, 2]
            for i in range(size):
                deviations = update[g, i, t, 1 : 1 + pairs]
                for p in range(pairs):
                    deviations[p] += prior[g, i, t, p]
                exact, drawn = _variances(update[g, i, t], pairs, variance)
                factor, mean = scale * math.sqrt(exact / drawn), offset + scale * update[g, i, t, 0]
                above, below = out[g, t, first + i, :pairs], out[g, t, first + i, pairs:]
                for p in range(pairs):
                    above[p], below[p] = mean + factor * deviations[p], mean - factor * deviations[p]


@jit
def _unpair(upstream: ndarray, update: ndarray, settings: ndarray, first: int, by_update: ndarray) -> None:
    """The gradient by the update, as `_pair_up` left it."""
    (gps, size, tasks, _), pairs = update.shape, upstream.shape[3] // 2
    for g in range(gps):
        for t in range(tasks):
            variance, scale = settings[g, t, 0], settings[g, t, 2]
            for i in range(size):
                deviations, explained = update[g, i, t, 1 : 1 + pairs], update[g, i, t, 1 + pairs :]
                above, below = upstream[g, t, first + i, :pairs], upstream[g, t, first + i, pairs:]
                exact, drawn = _variances(update[g, i, t], pairs, variance)
                factor, by_mean, by_factor = scale * math.sqrt(exact / drawn), 0.0, 0.0
                for p in range(pairs):
                    by_mean += above[p] + below[p]
                    by_factor += (above[p] - below[p]) * deviations[p]
                by_update[g, i, t, 0] = scale * by_mean
                by_deviations, by_explained = by_update[g, i, t, 1 : 1 + pairs], by_update[g, i, t, 1 + pairs :]
                shrink = by_factor / (pairs * drawn) if len(explained) else 0.0
                for p in range(pairs):
                    by_deviations[p] = factor * (above[p] - below[p] - shrink * deviations[p])
                for k in range(len(explained)):
                    by_explained[k] = -factor * by_factor / exact * explained[k]
