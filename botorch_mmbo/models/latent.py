"""Several GPs with the product kernel, on the same runs, and their exact posterior."""

import math
from typing import Any

import torch
from linear_operator.utils.cholesky import psd_safe_cholesky
from torch import Tensor

from botorch_mmbo._compiled import helper
from botorch_mmbo.models.kernel import ProductKernel

# The prior variance of the mean. Targets are standardised.
MEAN_VARIANCE = 1.0
# The noise that takes a run out of a GP.
UNMEASURED = 1e12
# Points are taken this many values at a time, which keeps them in cache and bounds memory.
_CHUNK_VALUES = 2**20


@helper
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
