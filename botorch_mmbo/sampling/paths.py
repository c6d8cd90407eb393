"""The sample paths of a whole model: those of each of its parts, with their transforms."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any

import torch
from botorch.models import MultiTaskGP
from botorch.models.model import Model
from botorch.models.transforms.outcome import Standardize
from botorch.utils.transforms import is_ensemble
from torch import Generator, Tensor

from botorch_mmbo._checks import check_size
from botorch_mmbo.sampling.gp import ModelWithPaths, is_deterministic, require_paths, submodels
from botorch_mmbo.sampling.pairs import PathPairs
from botorch_mmbo.sampling.reading import read_gp
from botorch_mmbo.sampling.tasks import TaskColumn

# Each member of an ensemble has a basis of its own, which needs to be only as fine as its few paths can show.
_FEATURES_OF_AN_ENSEMBLE = 4


class Paths:
    """Fixed draws from a model's posterior, as a function. Later changes to its GPs do not reach it."""

    def __init__(self, model: Model, sample_shape: torch.Size, num_features: int, seed: int) -> None:
        require_paths(model)
        generator = torch.Generator().manual_seed(seed)
        self._sample_shape = sample_shape
        with torch.no_grad():
            self._parts = [_draw(part, sample_shape.numel(), num_features, generator) for part in submodels(model)]

    def __call__(self, X: Tensor) -> Tensor:
        """`batch x q x d` inputs to `sample_shape x batch x q x m` outcomes, differentiable."""
        return self._evaluate(X, rough=False).contiguous()  # a user's code may call `view` on them

    def roughly(self, X: Tensor) -> Tensor:
        """With the features summed in float32, which is good to about 1e-6 of the prior's spread, and in any layout."""
        return self._evaluate(X, rough=True)

    def _evaluate(self, X: Tensor, rough: bool) -> Tensor:
        parts = [part(X, rough) for part in self._parts]
        values = parts[0] if len(parts) == 1 else torch.cat([part.transpose(0, -1) for part in parts]).transpose(0, -1)
        return values if len(self._sample_shape) == 1 else values.unflatten(0, self._sample_shape)


def _draw(model: Model, num_paths: int, num_features: int, generator: Generator) -> Callable[[Tensor, bool], Tensor]:
    if isinstance(model, ModelWithPaths):
        return model.draw_paths(num_paths, num_features, int(torch.randint(2**31, (), generator=generator)))
    if is_deterministic(model):
        return _KnownPaths(model, num_paths)
    return _GPPaths(model, num_paths, num_features, generator)


class _KnownPaths:
    """Every path of a deterministic model is the model itself."""

    def __init__(self, model: Any, num_paths: int) -> None:
        self._model, self._num_paths = model, num_paths

    def __call__(self, X: Tensor, rough: bool) -> Tensor:
        values = self._model.posterior(X).values.squeeze(-3)
        return values.expand(self._num_paths, *values.shape)


class _GPPaths:
    """One GP model's paths, with its transforms. The members of an ensemble take turns."""

    def __init__(self, model: Any, num_paths: int, num_features: int, generator: Generator) -> None:
        check_size("model", model.train_inputs[0].shape[-2], "observations")
        gp = read_gp(model)
        self._num_paths, self._width = num_paths, gp.inputs.shape[-1]
        self._members = len(gp.inputs) if is_ensemble(model) else 0
        self._input_transform = _frozen(getattr(model, "input_transform", None))
        self._tasks = TaskColumn.of(model) if isinstance(model, MultiTaskGP) else None
        transform = getattr(model, "outcome_transform", None)
        units: list[Tensor] = []
        if type(transform) is Standardize:  # linear, so it can be undone once, here
            by_gp = transform.means.numel() == len(gp.means)  # else there is one for each task, or one for all
            units = [x.to(gp.means).reshape((-1, 1) if by_gp else -1) for x in (transform.means, transform.stdvs)]
            transform = None
        self._outcome_transform = _frozen(transform)
        sharers = max(self._members, 1)
        num_features = min(max(_FEATURES_OF_AN_ENSEMBLE * num_features // sharers, 128), num_features)
        self._pairs = PathPairs(gp, -(-num_paths // (2 * sharers)), num_features, generator, *units)

    def __call__(self, X: Tensor, rough: bool) -> Tensor:
        names_tasks = self._tasks is not None and X.shape[-1] == self._width
        inputs = X if self._tasks is None or names_tasks else self._tasks.insert(X)
        if self._members:
            inputs = inputs.unsqueeze(-3)
        if self._input_transform is not None:
            inputs = self._input_transform(inputs)
        if inputs.shape[-1] != self._width:
            raise ValueError(f"`X` has {inputs.shape[-1]} columns, and the model takes {self._width}.")
        values = self._on_members(inputs, rough) if self._members else self._on_rows(inputs, rough)
        if self._tasks is not None:
            values = self._tasks.pick(values, inputs if names_tasks else None)
        if self._outcome_transform is not None:
            values, _ = self._outcome_transform.untransform(values, X=X.unsqueeze(-3) if self._members else X)
        if self._members:
            values = values.movedim(-3, 1).flatten(0, 1)
        return values if len(values) == self._num_paths else values[: self._num_paths]

    def _on_rows(self, inputs: Tensor, rough: bool) -> Tensor:
        """`... x d` to `paths x ... x outputs`."""
        rows = inputs.flatten(0, -2) if inputs.ndim > 1 else inputs[None]
        values = self._pairs(rows, rough).flatten(0, 1).permute(2, 1, 0)
        return values if inputs.ndim == 2 else values.view(len(values), *inputs.shape[:-1], values.shape[-1])

    def _on_members(self, inputs: Tensor, rough: bool) -> Tensor:
        """`... x (1 or members) x q x d` to `paths x ... x members x q x tasks`."""
        by_member = inputs.movedim(-3, 0)
        values = self._pairs(by_member.flatten(1, -2), rough).permute(3, 2, 0, 1)
        return values.unflatten(1, by_member.shape[1:-1]).movedim(-2, -3)


def _frozen(transform: Any) -> Any:
    return None if transform is None else deepcopy(transform).eval().requires_grad_(False)
