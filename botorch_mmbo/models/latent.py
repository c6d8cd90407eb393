"""Several GPs with the product kernel, on the same runs: their exact posterior, and their sample paths."""

import math
from typing import Any

import numpy as np
import torch
from linear_operator.utils.cholesky import psd_safe_cholesky
from numpy.random import Generator
from torch import Tensor

from botorch_mmbo._compiled import jit
from botorch_mmbo.models.kernel import ProductKernel
from botorch_mmbo.sampling.features import fourier_features

# The prior variance of the mean. Targets are standardised.
MEAN_VARIANCE = 1.0
# The noise that takes a run out of a GP.
UNMEASURED = 1e12
# Points are taken this many values at a time, which keeps them in cache and bounds memory.
_CHUNK_VALUES = 2**20


@jit
def jitter(variance: Any) -> Any:
    """The least noise of a run, which keeps a covariance matrix positive definite."""
    return 1e-7 + 1e-11 * variance


class LatentGPs:
    """G zero-mean GPs. `variance` has G values, `U` is `n x d`, and `targets` and `noise` are `G x n`."""

    def __init__(self, kernel: ProductKernel, variance: Tensor, U: Tensor, targets: Tensor, noise: Tensor) -> None:
        self.kernel, self.variance, self.targets, self.noise = kernel, variance, targets, noise
        self.U, self.train_Z = U, kernel.scaled(U)
        gram = self.prior_covariance(self.train_Z, self.train_Z)
        gram.diagonal(dim1=1, dim2=2).add_(noise)
        self.root = psd_safe_cholesky(gram)
        self._whitened_targets = self._whiten(targets[..., None])

    def prior_covariance(self, A: Tensor, B: Tensor) -> Tensor:
        return self.variance.view(-1, *[1] * (A.ndim - 1)) * self.kernel.correlation(A, B) + MEAN_VARIANCE

    def marginals(self, U: Tensor) -> tuple[Tensor, Tensor]:
        """`N x d` points to the `G x N` means and variances."""
        means, variances = [], []
        for chunk in U.split(max(_CHUNK_VALUES // self.targets.numel(), 256)):
            mean, whitened = self._condition(self.kernel.scaled(chunk))
            means.append(mean)
            variances.append(self.variance[:, None] + MEAN_VARIANCE - whitened.square().sum(dim=1))
        return torch.cat(means, dim=1), torch.cat(variances, dim=1).clamp_min(1e-14)

    def means(self, U: Tensor) -> Tensor:
        """Those means alone, at a cost that is linear in the runs."""
        weights = torch.cholesky_solve(self.targets[..., None], self.root)
        chunks = U.split(max(_CHUNK_VALUES // self.targets.numel(), 256))
        parts = [self.prior_covariance(self.kernel.scaled(chunk), self.train_Z) @ weights for chunk in chunks]
        return torch.cat(parts, dim=1)[..., 0]

    def joint(self, U: Tensor, noise: Tensor) -> tuple[Tensor, Tensor]:
        """`B x q x d` points to the `G x B x q` means, and the `G x B x q x q` roots of the covariances."""
        Z = self.kernel.scaled(U.flatten(0, 1))
        mean, whitened = self._condition(Z)
        Z, whitened = Z.unflatten(1, U.shape[:2]), whitened.mT.unflatten(1, U.shape[:2])
        covariance = self.prior_covariance(Z, Z) - whitened @ whitened.mT
        diagonal = (noise + 1e-12 * (1 + self.variance)).view(-1, 1, 1, 1) * torch.eye(U.shape[1], dtype=U.dtype)
        return mean.unflatten(1, U.shape[:2]), psd_safe_cholesky(covariance + diagonal)

    def explained(self, rows: Tensor, groups: Tensor, parts: int = 1) -> list[float]:
        """The share of the variance at these rows that is predicted with each group of them left out in turn.

        There is one for each of some equal parts of the GPs. It is in closed form (Rasmussen and Williams, 5.4.2).
        """
        whitened = self._whiten(torch.eye(len(self.U), dtype=torch.float64)[:, rows])
        precision = whitened.mT @ whitened * (groups[:, None] == groups)
        errors = torch.linalg.solve(precision, whitened.mT @ self._whitened_targets)[..., 0]
        chunks = (values.chunk(parts) for values in (errors, self.targets[:, rows], self.noise[:, rows] < UNMEASURED))
        return [
            float(1 - error[is_measured].square().mean() / targets[is_measured].var(correction=0))
            if is_measured.any()
            else math.nan
            for error, targets, is_measured in zip(*chunks, strict=True)
        ]

    def when_left_out(self, rows: Tensor) -> tuple[Tensor, Tensor]:
        """`G x rows` errors and variances, of each target as predicted from all the others."""
        whitened = self._whiten(torch.eye(len(self.U), dtype=torch.float64)[:, rows])
        variances = 1 / whitened.square().sum(dim=1)
        return (whitened * self._whitened_targets).sum(dim=1) * variances, variances

    def _condition(self, Z: Tensor) -> tuple[Tensor, Tensor]:
        whitened = self._whiten(self.prior_covariance(Z, self.train_Z).mT)
        return (self._whitened_targets.mT @ whitened)[:, 0], whitened

    def _whiten(self, columns: Tensor) -> Tensor:
        return torch.linalg.solve_triangular(self.root, columns, upper=False)


class LatentPaths:
    """Antithetic pairs of paths of each GP, by Matheron's rule: a Fourier prior path plus an exact update."""

    def __init__(self, gps: LatentGPs, pairs: int, num_features: int, rng: Generator) -> None:
        self._gps, variance = gps, gps.variance.view(-1, 1, 1)

        def normal(variances: Tensor) -> Tensor:
            return variances.sqrt() * torch.from_numpy(rng.standard_normal((*variances.shape[:2], pairs)))

        frequencies, shares = map(torch.from_numpy, gps.kernel.draw_spectrum(num_features // 2, rng))
        amplitudes = normal(variance * shares.repeat(1, 2)[..., None])
        constant_share = torch.from_numpy(np.prod(1 - gps.kernel.weights, axis=1)).view(-1, 1, 1)
        constant = normal(MEAN_VARIANCE + variance * constant_share)
        noisy_prior = fourier_features(gps.train_Z, frequencies) @ amplitudes + constant + normal(gps.noise[..., None])
        # Column 0 gives the posterior mean, and the others the deviations from it.
        solved = torch.cholesky_solve(torch.cat([gps.targets[..., None], -noisy_prior], dim=-1), gps.root)
        self._update = variance * solved
        self._offset = MEAN_VARIANCE * solved.sum(dim=1, keepdim=True)
        self._offset[..., 1:] += constant
        self._exact_prior = frequencies, amplitudes
        self._rough_prior = frequencies.float(), amplitudes.float()

    def __call__(self, U: Tensor, rough: bool) -> Tensor:
        """`N x d` points to `G x (2 * pairs) x N` values. `rough` sums the features in float32."""
        frequencies, amplitudes = self._rough_prior if rough else self._exact_prior
        size = max(_CHUNK_VALUES // (amplitudes[..., 0].numel() + self._gps.targets.numel()), 64)
        return torch.cat([self._evaluate(chunk, frequencies, amplitudes) for chunk in U.split(size)], dim=-1)

    def _evaluate(self, U: Tensor, frequencies: Tensor, amplitudes: Tensor) -> Tensor:
        Z = self._gps.kernel.scaled(U)
        prior = fourier_features(Z.to(frequencies.dtype), frequencies) @ amplitudes
        update = torch.baddbmm(self._offset, self._gps.kernel.correlation(Z, self._gps.train_Z), self._update)
        mean, deviations = update[..., :1], update[..., 1:] + prior
        return torch.cat([(mean + deviations).mT, (mean - deviations).mT], dim=1)
