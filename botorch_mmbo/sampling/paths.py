"""Posterior sample paths by Matheron's rule: a Fourier prior path plus an exact kernel update."""

from __future__ import annotations

from copy import deepcopy
from typing import Any, cast

import torch
from botorch.models import SingleTaskGP
from botorch.models.model import Model
from botorch.models.transforms.outcome import Standardize
from linear_operator.utils.cholesky import psd_safe_cholesky
from torch import Tensor
from torch.autograd.function import once_differentiable

from botorch_mmbo._checks import check_size
from botorch_mmbo.sampling.features import correlation, draw_spectrum, fourier_features
from botorch_mmbo.sampling.gp import ModelWithPaths, path_gps, read_gp

# Features are built this many values at a time, which keeps them in cache and bounds memory.
_CHUNK_VALUES = 2**19


class Paths:
    """Fixed draws from a model's posterior, as a function. Later changes to the model do not reach it."""

    def __init__(self, model: Model, sample_shape: torch.Size, num_features: int, seed: int) -> None:
        generator = torch.Generator().manual_seed(seed)
        self._sample_shape = sample_shape
        with torch.no_grad():
            self._parts = [
                _GPPaths(gp, sample_shape.numel(), num_features, generator)
                if isinstance(gp, SingleTaskGP)
                else cast(ModelWithPaths, gp).draw_paths(
                    sample_shape.numel(), num_features, int(torch.randint(2**31, (), generator=generator))
                )
                for gp in path_gps(model)
            ]

    def __call__(self, X: Tensor) -> Tensor:
        """`batch x q x d` inputs to `sample_shape x batch x q x m` outcomes, differentiable."""
        return self._evaluate(X, rough=False)

    def roughly(self, X: Tensor) -> Tensor:
        """With the features summed in float32: twice as fast, and good to about 1e-6 of the prior's spread."""
        return self._evaluate(X, rough=True)

    def _evaluate(self, X: Tensor, rough: bool) -> Tensor:
        parts = [part(X, rough) for part in self._parts]
        values = parts[0] if len(parts) == 1 else torch.cat([part.movedim(-1, 0) for part in parts]).movedim(0, -1)
        return values.reshape(self._sample_shape + values.shape[1:])


