"""Which models have sample paths, what they were fitted to, and whether they have changed."""

from abc import abstractmethod
from collections.abc import Callable
from typing import cast

import torch
from botorch.exceptions import UnsupportedError
from botorch.models import KroneckerMultiTaskGP, ModelList, ModelListGP, SingleTaskGP
from botorch.models.deterministic import DeterministicModel
from botorch.models.fully_bayesian import AbstractFullyBayesianSingleTaskGP
from botorch.models.model import Model
from gpytorch.likelihoods.noise_models import FixedGaussianNoise
from gpytorch.models import ExactGP
from torch import Tensor
from torch.nn import Module

from botorch_mmbo.sampling.reading import raw_inputs, why_unreadable

MODELS_WITH_PATHS = (
    "the models of `fit_surrogate`, deterministic models, BoTorch's single-task, mixed, multi-task and SAAS GPs with "
    "a constant mean and sums or products of RBF, Matérn and categorical kernels, plus linear or polynomial terms, "
    "and lists of those"
)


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
    """What keeps a model from having sample paths."""
    for part in submodels(model):
        if isinstance(part, ModelWithPaths) or is_deterministic(part):
            continue
        if reason := why_unreadable(part):
            return reason
    return None


def is_deterministic(model: Model) -> bool:
    return isinstance(model, DeterministicModel) and type(model).posterior is DeterministicModel.posterior


def require_paths(model: Model) -> None:
    if reason := why_no_paths(model):
        raise UnsupportedError(
            f"RFFSampler cannot draw paths of `model`: {reason}. It covers {MODELS_WITH_PATHS}. "
            "qEHIR takes any other model with `sampler=None` or a stock sampler."
        )


def training_inputs(model: Model) -> list[Tensor]:
    """The `n x d` inputs that each GP in the model was given, before its transform, unless they name a task."""
    # A transform that acts only in evaluation, such as AppendFeatures, may change the width.
    if not all(getattr(part, "transform_on_train", True) for part in model.modules()):
        return []
    parts = submodels(model)
    gps = [
        gp for gp in parts if isinstance(gp, SingleTaskGP | KroneckerMultiTaskGP | AbstractFullyBayesianSingleTaskGP)
    ]
    return [raw_inputs(gp) for gp in gps] + [part.train_X for part in parts if isinstance(part, ModelWithPaths)]


class ModelWatch:
    """Notices when a model's data, hyperparameters or transforms have changed."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._seen = [tensor.detach().clone() for tensor in _state(model)]

    def changed(self) -> bool:
        now = _state(self._model)
        return len(now) != len(self._seen) or not all(map(_is_same, now, self._seen))


def _state(model: Module) -> list[Tensor]:
    """It runs at every call of an acquisition function, where `parameters` and `buffers` would take much longer."""
    tensors, modules, seen = [], [model], {id(model)}
    for module in modules:
        tensors += [*module._parameters.values(), *module._buffers.values()]
        if isinstance(module, ExactGP):
            tensors += [*(module.train_inputs or ()), module.train_targets]
        elif isinstance(module, FixedGaussianNoise):
            tensors.append(module.noise)
        for child in module._modules.values():
            if child is not None and id(child) not in seen:
                seen.add(id(child))
                modules.append(child)
    return [tensor for tensor in tensors if tensor is not None]


def _is_same(new: Tensor, old: Tensor) -> bool:
    if new.dtype != old.dtype or new.device != old.device or new.shape != old.shape:
        return False
    # A multi-task model marks the numbers that name no task with NaN.
    return torch.equal(new, old) or torch.allclose(new, old, rtol=0, atol=0, equal_nan=True)
