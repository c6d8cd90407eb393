"""Reading one of BoTorch's exact GPs as plain tensors, or saying why that cannot be done."""

import math
from collections.abc import Iterator
from typing import Any

import torch
from botorch.models import KroneckerMultiTaskGP, MultiTaskGP, SingleTaskGP
from botorch.models.fully_bayesian import AbstractFullyBayesianSingleTaskGP
from botorch.models.fully_bayesian_multitask import SaasFullyBayesianMultiTaskGP
from botorch.models.kernels.categorical import CategoricalKernel
from botorch.models.kernels.positive_index import PositiveIndexKernel
from botorch.models.map_saas import EnsembleMapSaasSingleTaskGP
from botorch.utils.transforms import is_ensemble
from gpytorch import kernels, likelihoods, means
from gpytorch.likelihoods import noise_models
from linear_operator.utils.cholesky import psd_safe_cholesky
from torch import Tensor

from botorch_mmbo._checks import LIMITS
from botorch_mmbo.sampling.kernels import Categorical, Kernel, Polynomial, Product, Scaled, Stationary, Sum
from botorch_mmbo.sampling.plain import PlainGP

_GPS = (
    SingleTaskGP,
    EnsembleMapSaasSingleTaskGP,
    AbstractFullyBayesianSingleTaskGP,
    MultiTaskGP,
    SaasFullyBayesianMultiTaskGP,
    KroneckerMultiTaskGP,
)
_POLYNOMIALS = kernels.LinearKernel, kernels.PolynomialKernel
_KERNELS = kernels.RBFKernel, kernels.MaternKernel, kernels.ConstantKernel, CategoricalKernel, *_POLYNOMIALS
_MOST_MONOMIALS = 5000
_NOISES = noise_models.HomoskedasticNoise, noise_models.FixedGaussianNoise, noise_models.MultitaskHomoskedasticNoise
_LIKELIHOODS = likelihoods.GaussianLikelihood, likelihoods.FixedNoiseGaussianLikelihood
_TASK_LIKELIHOODS = *_LIKELIHOODS, likelihoods.HadamardGaussianLikelihood, likelihoods.MultitaskGaussianLikelihood


def why_unreadable(gp: Any) -> str | None:
    """Subclasses may change anything, so a part must be of a known type, or compute as one does."""
    if not any(isinstance(gp, kind) and _predicts_like(gp, kind) for kind in _GPS):
        return f"it is a {type(gp).__name__}"
    if len(gp.batch_shape) > is_ensemble(gp):
        return f"it has batch shape {tuple(gp.batch_shape)}"
    factors, task_kernel = _split_kernel(gp)
    parts: list[tuple[Any, tuple[type, ...]]] = []
    parts += [(leaf, _KERNELS) for factor in factors for leaf, _ in _leaves(factor, factor.active_dims)]
    parts += [(mean, (means.ConstantMean, means.ZeroMean)) for mean in _task_means(gp)]
    parts += [(gp.likelihood, _LIKELIHOODS if task_kernel is None else _TASK_LIKELIHOODS)]
    if hasattr(gp.likelihood, "noise_covar"):
        parts += [(gp.likelihood.noise_covar, _NOISES)]
    if isinstance(gp, MultiTaskGP | KroneckerMultiTaskGP):
        parts += [(gp.covar_module if task_kernel is None else task_kernel, (kernels.IndexKernel, PositiveIndexKernel))]
    for part, known in parts:
        if _kind(part) not in known:
            return f"it uses a {type(part).__name__}"
    for factor in factors:
        if reason := _why_no_monomials(factor, factor.active_dims, gp.train_inputs[0].shape[-1], len(factors) > 1):
            return reason
    return None if task_kernel is None else _why_tasks_are_unreadable(gp, factors)


