"""Paths of a GP's prior: random weights on the paper's Fourier basis."""

import math

import torch
from torch import Generator, Tensor

from botorch_mmbo._pullback import Pullback
from botorch_mmbo.sampling.features import TAIL_POWER, fourier_features
from botorch_mmbo.sampling.plain import PlainGP

# Each term of a sum gets a whole basis, up to this many. More terms than that share them.
_MOST_BASES = 4


class PriorPaths:
    """`count` zero-mean paths for each of the T tasks of G GPs."""

    def __init__(self, gp: PlainGP, count: int, num_features: int, generator: Generator) -> None:
        terms = gp.kernel.num_terms
        waves = gp.kernel.waves(max(num_features // 2 * min(terms, _MOST_BASES), terms, 1), TAIL_POWER, generator)
        self._polynomials = gp.kernel.polynomials
        self._sizes = [2 * waves.shares.shape[-1], *(one.num_features for one in self._polynomials)]
        amplitudes = waves.shares.sqrt().repeat(1, 2).float()
        amplitudes = torch.nn.functional.pad(amplitudes, (0, sum(self._sizes[1:])), value=1.0)
        size, tasks, _ = gp.task_covariance.shape
        weights = torch.randn(size, amplitudes.shape[-1], tasks, count, generator=generator, dtype=torch.float32)
        variances, axes = torch.linalg.eigh(gp.task_covariance)
        mixing = (axes * variances.clamp_min(0).sqrt()[:, None]).float()[:, None] * amplitudes[..., None, None]
        weights = (weights.mul_(mixing) if tasks == 1 else mixing @ weights).flatten(2)
        self.variances = waves.shares.sum(dim=-1, keepdim=True) * gp.task_covariance.diagonal(dim1=1, dim2=2)  # G x T
        self.num_values = amplitudes.numel()  # of the features at one point
        turns, self._signs = (waves.frequencies / math.tau).contiguous(), waves.signs
        # G x d x F, and G x 2F x (T * count). Polynomials may be large and cancel, so they are never summed roughly.
        self._exact = turns, weights.double()
        self._rough = self._exact if self._polynomials else (turns.float(), weights)

    def __call__(self, X: Tensor, rough: bool) -> tuple[Tensor, Pullback]:
        """`G x N x d` points to `G x N x (T * count)` values. `rough` sums in float32."""
        turns, weights = self._rough if rough else self._exact
        features, pull_features = fourier_features(X, turns)
        for category, table in self._signs.items():
            features.unflatten(-1, (2, -1)).mul_(table[torch.arange(len(table))[:, None], category.rows(X), None])
        exact = [one.features(X) for one in self._polynomials]

        def pull_back(upstream: Tensor) -> Tensor:
            by_waves, *by_exact = torch.bmm(upstream.to(weights.dtype), weights.mT).split_with_sizes(self._sizes, -1)
            gradient = pull_features(by_waves)
            for (_, pull_exact), part in zip(exact, by_exact, strict=True):
                gradient += pull_exact(part)
            return gradient

        every = torch.cat([features, *(values for values, _ in exact)], dim=-1) if exact else features
        return torch.bmm(every, weights), pull_back
