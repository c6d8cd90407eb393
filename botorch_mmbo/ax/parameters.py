"""Ax's parameters as a problem's inputs, and points as parameterizations."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from ax.core.parameter import (
    ChoiceParameter,
    DerivedParameter,
    FixedParameter,
    Parameter,
    ParameterType,
    RangeParameter,
)
from ax.core.parameter_constraint import ParameterConstraint
from ax.core.search_space import SearchSpace, SearchSpaceDigest
from ax.core.types import TParameterization
from ax.exceptions.core import UnsupportedError, UserInputError
from numpy import ndarray
from torch import Tensor

from botorch_mmbo._checks import LIMITS, check_size
from botorch_mmbo._notices import Notice
from botorch_mmbo.problem.input_set import Inputs
from botorch_mmbo.problem.inputs import LINEAR, LOG, LOGIT, Category, Grades, Input, Levels, Range, Steps
from botorch_mmbo.problem.rules import BoundedSum, Fixed, Rule


class Parameters:
    """Translates between a search space's parameterizations and the points of a problem."""

    def __init__(self, search_space: SearchSpace) -> None:
        self.search_space = search_space
        for parameter in search_space.parameters.values():
            _require_support(parameter)
        everything = search_space.parameters.items()
        self._tunable = {name: p for name, p in everything if isinstance(p, RangeParameter | ChoiceParameter)}
        self._constants = {name: p.value for name, p in everything if isinstance(p, FixedParameter)}
        check_size("search space", len(self._tunable), "inputs")
        self._parents = _parents(search_space)
        when = {name: needs for name in self._tunable if (needs := self._needs(name))}
        self.inputs = Inputs(list(map(_input, self._tunable.values())), when=when)

    def _needs(self, name: str) -> dict[str, list[Any]]:
        """The nearest ancestor that varies, and its value. A fixed one only passes on what it needs itself."""
        if name not in self._parents:
            return {}
        parent, value = self._parents[name]
        return {parent: [value]} if parent in self._tunable else self._needs(parent)

    def _is_active(self, name: str, values: TParameterization) -> bool:
        parent, value = self._parents.get(name, (None, None))
        return parent is None or (values[parent] == value and self._is_active(parent, values))

    def encode(self, points: Iterable[TParameterization]) -> ndarray:
        """`n x d`, with NaN where a value has no place."""
        points, columns = list(points), []
        for one in self.inputs:
            backfill = self._tunable[one.name].backfill_value
            columns.append(one.encode([backfill if p.get(one.name) is None else p[one.name] for p in points]))
        X = self.inputs.conditions.rested(np.column_stack(columns))
        return np.where(np.isfinite(X), X, np.nan)

    def _cast(self, columns: Mapping[str, list[Any]]) -> dict[str, list[Any]]:
        """The values of the inputs, in the types of their parameters."""
        return {name: [_cast(self._tunable[name], value) for value in values] for name, values in columns.items()}

    def decode(self, inputs: Inputs, X: ndarray, fixed: TParameterization) -> list[TParameterization]:
        """Values in `fixed` come back as they were given, which a logarithm would not do."""
        held = [one.remembering([fixed[one.name]]) if one.name in fixed else one for one in inputs]
        columns, everything = self._cast(replace(inputs, members=held).decode(X)), self.search_space.parameters
        points = []
        for row in zip(*columns.values(), strict=True):
            values = dict(zip(columns, row, strict=True)) | self._constants
            active = [name for name in everything if self._is_active(name, values)]
            amounts = {name: 0 if value is None else value for name, value in values.items()}
            values |= {name: p.compute(amounts) for name, p in everything.items() if isinstance(p, DerivedParameter)}
            points.append({name: values[name] for name in active})
        return points

    def columns(self, inputs: Inputs, X: ndarray, fixed: TParameterization) -> dict[str, list[Any]]:
        """Of every parameter, with None where it is inactive."""
        points = self.decode(inputs, X, fixed)
        return {name: [point.get(name) for point in points] for name in self.search_space.parameters}

    def from_features(self, digest: SearchSpaceDigest, X: Tensor) -> Tensor:
        """From the inputs of Ax's models to points. They differ for unordered numbers, which Ax does not number."""
        columns = []
        for one in self.inputs:
            values = X[..., j := digest.feature_names.index(one.name)]
            if one.is_categorical and self._tunable[one.name].is_numeric:
                choices = sorted(digest.discrete_choices[j])
                nearest = (values[..., None] - X.new_tensor(choices)).abs().argmin(dim=-1)
                values = X.new_tensor(one.encode(choices))[nearest]
            columns.append(values)
        return torch.stack(columns, dim=-1)

    def break_a_fixed_value(self, points: Sequence[TParameterization]) -> ndarray:
        """Which points have another value of a `FixedParameter`, as one does that was run before it was fixed."""
        fixed = self._constants.items()
        return np.array([any(point.get(name, value) != value for name, value in fixed) for point in points], bool)

    def rules(self) -> list[Rule]:
        """Sorted, since storage may change their order, and that must not change a batch."""
        return [self._bounded_sum(one) for one in sorted(self.search_space.parameter_constraints, key=repr)]

    def fidelities(self) -> dict[str, Any]:
        """The full value of each of Ax's own."""
        return {name: one.target_value for name, one in self._tunable.items() if one.is_fidelity}

    def holding(self, fixed: TParameterization) -> Iterator[Rule]:
        for name, value in fixed.items():
            if name not in self._constants or self._constants[name] != value:
                is_rounded = isinstance(value, float) and _is_finely_rounded(self._tunable.get(name))
                yield Fixed("`fixed_parameters`", name, self._tunable[name].cast(value) if is_rounded else value)

    def describe(self) -> list[object]:
        """Everything about the space that a batch depends on, in a form that survives storage."""
        columns = [
            (one.name, one.is_categorical, parameter.log_scale, parameter.cardinality() == math.inf)
            for one, parameter in zip(self.inputs, self._tunable.values(), strict=True)
        ]
        domains = [
            [getattr(p, key, None) for key in ("values", "value", "lower", "upper", "digits", "logit_scale")]
            for p in self.search_space.parameters.values()
        ]
        constraints = self.search_space.parameter_constraints
        return [
            columns,
            domains,
            sorted((sorted(c.constraint_dict.items()), c.bound, c.is_equality) for c in constraints),
            *sorted(self._parents.items()),
        ]

    def overshoots(self) -> Iterator[Notice]:
        """Ax expands `step_size` with `np.arange`, which can add a level past the bound, and keeps no bound."""
        for name, parameter in self._tunable.items():
            if not isinstance(parameter, ChoiceParameter) or not _has_amounts(parameter) or len(parameter.values) < 3:
                continue
            values: Any = np.sort(np.array(parameter.values)).tolist()
            step, before_last, last = (float(f"{v:.10g}") for v in (values[1] - values[0], *values[-2:]))
            from_steps: Any = (
                np.arange(values[0], before_last + step, step) if last - values[0] < step * len(values) else []
            )
            if np.array_equal(from_steps, values) and any(v != float(f"{v:.10g}") for v in values):
                yield Notice(
                    f"The levels of `{name}` end at {last:g}. If its bound is {before_last:g}, Ax's `step_size` has "
                    "overshot it: list the levels in a ChoiceParameterConfig instead."
                )

    def _bounded_sum(self, constraint: ParameterConstraint) -> BoundedSum:
        for name in constraint.constraint_dict:
            parameter = self._tunable.get(name)
            if name in self.inputs.when:
                raise UnsupportedError(
                    f"{constraint!r} names the dependent parameter `{name}`, and Ax cannot check that where it is "
                    "absent. Give the constraint to the strategy, in `rules`."
                )
            if _is_finely_rounded(parameter) or getattr(parameter, "logit_scale", False):
                raise UnsupportedError(
                    f"{constraint!r} cannot be honoured, because `{name}` has a logit scale or is "
                    f"rounded to more than {LIMITS['levels']:,} values."
                )
        bound = {"equals" if constraint.is_equality else "max": float(constraint.bound)}
        return BoundedSum(constraint.constraint_dict, title=repr(constraint), **bound)