def read_gp(gp: Any) -> PlainGP:
    gp.eval()  # puts the transformed inputs in train_inputs
    factors, task_kernel = _split_kernel(gp)
    size = gp.batch_shape.numel() * (gp.num_outputs if task_kernel is None else 1)
    X, targets = gp.train_inputs[0].detach().cpu().double(), gp.train_targets

    def per_gp(values: Tensor | float, *shape: int) -> Tensor:
        tensor = torch.as_tensor(values).detach().cpu().double()
        return (tensor if shape else tensor.reshape(-1, 1)).expand(size, *(shape or (1,))).clone()

    task_values, tasks = torch.zeros(1), X.new_zeros(X.shape[-2], dtype=torch.long)
    if isinstance(gp, KroneckerMultiTaskGP):  # each run is one of every task
        task_values = torch.arange(gp.num_outputs)
        X, targets, tasks = X.repeat_interleave(gp.num_outputs, dim=0), targets.flatten(), task_values.repeat(len(X))
    elif isinstance(gp, MultiTaskGP):
        task_values = torch.tensor(sorted(gp._expected_task_values))
        tasks = torch.searchsorted(task_values, _task_column(gp).long().cpu())
    (n, d), num_tasks = X.shape[-2:], len(task_values)
    centre = X.flatten(0, -2).mean(dim=0)
    inputs = per_gp(X - centre, n, d)
    constants = torch.cat([per_gp(getattr(mean, "constant", 0.0)) for mean in _task_means(gp)], dim=-1)
    parts = [_read_kernel(factor, factor.active_dims, inputs, centre) for factor in factors]
    kernel, noise = parts[0] if len(parts) == 1 else Product(parts), per_gp(_noise(gp, tasks), n)
    task_covariance = per_gp(1.0 if task_kernel is None else task_kernel._eval_covar_matrix(), num_tasks, num_tasks)
    gram = kernel.with_runs(inputs)[0]
    if task_kernel is not None:
        gram *= task_covariance[:, tasks[:, None], tasks]
    gram.diagonal(dim1=1, dim2=2).add_(noise)
    return PlainGP(
        kernel=kernel,
        inputs=inputs,
        tasks=tasks,
        targets=per_gp(targets, n)[..., None],
        noise=noise[..., None],
        root=psd_safe_cholesky(gram),
        means=constants.expand(size, num_tasks),
        task_covariance=task_covariance,
        centre=centre,
    )


def raw_inputs(gp: Any) -> Tensor:
    """The `n x d` inputs that a GP was given, before its transform."""
    X = gp._original_train_inputs if gp._has_transformed_inputs else gp.train_inputs[0]
    return X.reshape(X.shape[:-2].numel(), *X.shape[-2:])[0]


def _predicts_like(gp: Any, kind: type) -> bool:
    return all(getattr(type(gp), method) is getattr(kind, method) for method in ("forward", "posterior"))


def _kind(part: Any) -> type:
    """A kernel's subclass that only sets it up, as those of Ax do, counts as that kernel."""
    for kind in (*_KERNELS, kernels.ScaleKernel, kernels.AdditiveKernel, kernels.ProductKernel):
        methods = "forward", "__call__", "covar_dist"
        if isinstance(part, kind) and all(getattr(type(part), name) is getattr(kind, name) for name in methods):
            return kind
    return type(part)


def _split_kernel(gp: Any) -> tuple[list[kernels.Kernel], Any]:
    """The factors of the kernel over inputs, and the kernel over tasks if there is one."""
    kernel = gp.covar_module
    if isinstance(gp, KroneckerMultiTaskGP) and type(kernel) is kernels.MultitaskKernel:
        return [kernel.data_covar_module], kernel.task_covar_module
    if isinstance(gp, MultiTaskGP) and type(kernel) is kernels.ProductKernel:
        *factors, last = kernel.kernels
        return factors, last
    return [kernel], None


def _task_means(gp: Any) -> list[Any]:
    return list(gp.mean_module.base_means) if type(gp.mean_module) is means.MultitaskMean else [gp.mean_module]


def _task_column(gp: Any) -> Tensor:
    X = gp.train_inputs[0]
    return X.reshape(-1, *X.shape[-2:])[0, :, gp._task_feature].contiguous()


def _noise(gp: Any, tasks: Tensor) -> Tensor | float:
    """The variance of each run's noise, or one for all."""
    likelihood = gp.likelihood
    if type(likelihood) is likelihoods.HadamardGaussianLikelihood:
        # GPyTorch looks a task up by the user's number for it, and gives no noise to a number past the last.
        is_task = _task_column(gp).cpu() == torch.arange(likelihood.num_tasks)[:, None]
        return likelihood.noise @ is_task.to(likelihood.noise)
    if type(likelihood) is likelihoods.MultitaskGaussianLikelihood:
        shared = likelihood.noise if likelihood.has_global_noise else 0.0
        return shared + (likelihood.task_noises[tasks] if likelihood.has_task_noise else 0.0)
    return likelihood.noise


