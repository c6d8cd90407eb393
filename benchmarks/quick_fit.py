"""Fitting BoTorch's default GP quickly, for benchmarks and tests that need thousands of fits."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from botorch.models.model import Model
from botorch.utils.sampling import manual_seed
from gpytorch import Module
from gpytorch.constraints import Interval
from gpytorch.kernels import RBFKernel, ScaleKernel
from gpytorch.likelihoods import FixedNoiseGaussianLikelihood
from gpytorch.means import ConstantMean
from gpytorch.mlls import ExactMarginalLogLikelihood
from gpytorch.models import ExactGP
from gpytorch.priors import LogNormalPrior
from numpy import ndarray
from torch import Tensor

from benchmarks.evidence import Loss
from botorch_mmbo._lbfgs import minimize
from botorch_mmbo.sampling.gp import submodels, why_no_paths
from botorch_mmbo.sampling.reading import read_gp

_MOST_RUNS_FOR_TWO_STARTS = 200


def fit_model(model: Model, seed: int = 0) -> None:
    """Maximise the posterior density of the hyperparameters, starting from their present values.

    The default GP has the objective of `fit_gpytorch_mll`, but each output is solved alone, in
    log space and with a closed-form gradient. Any other model goes to `fit_gpytorch_mll` itself.
    """
    for gp in submodels(model):
        if isinstance(gp, SingleTaskGP) and _is_default(gp):
            _fit_default(gp)
        else:
            with manual_seed(seed):  # a failed fit restarts from random values
                fit_gpytorch_mll(ExactMarginalLogLikelihood(gp.likelihood, gp))


class QuickGP(SingleTaskGP):
    """`fit_gpytorch_mll` gives it the quick fit, and so do KB's refits."""

    def custom_fit(self, **_: Any) -> None:
        _fit_default(self)


@dataclass(frozen=True)
class _Hyperparameter:
    module: Module
    name: str

    @property
    def value(self) -> Tensor:
        return getattr(self.module, self.name)

    @property
    def prior(self) -> Any:
        return getattr(self.module, f"{self.name}_prior", None)

    @property
    def constraint(self) -> Interval:
        return getattr(self.module, f"raw_{self.name}_constraint")

    def set(self, value: Tensor) -> None:
        setattr(self.module, self.name, value.to(self.value).reshape(self.value.shape))

    def describe(self, count: int) -> ndarray:
        """Three rows: the prior's location, the prior's scale and the lower bound."""
        rows = self.prior.loc, self.prior.scale, self.constraint.lower_bound.clamp_min(1e-12)
        return np.stack([row.double().cpu().flatten().expand(count).numpy() for row in rows])


def _hyperparameters(model: ExactGP) -> dict[str, _Hyperparameter]:
    """Those that are learned, less the mean."""
    kernel = model.covar_module
    parts = {
        "lengthscale": _Hyperparameter(kernel.base_kernel if type(kernel) is ScaleKernel else kernel, "lengthscale")
    }
    if not isinstance(model.likelihood, FixedNoiseGaussianLikelihood):
        parts["noise"] = _Hyperparameter(model.likelihood.noise_covar, "noise")
    if type(kernel) is ScaleKernel:
        parts["outputscale"] = _Hyperparameter(kernel, "outputscale")
    return parts


def _is_default(model: ExactGP) -> bool:
    if why_no_paths(model) or model.batch_shape:
        return False
    parts, priors = _hyperparameters(model), [type(prior) for _, _, prior, _, _ in model.named_priors()]
    kernel = parts["lengthscale"].module
    return (
        type(kernel) is RBFKernel
        and kernel.ard_num_dims is not None
        and type(model.mean_module) is ConstantMean
        and priors == [LogNormalPrior] * len(parts)
        and all(part.prior is not None and part.constraint.upper_bound.isinf().all() for part in parts.values())
        and [parameter.numel() % model.num_outputs for parameter in model.parameters()] == [0] * (len(parts) + 1)
        and all(parameter.requires_grad for parameter in model.parameters())
    )


def _fit_default(model: SingleTaskGP) -> None:
    gp, parts = read_gp(model), _hyperparameters(model)
    outputs, columns = len(gp.inputs), model.covar_module.active_dims
    inputs = gp.inputs if columns is None else gp.inputs[..., columns]
    values = [part.value.detach().double().reshape(outputs, -1) for part in parts.values()]
    sizes = [value.shape[1] for value in values]
    loc, scale, least = np.hstack([part.describe(size) for part, size in zip(parts.values(), sizes, strict=True)])
    start, known_noise = torch.cat(values, dim=1), gp.noise[..., 0] * ("noise" not in parts)
    fitted, means = np.empty(start.shape), np.empty(outputs)
    for k in range(outputs):
        X, y, variances, first = (t[k].cpu().numpy() for t in (inputs, gp.targets[..., 0], known_noise, start))
        loss = Loss(X, y, variances, list(parts)[1:], loc, scale)
        logs = _best_fit(loss, np.log(first), lower=np.log(least * (1 + 1e-6)))
        loss(logs)
        fitted[k], means[k] = np.exp(logs), loss.mean
    model.train()  # drops cached predictions
    for part, new in zip(parts.values(), torch.from_numpy(fitted).split(sizes, dim=1), strict=True):
        part.set(new)
    constant = model.mean_module.constant
    model.mean_module.constant = torch.from_numpy(means).to(constant).view_as(constant)
    model.eval()


def _best_fit(loss: Loss, start: ndarray, lower: ndarray) -> ndarray:
    """A climb from long length scales takes a ripple for noise, so few runs get a second from short ones."""
    n, d = loss.X.shape
    starts = [start, np.append(np.full(d, math.log(0.1)), start[d:])][: 1 + (n <= _MOST_RUNS_FOR_TWO_STARTS)]
    fits = [minimize(loss, x.clip(lower), (lower, 15), _has_converged) for x in starts]
    return min(fits, key=lambda logs: loss(logs)[0]) if len(fits) > 1 else fits[0]


def _has_converged(losses: list[float]) -> bool:
    gain = losses[-2] - losses[-1] if len(losses) > 1 else 0.0
    return len(losses) >= 300 or 0 < gain < 1e-8 * max(abs(losses[-1]), 1)
