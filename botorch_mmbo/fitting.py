"""Fitting GP hyperparameters, quickly where the model is BoTorch's default."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import torch
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from botorch.models.model import Model
from botorch.utils.sampling import manual_seed
from gpytorch.constraints import Interval
from gpytorch.kernels import RBFKernel
from gpytorch.likelihoods import FixedNoiseGaussianLikelihood
from gpytorch.means import ConstantMean
from gpytorch.mlls import ExactMarginalLogLikelihood
from gpytorch.models import ExactGP
from gpytorch.priors import LogNormalPrior
from numpy import ndarray
from scipy.linalg import lapack

from botorch_mmbo._lbfgsb import minimize
from botorch_mmbo.sampling.gp import read_gp, submodels, why_no_paths


def fit_model(model: Model, seed: int = 0) -> None:
    """Maximise the posterior density of the hyperparameters, starting from their present values.

    The default model has the objective of `fit_gpytorch_mll`, but each output is solved alone, in
    log space and with a closed-form gradient. Any other model goes to `fit_gpytorch_mll` itself.
    """
    for gp in submodels(model):
        if isinstance(gp, SingleTaskGP) and _is_default(gp):
            _fit_default(gp)
        else:
            with manual_seed(seed):  # a failed fit restarts from random values
                fit_gpytorch_mll(ExactMarginalLogLikelihood(gp.likelihood, gp))


def _is_default(model: ExactGP) -> bool:
    if why_no_paths(model):
        return False
    kernel, fixed_noise = model.covar_module, isinstance(model.likelihood, FixedNoiseGaussianLikelihood)
    priors = [type(prior) for _, _, prior, _, _ in model.named_priors()]
    parts = [(kernel, "lengthscale")] + ([] if fixed_noise else [(model.likelihood.noise_covar, "noise")])
    return (
        type(kernel) is RBFKernel
        and kernel.ard_num_dims is not None
        and type(model.mean_module) is ConstantMean
        and priors == [LogNormalPrior] * len(parts)
        and all(hasattr(part, f"{name}_prior") for part, name in parts)
        and all(getattr(part, f"raw_{name}_constraint").upper_bound.isinf().all() for part, name in parts)
        and [parameter.requires_grad for parameter in model.parameters()] == [True] * (len(parts) + 1)
    )


def _fit_default(model: SingleTaskGP) -> None:
    gp, kernel = read_gp(model), model.covar_module
    outputs, _, d = gp.inputs.shape
    # Rows: prior location, prior scale and lower bound of the d length scales, then of the noise.
    table = _describe(kernel.lengthscale_prior, kernel.raw_lengthscale_constraint, d)
    start, known_noise = gp.lengthscale[:, 0], gp.noise[..., 0]
    learns_noise = not isinstance(model.likelihood, FixedNoiseGaussianLikelihood)
    if learns_noise:
        noise = model.likelihood.noise_covar
        table = np.hstack([table, _describe(noise.noise_prior, noise.raw_noise_constraint, 1)])
        start, known_noise = torch.cat([start, gp.noise[:, 0]], dim=-1), 0 * known_noise
    fitted, means = np.empty(start.shape), np.empty(outputs)
    for k in range(outputs):
        X, y, variances, first = (t[k].cpu().numpy() for t in (gp.inputs, gp.targets[..., 0], known_noise, start))
        loss = _Loss(X - X.mean(axis=0), y, variances, table[0], table[1])
        lower = np.log(table[2] * (1 + 1e-6))
        logs = minimize(loss, np.log(first).clip(lower), lower, np.full_like(lower, 15), max_evals=300, ftol=1e-8)
        loss(logs)
        fitted[k], means[k] = np.exp(logs), loss.mean
    model.train()  # drops cached predictions
    values = torch.from_numpy(fitted).to(kernel.lengthscale)
    kernel.lengthscale = values[:, :d].view_as(kernel.lengthscale)
    model.mean_module.constant = torch.from_numpy(means).to(values).view_as(model.mean_module.constant)
    if learns_noise:
        model.likelihood.noise = values[:, d].view_as(model.likelihood.noise)
    model.eval()


def _describe(prior: LogNormalPrior, constraint: Interval, count: int) -> ndarray:
    rows = prior.loc, prior.scale, constraint.lower_bound.clamp_min(1e-12)
    return np.stack([row.double().cpu().flatten().expand(count).numpy() for row in rows])


@dataclass
class _Loss:
    """Minus the log posterior of one output, per observation. The best constant mean is solved for."""

    X: ndarray
    y: ndarray
    known_noise: ndarray
    prior_loc: ndarray
    prior_scale: ndarray
    mean: float = 0.0

    def __call__(self, logs: ndarray) -> tuple[float, ndarray]:
        n, d = self.X.shape
        Z = self.X * np.exp(-logs[:d])
        half_norms = 0.5 * np.square(Z).sum(axis=1)
        kernel = Z @ Z.T
        kernel -= half_norms
        kernel -= half_norms[:, None]
        np.exp(kernel.clip(-100, 0, out=kernel), out=kernel)  # denormal numbers would be slow
        noise = np.exp(logs[d:]).sum()
        root, failed = lapack.dpotrf(kernel + np.diag(self.known_noise + noise), lower=True, overwrite_a=True)
        if failed:
            return math.inf, np.zeros_like(logs)
        half_log_det = np.log(root.diagonal()).sum()
        triangle, _ = lapack.dpotri(root, lower=True, overwrite_c=True)
        inverse = triangle + triangle.T
        inverse.flat[:: n + 1] /= 2
        self.mean = float((inverse @ self.y).sum() / inverse.sum())
        alpha = inverse @ (self.y - self.mean)
        inverse -= np.outer(alpha, alpha)  # now twice the derivative with respect to the Gram matrix
        by_noise = 0.5 * noise * inverse.trace()
        inverse *= kernel
        by_lengthscale = inverse.sum(axis=1) @ np.square(Z) - (Z * (inverse @ Z)).sum(axis=0)
        z = (logs - self.prior_loc) / self.prior_scale
        value = 0.5 * alpha @ (self.y - self.mean) + half_log_det + (0.5 * z**2 + logs).sum()
        gradient = np.append(by_lengthscale, by_noise)[: len(logs)] + z / self.prior_scale + 1
        return value / n, gradient / n
