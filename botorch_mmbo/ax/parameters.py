"""Ax's parameters as columns of numbers, and back."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property, partial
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
from ax.core.types import TParameterization, TParamValue
from ax.exceptions.core import UnsupportedError, UserInputError
from numpy import ndarray
from scipy.special import expit, logit
from torch import Tensor

from botorch_mmbo._checks import LIMITS, check_size
from botorch_mmbo._notices import Notice
from botorch_mmbo.ax.lab import Lab, SharedParameters
from botorch_mmbo.space.building import Input, build_space, hold
from botorch_mmbo.space.polytope import Linear
from botorch_mmbo.space.rules import read_rules
from botorch_mmbo.space.space import Space
from botorch_mmbo.space.vocabulary import Term, Vocabulary, is_real


@dataclass(frozen=True)
class Column:
    """One tunable parameter, on the scale that Ax's model sees. Labels are numbered in order."""

    parameter: RangeParameter | ChoiceParameter
    values: list[Any] | None  # None if continuous

    @classmethod
    def of(cls, parameter: RangeParameter | ChoiceParameter) -> Column:
        if isinstance(parameter, ChoiceParameter):
            values: list[Any] = list(parameter.values)
            return cls(parameter, sorted(values) if _has_size(parameter) else values)
        is_int = parameter.parameter_type is ParameterType.INT
        if not is_int and parameter.digits is None:
            return cls(parameter, None)
        per_unit = 1 if is_int else 10 ** (parameter.digits or 0)
        first, last = round(parameter.lower * per_unit), round(parameter.upper * per_unit)
        if not is_int and last - first >= LIMITS["levels"]:
            return cls(parameter, None)  # finer than the search can tell apart
        check_size(parameter.name, last - first + 1, "levels")
        return cls(parameter, (np.arange(first, last + 1) / per_unit).round(parameter.digits or 0).tolist())

    @property
    def is_categorical(self) -> bool:
        return isinstance(self.parameter, ChoiceParameter) and not self.parameter.is_ordered

    @property
    def ends(self) -> tuple[Any, Any]:
        if isinstance(self.parameter, RangeParameter):
            return self.parameter.lower, self.parameter.upper
        assert self.values is not None
        return self.values[0], self.values[-1]

    def encode(self, value: TParamValue) -> float:
        """NaN for a value that has no place on the scale."""
        if isinstance(self.parameter, ChoiceParameter) and not _has_size(self.parameter):
            return self.parameter.values.index(value) if value in self.parameter.values else math.nan
        if not isinstance(value, int | float | np.number):
            return math.nan
        if self.parameter.log_scale:
            return math.log10(value) if value > 0 else math.nan
        return float(logit(value) if getattr(self.parameter, "logit_scale", False) else value)

    def levels(self) -> ndarray:
        assert self.values is not None
        if _has_size(self.parameter) and not (
            self.parameter.log_scale or getattr(self.parameter, "logit_scale", False)
        ):
            return np.array(self.values, dtype=float)  # there may be a million
        return np.array([self.encode(value) for value in self.values], dtype=float)

    def term(self, levels: ndarray | None) -> Term:
        """How rules, prices and related runs may speak of it. A key of stored data is always text."""
        parameter, has_size = self.parameter, _has_size(self.parameter)
        is_choice = isinstance(parameter, ChoiceParameter)
        by_text = {str(value): value for value in self.values or ()} if is_choice else {}
        labels = dict(zip(levels.tolist(), by_text, strict=True)) if is_choice and levels is not None else {}

        def encode(value: Any) -> float:
            with suppress(ValueError):
                value = (by_text[value] if value in by_text else float(value)) if isinstance(value, str) else value
            return (
                -math.inf if has_size and parameter.log_scale and is_real(value) and value <= 0 else self.encode(value)
            )

        decode = None
        if has_size and (parameter.log_scale or getattr(parameter, "logit_scale", False)):
            decode = partial(pow, 10) if parameter.log_scale else torch.sigmoid
        return Term(f"`{parameter.name}`", encode, self.is_categorical, labels, has_size, decode)

    def value_at(self, number: float) -> TParamValue:
        """For any row, also that of a past run outside the space."""
        parameter = self.parameter
        if isinstance(parameter, ChoiceParameter) and not _has_size(parameter):
            return parameter.values[int(number)]
        value = (
            10**number if parameter.log_scale else expit(number) if getattr(parameter, "logit_scale", False) else number
        )
        value = value if value == number else float(f"{value:.14g}")
        return round(value) if parameter.parameter_type is ParameterType.INT else value

    def decode(self, number: float, levels: ndarray | None) -> TParamValue:
        parameter = self.parameter
        if self.values is not None and levels is not None:
            return parameter.cast(self.values[np.searchsorted(levels, number)])
        assert isinstance(parameter, RangeParameter)
        for end in self.ends:
            if number == self.encode(end):
                return end
        value = 10**number if parameter.log_scale else expit(number) if parameter.logit_scale else number
        return parameter.cast(min(max(float(value), parameter.lower), parameter.upper))


