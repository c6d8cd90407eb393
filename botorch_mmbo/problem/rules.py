"""The kinds of rule. Each says in words what it asks, and restricts the space to match."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
from annotated_types import Ge, MinLen
from numpy import ndarray

from botorch_mmbo._notices import count
from botorch_mmbo.problem.input_set import Inputs
from botorch_mmbo.problem.inputs import LINEAR, Input
from botorch_mmbo.problem.sections import Bounds, Count, Number, Section, Weights
from botorch_mmbo.problem.values import Values, read_values
from botorch_mmbo.space.blocks import Blocks
from botorch_mmbo.space.building import SpaceBuilder
from botorch_mmbo.space.conditions import FLOAT32_ROUNDING
from botorch_mmbo.space.grid import nearest_level
from botorch_mmbo.space.nonlinear import Function
from botorch_mmbo.space.polytope import Linear
from botorch_mmbo.space.space import Space
from botorch_mmbo.space.sparsity import Sparsity


class Rule(ABC):
    @abstractmethod
    def describe(self, inputs: Inputs) -> str:
        """The end of the sentence "The batch keeps to ..."."""

    @abstractmethod
    def restrict(self, builder: SpaceBuilder, inputs: Inputs) -> None: ...

    def doubts(self, inputs: Inputs, space: Space) -> list[str]:
        """What the user may have meant otherwise."""
        return []


@dataclass(frozen=True)
class BoundedSum(Bounds, Rule):
    sum: Annotated[Weights, 'a list of inputs, as in ["a", "b"], or their weights, as in {a = 2, b = -1}']
    equals: Annotated[Number | None, "a number"] = None
    title: str = ""  # what messages call it, if the user wrote it in another way

    def __post_init__(self) -> None:
        super().__post_init__()
        self.refuse_both("equals", "min", "max")
        if (self.equals, self.min, self.max) == (None, None, None):
            raise ValueError("it needs one of `equals`, `min` and `max`")

    @property
    def total(self) -> float | None:
        """If it is an equality."""
        return self.min if self.min is not None and self.min == self.max else self.equals

    def sums(self) -> list[Self]:
        return [self]

    def __str__(self) -> str:
        terms = " + ".join(f"`{name}`" if w == 1 else f"{w:g} * `{name}`" for name, w in self.sum.items())
        if self.total is not None:
            return f"{terms} = {self.total:g}"
        if self.max is None:
            return f"{terms} >= {self.min:g}"
        return f"{terms} <= {self.max:g}" if self.min is None else f"{self.min:g} <= {terms} <= {self.max:g}"

    def describe(self, inputs: Inputs) -> str:
        return self.title or f"the constraint {self}"

    def restrict(self, builder: SpaceBuilder, inputs: Inputs) -> None:
        name, weights = self.describe(inputs), np.zeros(len(inputs))
        asker = self.title or f"The constraint {self}"
        for key, weight in self.sum.items():
            one = _plain_amount(asker, key, inputs) if weight else inputs.find(asker, key)
            weights[inputs.column(one)] += weight
        if self.total is not None:
            builder.linear.append(Linear(name, weights, self.total, is_equality=True))
        else:
            builder.linear += [Linear(name, -sign * weights, -most, False) for sign, most in self.ceilings()]


@dataclass(frozen=True)
class MaxNonzero(Section, Rule):
    inputs: Annotated[list[str], MinLen(1), 'a list of inputs, as in ["a", "b", "c"]']
    count: Annotated[Count, "a whole number above 0"]
    least: Annotated[Number, Ge(0), "a number of at least 0"] = 0.0

    def describe(self, inputs: Inputs) -> str:
        least = f", each at least {self.least:g}" if self.least else ""
        return f"`max_nonzero` (at most {self.count} of {', '.join(map(str, self._members(inputs)))}{least})"

    def restrict(self, builder: SpaceBuilder, inputs: Inputs) -> None:
        columns = builder.grid.mask(map(inputs.column, self._members(inputs)))
        builder.constraints.append(
            Sparsity((self.describe(inputs),), columns, self.count, self.least, inputs.conditions)
        )

    def _members(self, inputs: Inputs) -> list[Input]:
        return [_plain_amount("`max_nonzero`", name, inputs) for name in self.inputs]


@dataclass(frozen=True)
class Forbidden(Section, Rule):
    """No recipe matches both all the lists of values and all the ranges."""

    parts: Mapping[str, Values]

    @classmethod
    def read(cls, data: object, where: str) -> Self:
        return cls(read_values(data, where))

    def describe(self, inputs: Inputs) -> str:
        return f"the forbidden rule ({inputs.describe('`forbidden`', self.parts)})"

    def restrict(self, builder: SpaceBuilder, inputs: Inputs) -> None:
        """An inactive input matches nothing."""
        parts = inputs.parts("`forbidden`", self.parts)
        needs = [need for part in parts for need in inputs.conditions.needs.get(part.column, ())]
        builder.exclusions.append((self.describe(inputs), (*parts, *needs)))

    def doubts(self, inputs: Inputs, space: Space) -> list[str]:
        """Two values of an input that can take any were probably meant as a range."""
        names = [name for name, given in self.parts.items() if isinstance(given, list) and len(given) == 2]
        if space.choices is not None or not any(inputs.find("`forbidden`", name).is_continuous for name in names):
            return []
        return [f"Only the two values themselves count in {self.describe(inputs)}. For a range, give `min` and `max`."]


@dataclass(frozen=True)
class Shared(Rule):
    """An input that takes only so many values in one batch."""

    input: str
    blocks: Blocks

    def describe(self, inputs: Inputs) -> str:
        return self.blocks.describe(str(self._member(inputs)))

    def restrict(self, builder: SpaceBuilder, inputs: Inputs) -> None:
        j = inputs.column(self._member(inputs))
        builder.blocks[j] = self.blocks._replace(needs=inputs.conditions.needs.get(j, ()))

    def _member(self, inputs: Inputs) -> Input:
        return inputs.find("A shared setting", self.input)


@dataclass(frozen=True)
class Fixed(Rule):
    """An input that is held at one value."""

    argument: str
    input: str
    value: Any

    def describe(self, inputs: Inputs) -> str:
        return f"{self.member(inputs)} = {self.value}"

    def restrict(self, builder: SpaceBuilder, inputs: Inputs) -> None:
        builder.fixed[inputs.column(self.member(inputs))] = self.coordinate(inputs)

    def member(self, inputs: Inputs) -> Input:
        return inputs.find(self.argument, self.input)

    def coordinate(self, inputs: Inputs) -> float:
        one = self.member(inputs)
        value = one.encode([self.value]).astype(inputs.precision).astype(float)
        legal = value.clip(*one.ends) if one.levels is None else nearest_level(one.levels, value)
        width = np.ptp(one.ends) or abs(one.ends[0]) or 1.0
        if not abs(legal - value) <= FLOAT32_ROUNDING * abs(legal) + 1e-12 * width:
            why = f"It must be {one.describe()}, not {self.value}."
            raise ValueError(f"{self.argument} holds {one} at a value outside its bounds or levels. {why}")
        return legal.item()


@dataclass(frozen=True)
class Candidates(Rule):
    """The only points that may be proposed."""

    source: str
    X: ndarray

    def describe(self, inputs: Inputs) -> str:
        return f"the {count(len(self.X), 'candidate')} of {self.source}"

    def restrict(self, builder: SpaceBuilder, inputs: Inputs) -> None:
        builder.candidates = self.source, self.X


@dataclass(frozen=True)
class NonNegative(Rule):
    """A function from `n x d` points to n values, which must be at least 0."""

    title: str
    function: Callable[[ndarray], ndarray]

    def describe(self, inputs: Inputs) -> str:
        return self.title

    def restrict(self, builder: SpaceBuilder, inputs: Inputs) -> None:
        rested, everything = inputs.conditions.rested, np.ones(len(inputs), dtype=bool)
        builder.functions.append(Function(self.title, lambda X: self.function(rested(X)), everything))


def _plain_amount(asker: str, name: str, inputs: Inputs) -> Input:
    one = inputs.find(asker, name)
    if not one.is_amount or one.scale is not LINEAR:
        raise ValueError(f"{asker} names {one}, whose values are categories or on a log scale.")
    return one