class _GPPaths:
    """One model's paths, in antithetic pairs: the posterior mean plus and minus a deviation."""

    def __init__(self, model: SingleTaskGP, num_paths: int, num_features: int, generator: torch.Generator) -> None:
        check_size("model", model.train_targets.shape[-1], "observations")
        gp = read_gp(model)
        outputs, n, d = gp.inputs.shape
        self.num_paths, self.nu, self.mean, self.active_dims = num_paths, gp.nu, gp.mean, gp.active_dims
        self.input_transform = _frozen(getattr(model, "input_transform", None))
        self.outcome_transform = _frozen(getattr(model, "outcome_transform", None))
        self.centre, self.lengthscale = gp.inputs.mean(dim=-2, keepdim=True), gp.lengthscale
        self.train_Z = (gp.inputs - self.centre) / self.lengthscale

        def normal(rows: int) -> Tensor:
            shape = outputs, rows, (num_paths + 1) // 2
            return torch.randn(shape, generator=generator, dtype=torch.float32).to(gp.inputs)

        seed = int(torch.randint(2**31, (), generator=generator))
        frequencies, shares = draw_spectrum(num_features // 2, d, gp.nu, seed)
        frequencies = frequencies.to(gp.inputs)
        prior = normal(num_features) * (gp.variance * shares.to(gp.inputs).repeat(2)[:, None]).sqrt()
        noisy_prior = fourier_features(self.train_Z, frequencies) @ prior
        noisy_prior += normal(n) * gp.noise.sqrt()
        gram = gp.variance * correlation(self.train_Z, self.train_Z, gp.nu)[0] + gp.noise[..., 0].diag_embed()
        residuals = torch.cat([gp.targets - gp.mean, -noisy_prior], dim=-1)
        solved = torch.cholesky_solve(residuals, psd_safe_cholesky(gram))
        scale: Tensor | float = 1.0
        if type(self.outcome_transform) is Standardize:  # linear, so it can be undone once, here
            offset, scale = (getattr(self.outcome_transform, name).view(-1, 1, 1) for name in ("means", "stdvs"))
            self.mean, self.outcome_transform = offset + scale * gp.mean, None
        # o x (1 + pairs) x n. Row 0 gives the posterior mean.
        self.update = (scale * (gp.variance * solved)).mT.contiguous()
        self.frequencies, self.prior = _by_roughness(frequencies), _by_roughness((scale * prior).mT.contiguous())

    def __call__(self, X: Tensor, rough: bool) -> Tensor:
        if self.input_transform is not None:
            X = self.input_transform(X)
        active = X if self.active_dims is None else X[..., self.active_dims]
        if active.shape[-1] != self.train_Z.shape[-1]:
            raise ValueError(f"`X` has {active.shape[-1]} columns, and the model takes {self.train_Z.shape[-1]}.")
        rows = active.reshape(-1, active.shape[-1]).double()
        size = max(_CHUNK_VALUES // self.prior[rough][:, 0].numel(), 128)
        if len(rows) <= size:
            values = _Evaluate.apply(rows, self, rough)
        else:
            values = torch.cat([_Evaluate.apply(chunk, self, rough) for chunk in rows.split(size)], dim=-1)
        # Outputs stay first in memory, since arithmetic is slow along so short an axis.
        values = values.to(X.dtype).view(len(values), self.num_paths, *X.shape[:-1]).movedim(0, -1)
        if self.outcome_transform is not None:
            values, _ = self.outcome_transform.untransform(values, X=X)
        return values


class _Evaluate(torch.autograd.Function):
    """`N x d` transformed inputs to `o x paths x N` values, with the paper's analytic derivative.

    Autograd would give the same gradient, but its overhead is most of the cost of a small batch.
    """

    @staticmethod
    def forward(ctx: Any, rows: Tensor, paths: _GPPaths, rough: bool) -> Tensor:
        Z = (rows - paths.centre) / paths.lengthscale
        frequencies, weights = paths.frequencies[rough], paths.prior[rough]
        features = fourier_features(Z.to(weights.dtype), frequencies)
        kernel, kernel_slope = correlation(paths.train_Z, Z, paths.nu)
        update = torch.bmm(paths.update, kernel)
        mean, deviations = update[:, :1] + paths.mean, update[:, 1:] + torch.bmm(weights, features.mT)
        ctx.paths, ctx.rough = paths, rough
        ctx.save_for_backward(Z, features, kernel_slope)
        return torch.cat([mean + deviations, mean - deviations[:, : paths.num_paths // 2]], dim=1)

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor, None, None]:
        paths, (Z, features, kernel_slope) = ctx.paths, ctx.saved_tensors
        frequencies, weights = paths.frequencies[ctx.rough], paths.prior[ctx.rough]
        by_row = torch.cat([upstream.sum(dim=1, keepdim=True), upstream[:, : weights.shape[1]]], dim=1)
        by_row[:, 1 : 1 + paths.num_paths // 2] -= upstream[:, weights.shape[1] :]
        by_cos, by_sin = torch.bmm(by_row[:, 1:].mT.to(weights.dtype), weights).chunk(2, dim=-1)
        cos, sin = features.chunk(2, dim=-1)
        pulls = torch.bmm(by_row.mT, paths.update) * kernel_slope.mT
        by_Z = torch.bmm(pulls, paths.train_Z) - Z * pulls.sum(dim=-1, keepdim=True)
        by_Z += (by_sin * cos - by_cos * sin) @ frequencies.T
        return (by_Z / paths.lengthscale).sum(dim=0), None, None


def _by_roughness(values: Tensor) -> dict[bool, Tensor]:
    return {False: values, True: values.float()}


def _frozen(transform: Any) -> Any:
    return None if transform is None else deepcopy(transform).eval().requires_grad_(False)