class Parameters:
    """Translates between a search space's parameterizations and the rows of a `Space`."""

    def __init__(self, search_space: SearchSpace) -> None:
        self.search_space = search_space
        for parameter in search_space.parameters.values():
            _require_support(parameter)
        tunable = [p for p in search_space.parameters.values() if isinstance(p, RangeParameter | ChoiceParameter)]
        check_size("search space", len(tunable), "inputs")
        self.columns = [Column.of(parameter) for parameter in tunable]
        self.names = [parameter.name for parameter in tunable]
        self._levels = {j: column.levels() for j, column in enumerate(self.columns) if column.values is not None}

    def encode(self, points: Iterable[TParameterization]) -> ndarray:
        """`n x d`, with NaN where a value has no place."""
        fallbacks = [(column, column.parameter.name, column.parameter.backfill_value) for column in self.columns]
        rows = [
            [
                column.encode(backfill if point.get(name) is None else point[name])
                for column, name, backfill in fallbacks
            ]
            for point in points
        ]
        return np.array(rows, dtype=float).reshape(len(rows), len(self.columns))

    def from_features(self, digest: SearchSpaceDigest, X: Tensor) -> Tensor:
        """From the inputs of Ax's models to rows. They differ for unordered numbers, which Ax does not number."""
        columns = []
        for name, column in zip(self.names, self.columns, strict=True):
            values = X[..., j := digest.feature_names.index(name)]
            if column.is_categorical and column.parameter.is_numeric:
                nearest = (values[..., None] - X.new_tensor(sorted(digest.discrete_choices[j]))).abs().argmin(dim=-1)
                values = X.new_tensor(np.argsort(np.array(column.values)))[nearest]
            columns.append(values)
        return torch.stack(columns, dim=-1)

    def break_a_fixed_value(self, points: Sequence[TParameterization]) -> ndarray:
        """Which points were run before a parameter was fixed, at another value."""
        fixed = [(name, p.value) for name, p in self.search_space.parameters.items() if isinstance(p, FixedParameter)]
        return np.array([any(point.get(name, value) != value for name, value in fixed) for point in points], bool)

    def decode(self, row: Sequence[float], fixed: TParameterization) -> TParameterization:
        """Values in `fixed` come back as they were given, which a logarithm would not do."""
        values = {
            name: column.parameter.cast(fixed[name])
            if name in fixed and column.values is None
            else column.decode(row[j], self._levels.get(j))
            for j, (name, column) in enumerate(zip(self.names, self.columns, strict=True))
        }
        everything = self.search_space.parameters
        values |= {name: p.value for name, p in everything.items() if isinstance(p, FixedParameter)}
        values |= {name: p.compute(values) for name, p in everything.items() if isinstance(p, DerivedParameter)}
        return {name: values[name] for name in everything}

    @cached_property
    def vocabulary(self) -> Vocabulary:
        return Vocabulary([column.term(self._levels.get(j)) for j, column in enumerate(self.columns)], self._index)

    def space(self, fixed: TParameterization, shared: SharedParameters, lab: Lab) -> Space:
        """The legal rows, with nothing taken yet."""
        inputs = [
            Input(f"`{name}`", lower, upper, self._levels.get(j), column.is_categorical)
            for j, (name, column) in enumerate(zip(self.names, self.columns, strict=True))
            for lower, upper in [map(column.encode, column.ends)]
        ]
        constraints = sorted(self.search_space.parameter_constraints, key=lambda c: (c.is_equality, repr(c)))
        with as_user_input_error():
            rules = read_rules(self.vocabulary, lab.forbidden, lab.max_nonzero, shared, "shared_parameters")
            space = build_space(inputs, [self._linear(constraint) for constraint in constraints], rules)
            return hold(space, self._fixed(fixed), "fixed_parameters")

    def describe(self) -> list[object]:
        """Everything about the space that a batch depends on, in a form that survives storage."""
        columns = [
            (name, column.is_categorical, column.parameter.log_scale, column.parameter.cardinality() == math.inf)
            for name, column in zip(self.names, self.columns, strict=True)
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
        ]

    def overshoots(self) -> Iterator[Notice]:
        """Ax expands `step_size` with `np.arange`, which can add a level past the bound, and keeps no bound."""
        for name, column in zip(self.names, self.columns, strict=True):
            parameter, values = column.parameter, column.values or []
            if len(values) < 3 or not isinstance(parameter, ChoiceParameter) or not _has_size(parameter):
                continue
            step, before_last, last = (float(f"{v:.10g}") for v in (values[1] - values[0], *values[-2:]))
            from_steps: Any = (
                np.arange(values[0], before_last + step, step) if last - values[0] < step * len(values) else []
            )
            if np.array_equal(from_steps, values) and any(v != float(f"{v:.10g}") for v in values):
                yield Notice(
                    f"The levels of `{name}` end at {last:g}. If its bound is {before_last:g}, Ax's `step_size` has "
                    "overshot it: list the levels in a ChoiceParameterConfig instead."
                )

    def _index(self, argument: str, name: str) -> int:
        if name not in self.names:
            raise UserInputError(f"`{argument}` names `{name}`, and the tunable parameters are {self.names}.")
        return self.names.index(name)

    def _fixed(self, fixed: TParameterization) -> dict[int, float]:
        result = {}
        for name, value in fixed.items():
            parameter = self.search_space.parameters.get(name)
            if isinstance(parameter, FixedParameter) and parameter.value == value:
                continue
            j = self._index("fixed_parameters", name)
            column = self.columns[j]
            is_rounded = column.values is None and isinstance(value, float)
            result[j] = column.encode(column.parameter.cast(value) if is_rounded else value)
        return result

    def _linear(self, constraint: ParameterConstraint) -> Linear:
        """Ax writes `weights . x <= bound`, and a space `>=`."""
        for column in (self.columns[self._index(repr(constraint), name)] for name in constraint.constraint_dict):
            is_rounded = column.values is None and getattr(column.parameter, "digits", None) is not None
            if is_rounded or getattr(column.parameter, "logit_scale", False):
                raise UnsupportedError(
                    f"{constraint!r} cannot be honoured, because `{column.parameter.name}` has a logit scale or is "
                    f"rounded to more than {LIMITS['levels']:,} values."
                )
        weights = np.array([constraint.constraint_dict.get(name, 0.0) for name in self.names], dtype=float)
        return Linear(repr(constraint), -weights, -float(constraint.bound), constraint.is_equality)


@contextmanager
def as_user_input_error() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise UserInputError(str(error)) from None


def _has_size(parameter: RangeParameter | ChoiceParameter) -> bool:
    return isinstance(parameter, RangeParameter) or (parameter.is_numeric and parameter.is_ordered)


def _require_support(parameter: Parameter) -> None:
    kinds = {
        f"a {type(parameter).__name__}": not isinstance(
            parameter, RangeParameter | ChoiceParameter | FixedParameter | DerivedParameter
        ),
        "hierarchical": parameter.is_hierarchical,
        "a fidelity": parameter.is_fidelity,
        "a task": getattr(parameter, "is_task", False),
    }
    for kind, applies in kinds.items():
        if applies:
            raise UnsupportedError(f"Parameter `{parameter.name}` is {kind}, which botorch_mmbo does not support.")
