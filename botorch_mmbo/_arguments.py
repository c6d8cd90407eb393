"""From BoTorch's optimiser arguments to a `Space`."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor

from botorch_mmbo._checks import check_size
from botorch_mmbo._tensors import as_array, check_finite, check_matrix
from botorch_mmbo.space.building import Input, Rules, build_space, hold, restrict
from botorch_mmbo.space.nonlinear import Nonlinear
from botorch_mmbo.space.polytope import Linear
from botorch_mmbo.space.rules import read_rules
from botorch_mmbo.space.space import FLOAT32_ROUNDING, Space
from botorch_mmbo.space.vocabulary import Term, Vocabulary, is_real

LinearConstraints = Sequence[tuple[Tensor, Tensor, float]]
Levels = Mapping[int, Sequence[float] | ndarray]
SharedDims = Sequence[int] | Mapping[int, int | Mapping[str, int]]
ForbiddenRules = Sequence[Mapping[int, Sequence[float] | Mapping[str, float]]]
MaxNonzeroRules = Sequence[tuple[Sequence[int], int] | tuple[Sequence[int], int, float]]
NonlinearConstraints = Sequence[tuple[Callable[[Tensor], Tensor], bool]]


@dataclass(frozen=True)
class SpaceArguments:
    """The arguments of `optimize_batch` that say which points are legal."""

    bounds: Tensor
    inequality_constraints: LinearConstraints | None = None
    equality_constraints: LinearConstraints | None = None
    fixed_features: Mapping[int, float] | None = None
    discrete_dims: Levels | None = None
    cat_dims: Levels | None = None
    shared_dims: SharedDims | None = None
    choices: Tensor | None = None
    forbidden: ForbiddenRules | None = None
    max_nonzero: MaxNonzeroRules | None = None
    nonlinear_inequality_constraints: NonlinearConstraints | None = None

    def space(self) -> Space:
        """Check the arguments and build the space, with nothing taken."""
        inputs = self._inputs()
        linear = [
            _read_constraint(f"{argument}[{i}]", constraint, inputs)
            for argument in ("inequality_constraints", "equality_constraints")
            for i, constraint in enumerate(getattr(self, argument) or ())
        ]
        fixed = {read_index("fixed_features", j, len(inputs)): v for j, v in (self.fixed_features or {}).items()}
        space = hold(build_space(inputs, linear, self._rules(inputs), self._precision), fixed, "fixed_features")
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
        return [
            Input(f"input {j}", lower, upper, ordered.get(j, unordered.get(j)), j in unordered)
            for j, (lower, upper) in enumerate(ends)
        ]

    def _rules(self, inputs: list[Input]) -> Rules:
        vocabulary = Vocabulary(list(map(_term, inputs)), partial(read_index, d=len(inputs)))
        rules = read_rules(vocabulary, self.forbidden, self.max_nonzero, self.shared_dims, "shared_dims")
        given = self.nonlinear_inequality_constraints or ()
        names = tuple(f"`nonlinear_inequality_constraints[{i}]`" for i in range(len(given)))
        functions = tuple(_on_rows(name, entry, self.bounds) for name, entry in zip(names, given, strict=True))
        nonlinear = [Nonlinear(names, functions, np.ones(len(inputs), dtype=bool))] if functions else []
        return replace(rules, constraints=(*rules.constraints, *nonlinear))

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


def _term(one: Input) -> Term:
    def encode(value: Any) -> float:
        value = value.item() if isinstance(value, Tensor) and value.ndim == 0 else value
        is_known = is_real(value) and not (one.is_categorical and not np.isclose(levels, value, 1e-6, 0).any())
        return float(value) if is_known else math.nan

    levels = one.levels if one.is_categorical and one.levels is not None else np.empty(0)
    return Term(one.name, encode, one.is_categorical, {x: f"{x:g}" for x in levels}, not one.is_categorical)


def _on_rows(name: str, entry: object, bounds: Tensor) -> Callable[[ndarray], ndarray]:
    """A constraint in BoTorch's format, which takes one point, as a function of many."""
    function, is_intrapoint = entry if isinstance(entry, tuple | list) and len(entry) == 2 else (entry, True)
    if not callable(function):
        raise TypeError(f"{name} must be (function, True), where the function takes one point.")
    if not is_intrapoint:
        raise ValueError(f"{name} is between the points of a batch, which is not supported. See `shared_dims`.")
    like, all_at_once = bounds if bounds.is_floating_point() else bounds.double(), torch.vmap(function)
    if (example := torch.as_tensor(function(like[0]))).numel() != 1:
        raise ValueError(f"{name} must give one number for one point.")
    if example.dtype == torch.bool:
        raise TypeError(f"{name} must give a number that is at least 0 where a point is legal, and not True or False.")
    try:
        all_at_once(like)
    except (RuntimeError, ValueError):  # it branches on its input, or leaves torch

        def all_at_once(X: Tensor) -> Tensor:
            return torch.tensor([float(function(x)) for x in X], dtype=torch.float64)

    return lambda X: as_array(all_at_once(torch.tensor(X).to(like))).reshape(len(X))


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
        raise TypeError(
            f"`{name}` must be (indices, coefficients, rhs). Others go in `nonlinear_inequality_constraints`."
        )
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