def _why_no_monomials(kernel: Any, columns: Tensor | None, width: int, is_factor: bool) -> str | None:
    if _kind(kernel) in _POLYNOMIALS:
        power = int(getattr(kernel, "power", 1))
        if is_factor:
            return f"it multiplies a {type(kernel).__name__} by another kernel"
        if power < 1 or math.comb(power + (width if columns is None else len(columns)), power) > _MOST_MONOMIALS:
            return f"its PolynomialKernel has a power below 1, or over {_MOST_MONOMIALS:,} monomials"
    is_factor |= _kind(kernel) is kernels.ProductKernel
    reasons = (_why_no_monomials(*part, width, is_factor) for part in _parts(kernel, columns))
    return next(filter(None, reasons), None)


def _why_tasks_are_unreadable(gp: Any, factors: list[kernels.Kernel]) -> str | None:
    if (count := gp.train_targets.numel()) > LIMITS["observations"]:
        return f"its tasks have {count:,} results in all, and the limit is {LIMITS['observations']:,}"
    if isinstance(gp, KroneckerMultiTaskGP):
        return "its tasks have correlated noise" if getattr(gp.likelihood, "rank", 0) else None
    column = gp._task_feature
    if any(seen is None or column in seen for factor in factors for _, seen in _leaves(factor, factor.active_dims)):
        return "its kernel over the inputs also reads the task"
    if hasattr(gp, "input_transform") and not _transforms_tasks_alike(gp):
        return "its input transform reads or changes the task"
    return None


def _transforms_tasks_alike(gp: Any) -> bool:
    X, column = raw_inputs(gp), gp._task_feature
    usual = gp.eval().input_transform.preprocess_transform(X)
    if usual.shape != X.shape:
        return False
    for task in gp._expected_task_values:
        moved, expected = X.clone(), usual.clone()
        moved[:, column] = expected[:, column] = task
        if not torch.equal(gp.input_transform.preprocess_transform(moved), expected):
            return False
    return True


def _narrowed(kernel: kernels.Kernel, columns: Tensor | None) -> Tensor | None:
    """Which of the model's columns a kernel reads, if it is handed `columns`. None stands for all."""
    if kernel.active_dims is None:
        return columns
    return kernel.active_dims if columns is None else columns[kernel.active_dims]


def _parts(kernel: kernels.Kernel, columns: Tensor | None) -> list[tuple[kernels.Kernel, Tensor | None]]:
    """The kernels inside one that reads `columns`, with their own columns."""
    if _kind(kernel) is kernels.ScaleKernel:  # it has taken over the `active_dims` of its base
        return [(kernel.base_kernel, columns)]
    if _kind(kernel) in (kernels.AdditiveKernel, kernels.ProductKernel):
        return [(part, _narrowed(part, columns)) for part in kernel.kernels]
    return []


def _leaves(kernel: kernels.Kernel, columns: Tensor | None) -> Iterator[tuple[kernels.Kernel, Tensor | None]]:
    if not (parts := _parts(kernel, columns)):
        yield kernel, columns
    for part in parts:
        yield from _leaves(*part)


def _read_kernel(kernel: Any, columns: Tensor | None, runs: Tensor, centre: Tensor) -> Kernel:
    def per_gp(values: Tensor, width: int) -> Tensor:
        return values.detach().to(runs).reshape(-1, 1, width).expand(len(runs), 1, width).clone()

    parts = [_read_kernel(*part, runs, centre) for part in _parts(kernel, columns)]
    if _kind(kernel) is kernels.ScaleKernel:
        return Scaled(parts[0], per_gp(kernel.outputscale, 1))
    if parts:
        return Sum(parts) if _kind(kernel) is kernels.AdditiveKernel else Product(parts)
    every = torch.arange(runs.shape[-1])
    columns = every if columns is None else every[columns.cpu()]
    if _kind(kernel) is kernels.ConstantKernel:
        flat = Stationary(runs, every[:1], runs.new_full((len(runs), 1, 1), math.inf), math.inf)
        return Scaled(flat, per_gp(kernel.constant, 1))
    if _kind(kernel) in _POLYNOMIALS:
        squares = runs.new_ones(len(runs), 1, len(columns) + 1)
        if _kind(kernel) is kernels.LinearKernel:
            squares[..., :-1], squares[..., -1:] = per_gp(kernel.variance, kernel.variance.shape[-1]), 0
        else:
            squares[..., -1:] = per_gp(kernel.offset, 1)
        return Polynomial(runs, centre, squares.sqrt(), columns, int(getattr(kernel, "power", 1)))
    lengthscale = kernel.lengthscale
    lengthscale = per_gp(lengthscale.expand(*lengthscale.shape[:-1], len(columns)), len(columns))
    if _kind(kernel) is CategoricalKernel:
        return Categorical(runs, columns, lengthscale)
    return Stationary(runs, columns, lengthscale, getattr(kernel, "nu", math.inf))
