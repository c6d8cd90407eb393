"""Reading a BoTorch model as plain tensors, or saying why that cannot be done."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

import torch
from botorch.exceptions import UnsupportedError
from botorch.models import ModelList, ModelListGP, SingleTaskGP
from botorch.models.model import Model
from gpytorch.kernels import Kernel, MaternKernel, RBFKernel, ScaleKernel
from gpytorch.likelihoods import FixedNoiseGaussianLikelihood, GaussianLikelihood
from gpytorch.likelihoods.noise_models import FixedGaussianNoise, HomoskedasticNoise
from gpytorch.means import ConstantMean, ZeroMean
from torch import Tensor


@dataclass(frozen=True)
class PlainGP:
    """The `o` independent outputs of one model, after its transforms, in float64."""

    inputs: Tensor  # o x n x d, active columns only
    targets: Tensor  # o x n x 1
    noise: Tensor  # o x n x 1
    mean: Tensor  # o x 1 x 1
    variance: Tensor  # o x 1 x 1
    lengthscale: Tensor  # o x 1 x d
    nu: float
    active_dims: Tensor | None


class ModelWithPaths(Model):
    """A model that never changes, and that draws its own paths."""

    @property
    @abstractmethod
    def train_X(self) -> Tensor:
        """The `n x d` inputs of its runs."""

    @abstractmethod
    def draw_paths(self, num_paths: int, num_features: int, seed: int) -> Callable[[Tensor, bool], Tensor]:
        """A function from `... x d` inputs, and whether float32 sums will do, to `paths x ... x m` values."""


def submodels(model: Model) -> list[Model]:
    if isinstance(model, ModelList) and type(model) in (ModelList, ModelListGP):
        return [leaf for part in model.models for leaf in submodels(cast(Model, part))]
    return [model]


def why_no_paths(model: Model) -> str | None:
    """What keeps a model from having sample paths. Subclasses may change anything, so types are exact."""
    for gp in submodels(model):
        if isinstance(gp, ModelWithPaths):
            continue
        if not isinstance(gp, SingleTaskGP) or any(
            getattr(type(gp), method) is not getattr(SingleTaskGP, method) for method in ("forward", "posterior")
        ):
            return f"it is a {type(gp).__name__}"
        if gp.batch_shape:
            return f"it has batch shape {tuple(gp.batch_shape)}"
        parts = [
            (unscaled(gp.covar_module), (RBFKernel, MaternKernel)),
            (gp.mean_module, (ConstantMean, ZeroMean)),
            (gp.likelihood, (GaussianLikelihood, FixedNoiseGaussianLikelihood)),
            (getattr(gp.likelihood, "noise_covar", None), (HomoskedasticNoise, FixedGaussianNoise)),
        ]
        for part, known in parts:
            if type(part) not in known:
                return f"it uses a {type(part).__name__}"
    return None


def path_gps(model: Model) -> list[SingleTaskGP | ModelWithPaths]:
    """The GPs that make up a model with paths."""
    if reason := why_no_paths(model):
        raise UnsupportedError(
            f"RFFSampler cannot draw paths of `model`: {reason}. It covers the models of `fit_surrogate`, "
            "SingleTaskGP with an RBF or Matérn kernel, and lists of those. qEHIR takes any other model "
            "with `sampler=None` or a stock sampler."
        )
    return cast(list[SingleTaskGP | ModelWithPaths], submodels(model))


def read_gp(model: SingleTaskGP) -> PlainGP:
    model.eval()  # puts the transformed inputs in train_inputs
    kernel = model.covar_module
    outputs, base, inputs = model.num_outputs, unscaled(kernel), model.train_inputs[0]
    if kernel.active_dims is not None:
        inputs = inputs[..., kernel.active_dims]
    n, d = inputs.shape[-2:]

    def per_output(values: Tensor | float, *shape: int) -> Tensor:
        tensor = torch.as_tensor(values, device=inputs.device).detach().double()
        return (tensor if shape else tensor.reshape(-1, 1, 1)).expand(outputs, *(shape or (1, 1))).clone()

    return PlainGP(
        inputs=per_output(inputs, n, d),
        targets=per_output(model.train_targets.unsqueeze(-1), n, 1),
        noise=per_output(model.likelihood.noise.unsqueeze(-1), n, 1),
        mean=per_output(getattr(model.mean_module, "constant", 0.0)),
        variance=per_output(1.0 if kernel is base else kernel.outputscale),
        lengthscale=per_output(base.lengthscale, 1, d),
        nu=getattr(base, "nu", math.inf),
        active_dims=kernel.active_dims,
    )


def training_inputs(model: Model) -> list[Tensor]:
    """The `n x d` inputs that each single-task GP in the model was given, before its transform."""
    # A transform that acts only in evaluation, such as AppendFeatures, may change the width.
    if not all(getattr(part, "transform_on_train", True) for part in model.modules()):
        return []
    gps = [gp for gp in submodels(model) if isinstance(gp, SingleTaskGP)]
    inputs = [gp._original_train_inputs if gp._has_transformed_inputs else gp.train_inputs[0] for gp in gps]
    inputs += [part.train_X for part in submodels(model) if isinstance(part, ModelWithPaths)]
    return [X.reshape(-1, *X.shape[-2:])[0] for X in inputs if X is not None]


class ModelWatch:
    """Notices when a model's data, hyperparameters or transforms have changed."""

    def __init__(self, model: Model) -> None:
        self._model, self._gps = model, [gp for gp in submodels(model) if isinstance(gp, SingleTaskGP)]
        self._seen = [tensor.detach().clone() for tensor in self._tensors()]

    def changed(self) -> bool:
        now = self._tensors()
        return len(now) != len(self._seen) or not all(
            new.dtype == old.dtype and new.device == old.device and torch.equal(new, old)
            for new, old in zip(now, self._seen, strict=True)
        )

    def _tensors(self) -> list[Tensor]:
        tensors = [*self._model.parameters(), *self._model.buffers()]
        for gp in self._gps:
            tensors += [gp.train_inputs[0], gp.train_targets, gp.likelihood.noise]
        return tensors


def unscaled(kernel: Kernel) -> Kernel:
    return kernel.base_kernel if type(kernel) is ScaleKernel else kernel
