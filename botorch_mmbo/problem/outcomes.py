"""The kinds of outcome, and limits on them."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy import ndarray

from botorch_mmbo._notices import listing
from botorch_mmbo.problem.expressions import Formula
from botorch_mmbo.space.conditions import FLOAT32_ROUNDING

UNBOUNDED = (-math.inf, math.inf)
# From an outcome's name to its values, as an array or a tensor.
ValuesOf = Callable[[str], Any]
LARGEST_RESULT = 1e70  # the model squares results, and then squares again
_ROUNDING = 1e-12  # in a sum of prices, which must not put a recipe outside a limit


@dataclass(frozen=True)
class Outcome:
    name: str
    _: KW_ONLY
    title: str = ""  # what messages call it, if not its name
    range: tuple[float, float] = UNBOUNDED  # what a result can physically be
    formula: Formula | None = None

    def __str__(self) -> str:
        return self.title or f"`{self.name}`"

    def check(self, values: ndarray, run_names: Sequence[str]) -> None:
        """Refuse results that cannot be."""

    def describe(self) -> list[str]:
        return []


class Measured(Outcome):
    """A number that a run gives, and that the model learns."""

    def check(self, values: ndarray, run_names: Sequence[str]) -> None:
        low, high = self.range
        if (is_huge := np.abs(values) >= LARGEST_RESULT).any():
            run = is_huge.argmax()
            raise ValueError(
                f"{self} is {values[run]:g} in {run_names[run]}, and the limit is {LARGEST_RESULT:g}. "
                "Give it in other units, or as a logarithm."
            )
        is_outside = np.abs(values - values.clip(low, high)) > FLOAT32_ROUNDING * np.abs(values)
        if is_outside.any():
            run = is_outside.argmax()
            raise ValueError(
                f"{self} is {values[run]:g} in {run_names[run]}, outside its bounds of {low:g} to {high:g}. "
                "Correct the result, or widen the outcome's `range` or `outcome_bounds`."
            )


class PassFail(Outcome):
    """A verdict on a run: 1 if it passed, and 0 if not. The model learns the chance of a pass."""

    def check(self, values: ndarray, run_names: Sequence[str]) -> None:
        if (is_other := ~np.isin(values, (0, 1)) & ~np.isnan(values)).any():
            run = is_other.argmax()
            raise ValueError(f"{self} is {values[run]:g} in {run_names[run]}. A pass is 1, and a fail is 0.")

    def describe(self) -> list[str]:
        return [f"{self} is pass or fail. Its prediction is the chance of a pass."]


@dataclass(frozen=True)
class Known(Outcome):
    """It follows from the recipe, by its formula."""

    source: str

    def describe(self) -> list[str]:
        return [f"{self} is exact, from {self.source}."]


class Derived(Known):
    """Its formula was written by the user, and may lack a value somewhere."""


@dataclass(frozen=True)
class Limit:
    """A result counts only if this weighted sum of outcomes is at most the ceiling."""

    weights: Mapping[str, float]
    ceiling: float

    def __str__(self) -> str:
        return f"the limit on {listing(self.weights)}"

    def excess(self, values_of: ValuesOf) -> Any:
        first, *others = (weight * values_of(name) for name, weight in self.weights.items())
        return sum(others, first) - self.ceiling

    def room(self, values_of: ValuesOf) -> ndarray:
        """At least 0 where the limit is met."""
        return _ROUNDING * abs(self.ceiling) - self.excess(values_of)

    def describe(self) -> str:
        """Such as "warp <= 0.5"."""
        sign = math.copysign(1, next(iter(self.weights.values())))
        terms = [name if sign * w == 1 else f"{sign * w:g} * {name}" for name, w in self.weights.items()]
        return f"{' + '.join(terms)} {'<=' if sign > 0 else '>='} {sign * self.ceiling + 0:g}"

    def describe_chance(self) -> str:
        return f"chance of {self.describe()}"


class MustPass(Limit):
    """On one pass/fail outcome."""

    def describe(self) -> str:
        return f"{next(iter(self.weights))} = pass"

    def describe_chance(self) -> str:
        return f"chance of passing {next(iter(self.weights))}"