@contextmanager
def as_user_input_error() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise UserInputError(str(error)) from None


def _input(parameter: RangeParameter | ChoiceParameter) -> Input:
    """On the scale that Ax's model sees."""
    name = parameter.name
    scale = LOG if parameter.log_scale else LOGIT if getattr(parameter, "logit_scale", False) else LINEAR
    if isinstance(parameter, ChoiceParameter):
        values: list[Any] = list(parameter.values)
        if _has_amounts(parameter):
            return Levels.of(name, values, scale)
        return (Grades if parameter.is_ordered else Category)(name, values)
    digits = 0 if parameter.parameter_type is ParameterType.INT else parameter.digits
    if digits is None or _is_finely_rounded(parameter):
        return Range(name, parameter.lower, parameter.upper, scale=scale)
    first, last = round(parameter.lower * 10**digits), round(parameter.upper * 10**digits)
    check_size(name, last - first + 1, "levels")
    steps = (np.arange(first, last + 1) / 10**digits).round(digits)
    return Steps(name, parameter.lower, parameter.upper, steps, 10.0**-digits, scale)


def _is_finely_rounded(parameter: Parameter | None) -> bool:
    """Whether its `digits` are finer than the search can tell apart."""
    if not isinstance(parameter, RangeParameter) or parameter.digits is None:
        return False
    steps = round((parameter.upper - parameter.lower) * 10**parameter.digits)
    return parameter.parameter_type is ParameterType.FLOAT and steps >= LIMITS["levels"]


def _has_amounts(parameter: ChoiceParameter) -> bool:
    return parameter.is_numeric and parameter.is_ordered


def _cast(parameter: Parameter, value: Any) -> Any:
    if value is None:
        return None
    return parameter.cast(round(value) if parameter.parameter_type is ParameterType.INT else value)


def _parents(search_space: SearchSpace) -> dict[str, tuple[str, Any]]:
    """Of each dependent parameter: the one that switches it on, and at which value. Ax allows only one."""
    hierarchical = (one for one in search_space.parameters.values() if one.is_hierarchical)
    return {
        name: (one.name, value) for one in hierarchical for value, names in one.dependents.items() for name in names
    }


def _require_support(parameter: Parameter) -> None:
    kinds = {
        f"a {type(parameter).__name__}": not isinstance(
            parameter, RangeParameter | ChoiceParameter | FixedParameter | DerivedParameter
        ),
        "a task": getattr(parameter, "is_task", False),
    }
    for kind, applies in kinds.items():
        if applies:
            raise UnsupportedError(f"Parameter `{parameter.name}` is {kind}, which botorch_mmbo does not support.")
