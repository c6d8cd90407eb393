"""From BoTorch's optimiser arguments to a `Space`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor

from botorch_mmbo._checks import check_size
from botorch_mmbo._tensor_checks import check_finite, check_matrix
from botorch_mmbo.hypervolume.fronts import as_array
from botorch_mmbo.space.building import Input, build_space, hold, restrict
from botorch_mmbo.space.polytope import Linear
from botorch_mmbo.space.space import FLOAT32_ROUNDING, Space

LinearConstraints = Sequence[tuple[Tensor, Tensor, float]]
Levels = Mapping[int, Sequence[float] | ndarray]


@dataclass(frozen=True)
class SpaceArguments:
    """The arguments of `optimize_batch` that say which points are legal."""

    bounds: Tensor
    inequality_constraints: LinearConstraints | None = None
    equality_constraints: LinearConstraints | None = None
    fixed_features: Mapping[int, float] | None = None
    discrete_dims: Levels | None = None
    cat_dims: Levels | None = None
    shared_dims: Sequence[int] | None = None
    choices: Tensor | None = None

    def space(self) -> Space:
        """Check the arguments and build the space, with nothing taken."""
        inputs = self._inputs()
        linear = [
            _read_constraint(f"{argument}[{i}]", constraint, inputs)
            for argument in ("inequality_constraints", "equality_constraints")
            for i, constraint in enumerate(getattr(self, argument) or ())
        ]
        fixed = {read_index("fixed_features", j, len(inputs)): v for j, v in (self.fixed_features or {}).items()}
        space = hold(build_space(inputs, linear, self._precision), fixed, "fixed_features")
        if self.choices is None:
            return space
        check_size("choices", len(self.choices), "candidates")
        return restrict(space, as_array(check_matrix("choices", self.choices, len(inputs))), "`choices`")

    @property
    def _precision(self) -> type[np.floating]:
        return np.float32 if self.bounds.dtype == torch.float32 else np.float64

    def _inputs(self) -> list[Input]:
        ends = _read_bounds(self.bounds)
        ordered, unordered = self._levels("discrete_dims", ends), self._levels("cat_dims", ends)
        if both := ordered.keys() & unordered.keys():
            raise ValueError(f"input {min(both)} is in both `discrete_dims` and `cat_dims`.")
        shared = [
            read_index("shared_dims", j, len(ends)) for j in (() if self.shared_dims is None else self.shared_dims)
        ]
        return [
            Input(f"input {j}", lower, upper, ordered.get(j, unordered.get(j)), j in unordered, j in shared)
            for j, (lower, upper) in enumerate(ends)
        ]

    def _levels(self, argument: str, ends: ndarray) -> dict[int, ndarray]:
        given = getattr(self, argument)
        if given is not None and not isinstance(given, Mapping):
            raise TypeError(f"`{argument}` must map each input's index to its legal values, as in {{0: [0, 1, 2]}}.")
        levels = {}
        for index, values in (given or {}).items():
            j, name = read_index(argument, index, len(ends)), f"{argument}[{index}]"
            check_size(name, len(values), "levels")
            tensor = torch.as_tensor(values, dtype=torch.float64).flatten()
            check_finite(name, tensor)
            legal = as_array(tensor).astype(self._precision).astype(np.float64)
            # Steps such as 8 + 18 * 0.1 overshoot their bound by rounding, perhaps in float32.
            (lower, upper), slack = ends[j], FLOAT32_ROUNDING * np.abs(ends[j]).max()
            if not len(legal) or legal.min() < lower - slack or legal.max() > upper + slack:
                raise ValueError(f"`{name}` must list values within the bounds, {lower} to {upper}.")
            levels[j] = np.unique(legal.clip(lower, upper))
        return levels


def _read_bounds(bounds: Tensor) -> ndarray:
    """`d x 2`: the two ends of each input."""
    if not isinstance(bounds, Tensor):
        raise TypeError(f"`bounds` must be a tensor, not {type(bounds).__name__}.")
    if bounds.ndim != 2 or len(bounds) != 2 or not bounds.numel():
        raise ValueError(f"`bounds` must have shape 2 x d, not {tuple(bounds.shape)}.")
    check_size("bounds", bounds.shape[1], "inputs")
    check_finite("bounds", bounds)
    ends = as_array(bounds).T
    for j, (lower, upper) in enumerate(ends):
        if lower > upper:
            raise ValueError(f"`bounds` is reversed for input {j}: {lower} is above {upper}.")
    return ends


def read_index(argument: str, index: object, d: int, noun: str = "input") -> int:
    index = index.item() if isinstance(index, Tensor) and index.ndim == 0 else index
    if isinstance(index, bool) or not isinstance(index, Integral) or not -d <= int(index) < d:
        raise ValueError(f"`{argument}` names {noun} {index!r}, and the {noun}s are 0 to {d - 1}.")
    return int(index) % d


def _read_constraint(name: str, constraint: tuple[Tensor, Tensor, float], inputs: list[Input]) -> Linear:
    if not isinstance(constraint, Sequence) or len(constraint) != 3:
        raise TypeError(f"`{name}` must be (indices, coefficients, rhs). Nonlinear constraints are not supported.")
    indices, coefficients = torch.as_tensor(constraint[0]), torch.as_tensor(constraint[1], dtype=torch.float64)
    if indices.ndim != 1 or indices.shape != coefficients.shape:
        raise ValueError(
            f"`{name}` needs one index for each coefficient. Constraints between the points of a batch are "
            "not supported; `shared_dims` gives an input one value throughout."
        )
    check_finite(name, torch.cat([coefficients.cpu(), torch.tensor([float(constraint[2])]).double()]))
    weights = np.zeros(len(inputs))
    np.add.at(weights, [read_index(name, j, len(inputs)) for j in indices.tolist()], as_array(coefficients))
    for one, weight in zip(inputs, weights, strict=True):
        if one.is_categorical and weight:
            raise ValueError(f"`{name}` involves {one.name}, whose categories have no size.")
    return Linear(f"`{name}`", weights, float(constraint[2]), is_equality=name.startswith("equality"))
