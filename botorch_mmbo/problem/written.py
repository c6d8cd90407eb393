"""Rules that are written as arithmetic, such as `length * width <= 20`."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Annotated, Self

import numpy as np
from numpy import ndarray

from botorch_mmbo.problem.expressions import Expression, as_affine, slopes_at, values_at
from botorch_mmbo.problem.input_set import Inputs
from botorch_mmbo.problem.inputs import LINEAR
from botorch_mmbo.problem.rules import BoundedSum, Rule
from botorch_mmbo.problem.sections import Section
from botorch_mmbo.problem.syntax import Comparison, Term, read_comparisons
from botorch_mmbo.space.building import SpaceBuilder
from botorch_mmbo.space.conditions import Conditions
from botorch_mmbo.space.nonlinear import Function

if TYPE_CHECKING:
    from torch import Tensor

_ROUNDING = 1e-12  # as a share of the two sides, so that 3 * 0.1 <= 0.3 holds
_GAP = 1e-7  # that a linear `<` keeps, as a share of the range of its sum


@dataclass(frozen=True)
class Written(Section, Rule):
    rule: Annotated[str, 'a text, as in "length * width <= 20"']

    @classmethod
    def read(cls, data: object, where: str) -> Self:
        written = super().read(data, where)
        read_comparisons(written.rule, where)
        return written

    def __str__(self) -> str:
        return " ".join(self.rule.split())

    def describe(self, inputs: Inputs) -> str:
        return self._title

    def sums(self) -> list[BoundedSum]:
        """Those of its comparisons that are linear."""
        return [one for one in map(self._as_sum, self._comparisons) if one is not None]

    def restrict(self, builder: SpaceBuilder, inputs: Inputs) -> None:
        for comparison in self._comparisons:
            right, left = (Expression.of(side, inputs, f"The rule {self}", self.rule) for side in comparison[::-2])
            if not (columns := left.columns | right.columns).any():
                raise ValueError(f"The rule {self} compares two numbers, and no input.")
            is_plain = all(inputs.members[j].scale is LINEAR for j in np.flatnonzero(columns).tolist())
            if is_plain and (linear := self._as_sum(comparison, inputs)):
                linear.restrict(builder, inputs)
            elif comparison.sign == "==":
                raise ValueError(
                    f"The rule {self} is an equality, so it must be linear, in inputs that are not on a log scale. "
                    "Allow a band, as in 19.9 <= length * width <= 20.1."
                )
            else:
                room = partial(_room, comparison.sign, left, right, inputs.conditions, columns)
                involved = inputs.conditions.with_parents(columns)
                builder.functions.append(
                    Function(self._title, partial(values_at, room), involved, partial(slopes_at, room))
                )

    @property
    def _title(self) -> str:
        return f"the rule {self}"

    @cached_property
    def _comparisons(self) -> list[Comparison]:
        return read_comparisons(self.rule, "The rule")

    def _as_sum(self, comparison: Comparison, inputs: Inputs | None = None) -> BoundedSum | None:
        affine = as_affine(Term("sum", 0, comparison[::2], (1, -1)))
        if affine is None or not any(affine.weights.values()) or "pi" in affine.weights:
            return None
        bound, gap = 0.0 - affine.constant, 0.0
        if inputs is not None and comparison.sign in "<>":
            ends = np.array([inputs.find(self._title, name).ends for name in affine.weights])
            spans = _GAP * np.ptp(ends, axis=1) + 8 * np.finfo(inputs.precision).eps * np.abs(ends).max(axis=1)
            gap = float(np.abs(list(affine.weights.values())) @ spans)
        limit = {"=": {"equals": bound}, "<": {"max": bound - gap}, ">": {"min": bound + gap}}[comparison.sign[0]]
        return BoundedSum(affine.weights, title=self._title, **limit)


def _room(
    sign: str, left: Expression, right: Expression, conditions: Conditions, columns: ndarray, X: Tensor
) -> Tensor:
    """At least 0 where the rule holds, or where none of its inputs is active."""
    low, high = (left(X), right(X)) if sign[0] == "<" else (right(X), left(X))
    rounding = _ROUNDING * (low.abs() + high.abs()).detach() + math.ulp(0)
    room = high - low + (rounding if "=" in sign else -rounding)
    return room.where(X.new_tensor(conditions.active(X)[..., columns].any(axis=-1)).bool(), 1.0)


class SumOrWritten:
    """An entry of `constraints`: a sum with its bounds, or a written rule."""

    @staticmethod
    def read(data: object, where: str) -> BoundedSum | Written:
        return (Written if isinstance(data, dict) and "rule" in data else BoundedSum).read(data, where)
