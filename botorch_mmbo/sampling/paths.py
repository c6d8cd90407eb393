"""The sample paths of a whole model: those of each of its parts, with their transforms."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np
import torch
from botorch.models import MultiTaskGP
from botorch.models.model import Model
from botorch.models.transforms.input import Normalize
from botorch.models.transforms.outcome import Standardize
from botorch.utils.transforms import is_ensemble
from numpy import ndarray
from torch import Generator, Tensor

from botorch_mmbo._checks import check_size
from botorch_mmbo._pullback import with_pullback
from botorch_mmbo.sampling.fused import ArrayPullback, FusedPaths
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
        self._bare = [part.bare for part in self._parts if isinstance(part, _GPPaths) and part.bare]

    def __call__(self, X: Tensor) -> Tensor:
        """`batch x q x d` inputs to `sample_shape x batch x q x m` outcomes, differentiable."""
        return self._evaluate(X, rough=False).contiguous()  # a user's code may call `view` on them

    def roughly(self, X: Tensor) -> Tensor:
        """With the features summed in float32, which is good to about 1e-6 of the prior's spread, and in any layout."""
        return self._evaluate(X, rough=True)

    @property
    def is_fused(self) -> bool:
        return len(self._bare) == len(self._parts)

    def on_arrays(self, X: ndarray) -> tuple[ndarray, ArrayPullback]:
        """`roughly` and its derivative, without torch, for paths that are fused: `n x d` to `paths x n x m`."""
        parts = [part(X, with_slope=True) for part in self._bare]
        if len(parts) == 1:
            values, pull_only = parts[0]
            return values.T, lambda upstream: pull_only(upstream.T)

        def pull_back(upstream: ndarray) -> ndarray:
            gradient, first = np.zeros(X.shape), 0
            for values, pull_part in parts:
                gradient += pull_part(upstream.T[first : first + len(values)])
                first += len(values)
            return gradient

        return np.concatenate([values for values, _ in parts]).T, pull_back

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


class _Fused(NamedTuple):
    exact: FusedPaths
    rough: FusedPaths


class _GPPaths:
    """One GP model's paths, with its transforms. The members of an ensemble take turns."""

    def __init__(self, model: Any, num_paths: int, num_features: int, generator: Generator) -> None:
        check_size("model", model.train_inputs[0].shape[-2], "observations")
        gp = read_gp(model)
        self._num_paths, self._width = num_paths, len(gp.centre)
        self._members = len(gp.inputs) if is_ensemble(model) else 0
        self._input_transform = _frozen(getattr(model, "input_transform", None))
        self._tasks = TaskColumn.of(model) if isinstance(model, MultiTaskGP) else None
        transform = getattr(model, "outcome_transform", None)
        offset, scale = gp.means.new_zeros(()), gp.means.new_ones(())
        if type(transform) is Standardize:  # linear, so it can be undone once, here
            offset, scale, transform = transform.means.flatten(), transform.stdvs.flatten(), None
        self._outcome_transform = _frozen(transform)
        sharers = max(self._members, 1)
        num_features = min(max(_FEATURES_OF_AN_ENSEMBLE * num_features // sharers, 128), num_features)
        self._pairs = PathPairs(gp, -(-num_paths // (2 * sharers)), num_features, offset, scale, generator)
        self._fused = self._fuse() if self._pairs.can_fuse and not self._members else None

    @property
    def bare(self) -> FusedPaths | None:
        """The rough fused paths, if they need no transform around them."""
        is_bare = self._input_transform is None and self._outcome_transform is None and self._num_paths % 2 == 0
        return self._fused.rough if self._fused and is_bare else None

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

    def _fuse(self) -> _Fused:
        """Fused paths take over an input transform that only shifts and stretches."""
        linear = _linear_map(self._input_transform, self._width)
        if linear is not None:
            self._input_transform = None
        origin, stretch = linear or _identity(self._width)
        return _Fused(self._pairs.fused(origin, stretch, rough=False), self._pairs.fused(origin, stretch, rough=True))

    def _on_rows(self, inputs: Tensor, rough: bool) -> Tensor:
        """`... x d` to `paths x ... x outputs`."""
        rows = inputs.flatten(0, -2) if inputs.ndim > 1 else inputs[None]
        if self._fused is None:
            values = self._pairs(rows, rough)
        else:
            values = with_pullback((self._fused.rough if rough else self._fused.exact).on_tensors, rows)
        return values if inputs.ndim == 2 else values.view(len(values), *inputs.shape[:-1], values.shape[-1])

    def _on_members(self, inputs: Tensor, rough: bool) -> Tensor:
        """`... x (1 or members) x q x d` to `paths x ... x members x q x tasks`."""
        by_member = inputs.movedim(-3, 0)
        values = self._pairs(by_member.flatten(1, -2), rough)
        return values.unflatten(-1, (self._members, -1)).unflatten(1, by_member.shape[1:-1]).movedim(-2, -3)


def _linear_map(transform: Any, width: int) -> tuple[Tensor, Tensor] | None:
    """The origin and stretch of a `Normalize`, which comes to `(x - origin) * stretch`. None for any other."""
    if type(transform) is not Normalize or transform.reverse or not transform.transform_on_eval:
        return None
    if transform.offset.shape[:-1].numel() > 1:
        return None
    origin, stretch = _identity(width)
    columns = getattr(transform, "indices", torch.arange(width))
    origin[columns] = transform.offset.flatten().double()
    stretch[columns] = 1 / transform.coefficient.flatten().double()
    return origin, stretch


def _identity(width: int) -> tuple[Tensor, Tensor]:
    return torch.zeros(width, dtype=torch.float64), torch.ones(width, dtype=torch.float64)


def _frozen(transform: Any) -> Any:
    return None if transform is None else deepcopy(transform).eval().requires_grad_(False)
