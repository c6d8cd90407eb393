"""Our default model, and fitting hyperparameters quickly for it and for BoTorch's."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import torch
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from botorch.models.model import Model
from botorch.models.transforms.input import InputTransform
from botorch.models.transforms.outcome import OutcomeTransform, Standardize
from botorch.utils.sampling import manual_seed
from gpytorch import Module
from gpytorch.constraints import GreaterThan
from gpytorch.kernels import RBFKernel, ScaleKernel
from gpytorch.likelihoods import FixedNoiseGaussianLikelihood
from gpytorch.means import ConstantMean
from gpytorch.mlls import ExactMarginalLogLikelihood
from gpytorch.models import ExactGP
from gpytorch.priors import LogNormalPrior
from numpy import ndarray
from scipy.linalg import lapack
from torch import Tensor

from botorch_mmbo._lbfgsb import minimize
from botorch_mmbo.sampling.gp import read_gp, submodels, why_no_paths

# BoTorch and Ax leave an outcome unscaled when its spread is below 1e-8, as it is in some units.
SMALLEST_SPREAD = 1e-100
_MOST_RUNS_FOR_TWO_STARTS = 200


class DefaultGP(SingleTaskGP):
    """BoTorch's default model, plus a learned output scale.

    With the prior's variance fixed at that of the data, a smooth function that keeps rising
    beyond the runs can be fitted only with short length scales or with noise.
    """

    def __init__(
        self,
        train_X: Tensor,
        train_Y: Tensor,
        train_Yvar: Tensor | None = None,
        outcome_transform: OutcomeTransform | None = None,
        input_transform: InputTransform | None = None,
    ) -> None:
        super().__init__(
            train_X, train_Y, train_Yvar, outcome_transform=outcome_transform, input_transform=input_transform
        )
        self.covar_module = ScaleKernel(
            self.covar_module,
            outputscale_prior=LogNormalPrior(1.0, 1.0),  # its mode is BoTorch's fixed value, 1
            outputscale_constraint=GreaterThan(1e-2, transform=None, initial_value=1.0),
            batch_shape=self._aug_batch_shape,
        ).to(train_X)
        axes = self._subset_batch_dict
        axes["covar_module.base_kernel.raw_lengthscale"] = axes.pop("covar_module.raw_lengthscale")
        axes["covar_module.raw_outputscale"] = -1


def default_gp(X: Tensor, Y: Tensor, input_transform: InputTransform | None = None) -> DefaultGP:
    return DefaultGP(X, Y, None, Standardize(Y.shape[-1], min_stdv=SMALLEST_SPREAD), input_transform)


def fit_model(model: Model, seed: int = 0) -> None:
    """Maximise the posterior density of the hyperparameters, starting from their present values.

    The default models have the objective of `fit_gpytorch_mll`, but each output is solved alone, in
    log space and with a closed-form gradient. Any other model goes to `fit_gpytorch_mll` itself.
    """
    for gp in submodels(model):
        if isinstance(gp, SingleTaskGP) and _is_default(gp):
            _fit_default(gp)
        else:
            with manual_seed(seed):  # a failed fit restarts from random values
                fit_gpytorch_mll(ExactMarginalLogLikelihood(gp.likelihood, gp))


def _hyperparameters(model: ExactGP) -> dict[str, Module]:
    """By name, the module that holds each one that is learned, less the mean."""
    kernel = model.covar_module
    parts = {"lengthscale": kernel.base_kernel if type(kernel) is ScaleKernel else kernel}
    if not isinstance(model.likelihood, FixedNoiseGaussianLikelihood):
        parts["noise"] = model.likelihood.noise_covar
    return parts | ({"outputscale": kernel} if type(kernel) is ScaleKernel else {})


def _is_default(model: ExactGP) -> bool:
    if why_no_paths(model):
        return False
    parts, priors = _hyperparameters(model), [type(prior) for _, _, prior, _, _ in model.named_priors()]
    return (
        type(parts["lengthscale"]) is RBFKernel
        and parts["lengthscale"].ard_num_dims is not None
        and type(model.mean_module) is ConstantMean
        and priors == [LogNormalPrior] * len(parts)
        and all(hasattr(part, f"{name}_prior") for name, part in parts.items())
        and all(getattr(part, f"raw_{name}_constraint").upper_bound.isinf().all() for name, part in parts.items())
        and [parameter.numel() % model.num_outputs for parameter in model.parameters()] == [0] * (len(parts) + 1)
        and all(parameter.requires_grad for parameter in model.parameters())
    )


def _fit_default(model: SingleTaskGP) -> None:
    gp, parts = read_gp(model), _hyperparameters(model)
    outputs = len(gp.inputs)
    values = {name: getattr(part, name).detach().double().reshape(outputs, -1) for name, part in parts.items()}
    # Rows: the prior's location, the prior's scale and the lower bound of each value.
    table = np.hstack([_describe(part, name, values[name].shape[1]) for name, part in parts.items()])
    start, known_noise = torch.cat(list(values.values()), dim=1), gp.noise[..., 0] * ("noise" not in parts)
    fitted, means = np.empty(start.shape), np.empty(outputs)
    for k in range(outputs):
        X, y, variances, first = (t[k].cpu().numpy() for t in (gp.inputs, gp.targets[..., 0], known_noise, start))
        loss = _Loss(X - X.mean(axis=0), y, variances, list(parts)[1:], table[0], table[1])
        logs = _best_fit(loss, np.log(first), lower=np.log(table[2] * (1 + 1e-6)))
        loss(logs)
        fitted[k], means[k] = np.exp(logs), loss.mean
    model.train()  # drops cached predictions
    columns = torch.from_numpy(fitted).split([value.shape[1] for value in values.values()], dim=1)
    for (name, part), new in zip(parts.items(), columns, strict=True):
        old = getattr(part, name)
        setattr(part, name, new.to(old).reshape(old.shape))
    constant = model.mean_module.constant
    model.mean_module.constant = torch.from_numpy(means).to(constant).view_as(constant)
    model.eval()


def _best_fit(loss: _Loss, start: ndarray, lower: ndarray) -> ndarray:
    """A climb from long length scales takes a ripple for noise, so few runs get a second from short ones."""
    n, d = loss.X.shape
    starts = [start, np.append(np.full(d, math.log(0.1)), start[d:])][: 1 + (n <= _MOST_RUNS_FOR_TWO_STARTS)]
    fits = [minimize(loss, x.clip(lower), lower, np.full_like(lower, 15), max_evals=300, ftol=1e-8) for x in starts]
    return min(fits, key=lambda logs: loss(logs)[0]) if len(fits) > 1 else fits[0]


def _describe(part: Module, name: str, count: int) -> ndarray:
    prior, constraint = getattr(part, f"{name}_prior"), getattr(part, f"raw_{name}_constraint")
    rows = prior.loc, prior.scale, constraint.lower_bound.clamp_min(1e-12)
    return np.stack([row.double().cpu().flatten().expand(count).numpy() for row in rows])


@dataclass
class _Loss:
    """Minus the log posterior of one output, per observation. The best constant mean is solved for."""

    X: ndarray
    y: ndarray
    known_noise: ndarray
    others: list[str]  # what follows the d length scales: "noise", "outputscale", both or neither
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
        others = dict(zip(self.others, np.exp(logs[d:]), strict=True))
        noise = others.get("noise", 0.0)
        kernel *= others.get("outputscale", 1.0)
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
        by_other = {"noise": 0.5 * noise * inverse.trace()}
        inverse *= kernel
        by_other["outputscale"] = 0.5 * inverse.sum()
        by_lengthscale = inverse.sum(axis=1) @ np.square(Z) - (Z * (inverse @ Z)).sum(axis=0)
        z = (logs - self.prior_loc) / self.prior_scale
        value = 0.5 * alpha @ (self.y - self.mean) + half_log_det + (0.5 * z**2 + logs).sum()
        gradient = np.append(by_lengthscale, [by_other[name] for name in others]) + z / self.prior_scale + 1
        return value / n, gradient / n
