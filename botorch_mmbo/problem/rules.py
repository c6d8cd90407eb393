"""The kinds of rule. Each says in words what it asks, and restricts the space to match."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
from annotated_types import Ge, MinLen
from numpy import ndarray

from botorch_mmbo._checks import as_list
from botorch_mmbo._notices import count
from botorch_mmbo.problem.inputs import LINEAR, Input, Inputs
from botorch_mmbo.problem.sections import Bounds, Count, Number, Section, Weights
from botorch_mmbo.space.blocks import Blocks
from botorch_mmbo.space.building import SpaceBuilder
from botorch_mmbo.space.exclusions import Part
from botorch_mmbo.space.grid import FLOAT32_ROUNDING, nearest_level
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
        builder.constraints.append(Sparsity((self.describe(inputs),), columns, self.count, self.least))

    def _members(self, inputs: Inputs) -> list[Input]:
        return [_plain_amount("`max_nonzero`", name, inputs) for name in self.inputs]


@dataclass(frozen=True)
class Forbidden(Section, Rule):
    """No recipe matches both all the lists of values and all the ranges."""

    parts: Mapping[str, list[Any] | dict[str, Any]]

    @classmethod
    def read(cls, data: object, where: str) -> Self:
        if not isinstance(data, Mapping) or not data:
            raise ValueError(f"{where}: it must map inputs to lists of values or to ranges, not {data!r}.")
        return cls({name: _read_part(f"{where}, `{name}`", given) for name, given in data.items()})

    def describe(self, inputs: Inputs) -> str:
        texts = []
        for one, given in self._by_input(inputs):
            if isinstance(given, list):
                texts.append(f"{one} is {' or '.join(map(str, given))}")
            else:
                ends = [f"at {word} {given[key]}" for key, word in (("min", "least"), ("max", "most")) if key in given]
                texts.append(f"{one} is {' and '.join(ends)}")
        return f"the forbidden rule ({' and '.join(texts)})"

    def restrict(self, builder: SpaceBuilder, inputs: Inputs) -> None:
        parts = (Part.of(inputs.column(one), *_intervals(one, given)) for one, given in self._by_input(inputs))
        builder.exclusions.append((self.describe(inputs), tuple(parts)))

    def doubts(self, inputs: Inputs, space: Space) -> list[str]:
        """Two values of an input that can take any were probably meant as a range."""
        pairs = [one for one, given in self._by_input(inputs) if isinstance(given, list) and len(given) == 2]
        if space.choices is not None or not any(one.is_continuous for one in pairs):
            return []
        return [f"Only the two values themselves count in {self.describe(inputs)}. For a range, give `min` and `max`."]

    def _by_input(self, inputs: Inputs) -> list[tuple[Input, list[Any] | dict[str, Any]]]:
        return [(inputs.find("`forbidden`", name), given) for name, given in self.parts.items()]


# The rules that a space file lists, by their key. Ax and BoTorch take them under the same one.
LISTED_RULES: dict[str, Any] = {"constraints": BoundedSum, "max_nonzero": MaxNonzero, "forbidden": Forbidden}


@dataclass(frozen=True)
class Shared(Rule):
    """An input that takes only so many values in one batch."""

    input: str
    blocks: Blocks

    def describe(self, inputs: Inputs) -> str:
        return self.blocks.describe(str(self._member(inputs)))

    def restrict(self, builder: SpaceBuilder, inputs: Inputs) -> None:
        builder.blocks[inputs.column(self._member(inputs))] = self.blocks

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
        builder.functions.append((self.title, self.function))


def _plain_amount(asker: str, name: str, inputs: Inputs) -> Input:
    one = inputs.find(asker, name)
    if not one.is_amount or one.scale is not LINEAR:
        raise ValueError(f"{asker} names {one}, whose values are categories or on a log scale.")
    return one


def _read_part(where: str, given: Any) -> list[Any] | dict[str, Any]:
    if isinstance(given, Mapping):
        ends = {key: value for key, value in given.items() if value not in (None, -math.inf, math.inf)}
        if not ends or given.keys() - {"min", "max"}:
            raise ValueError(f"{where}: a range needs `min`, `max` or both, not {dict(given)!r}.")
        return ends
    values = as_list(given)
    if values == []:
        raise ValueError(f"{where}: it has an empty list, so the rule would forbid nothing.")
    return [given] if values is None else values


def _intervals(one: Input, given: list[Any] | dict[str, Any]) -> tuple[ndarray, ndarray]:
    if isinstance(given, list):
        levels = np.array([one.coordinate("`forbidden`", value) for value in given])
        return levels, levels
    if one.is_categorical:
        raise ValueError(f"`forbidden` gives a range for {one}, whose levels have no order. List them.")
    low = one.coordinate("`forbidden`", given["min"]) if "min" in given else -math.inf
    high = one.coordinate("`forbidden`", given["max"]) if "max" in given else math.inf
    if low > high:
        raise ValueError(f"`forbidden` has `min` above `max` for {one}.")
    return np.array([low]), np.array([high])
