"""Paths of a GP's prior: random weights on the paper's Fourier basis."""

import torch
from torch import Generator, Tensor

from botorch_mmbo._pullback import Pullback
from botorch_mmbo.sampling.features import TAIL_POWER, fourier_features
from botorch_mmbo.sampling.reading import PlainGP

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
        weights = weights.to(amplitudes.device).mul_(amplitudes[..., None, None])
        if gp.task_values is not None:
            variances, axes = torch.linalg.eigh(gp.task_covariance)
            weights = (axes * variances.clamp_min(0).sqrt()[:, None]).float()[:, None] @ weights
        self.variances = waves.shares.sum(dim=-1, keepdim=True) * gp.task_covariance.diagonal(dim1=1, dim2=2)  # G x T
        self._signs = waves.signs
        self.frequencies, self.weights = waves.frequencies, weights.flatten(2)  # G x d x F, and G x 2F x (T * count)
        self.exact_weights = self.weights.double()

    def __call__(self, X: Tensor, rough: bool) -> tuple[Tensor, Pullback]:
        """`G x N x d` points to `G x N x (T * count)` values. `rough` sums in float32."""
        rough &= not self._polynomials  # their terms may be large, and cancel
        frequencies, weights = (
            (self.frequencies.float(), self.weights) if rough else (self.frequencies, self.exact_weights)
        )
        features = fourier_features(X.to(weights.dtype), frequencies)  # G x N x 2F
        for category, table in self._signs.items():
            gps = torch.arange(len(table), device=X.device)[:, None]
            features.unflatten(-1, (2, -1)).mul_(table[gps, category.rows(X), None])
        exact = [one.features(X) for one in self._polynomials]

        def pull_back(upstream: Tensor) -> Tensor:
            by_waves, *by_exact = torch.bmm(upstream.to(weights.dtype), weights.mT).split(self._sizes, dim=-1)
            (by_cos, by_sin), (cos, sin) = by_waves.chunk(2, dim=-1), features.chunk(2, dim=-1)
            gradient = torch.bmm((by_sin * cos).addcmul_(by_cos, sin, value=-1), frequencies.mT)
            for (_, pull_exact), part in zip(exact, by_exact, strict=True):
                gradient += pull_exact(part)
            return gradient

        every = torch.cat([features, *(values for values, _ in exact)], dim=-1) if exact else features
        return torch.bmm(every, weights), pull_back
