"""What written arithmetic comes to at the points of a space."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
from numpy import ndarray

from botorch_mmbo._notices import listing
from botorch_mmbo._text import text_of
from botorch_mmbo.problem.input_set import Inputs
from botorch_mmbo.problem.inputs import Input
from botorch_mmbo.problem.syntax import Term, pointing

if TYPE_CHECKING:
    from torch import Tensor

# From `... x d` points of a space to the `...` exact values of one outcome.
Formula = Callable[["Tensor"], "Tensor"]
_CONSTANTS = {"pi": math.pi}  # unless an input has that name
_METHODS = {"ln": "log", "^": "pow", "min": "minimum", "max": "maximum"}  # of a tensor, where the names differ


@dataclass(frozen=True)
class Expression:
    """A formula in which an inactive input counts as 0, and so does a number that is looked up by one."""

    formula: Formula
    columns: ndarray  # a mask of the inputs that it names

    @classmethod
    def of(cls, tree: Term, inputs: Inputs, asker: str, text: str = "") -> Self:
        """Errors start with `asker`, and point into the text if there is one."""
        binder = _Binder(inputs, asker, text, np.zeros(len(inputs), dtype=bool))
        return cls(binder.bind(tree), binder.columns)

    def __call__(self, X: Tensor) -> Tensor:
        """NaN where it has no finite value."""
        values = self.formula(X)
        return values.where(values.isfinite(), math.nan)


def values_at(formula: Formula, X: ndarray) -> ndarray:
    import torch

    return formula(torch.tensor(X)).numpy()


def slopes_at(formula: Formula, X: ndarray) -> ndarray:
    import torch

    with torch.inference_mode(False), torch.enable_grad():
        points = torch.tensor(X, requires_grad=True)
        return torch.autograd.grad((formula(points) + 0 * points[:, 0]).sum(), points)[0].numpy()


class Affine(NamedTuple):
    weights: dict[str, float]
    constant: float


def as_affine(tree: Term) -> Affine | None:
    """If it is a weighted sum of names and a number."""
    if tree.kind in ("number", "name"):
        return Affine({tree.name: 1.0}, 0.0) if tree.kind == "name" else Affine({}, tree.number)
    parts = [part for part in map(as_affine, tree.parts) if part is not None]
    if tree.kind not in ("sum", "product") or len(parts) < len(tree.parts):
        return None
    marked = list(zip(parts, map(int, tree.marks), strict=True))
    if tree.kind == "product":
        varying = [(part, mark) for part, mark in marked if part.weights] or [(Affine({}, 1.0), 1)]
        numbers = [(part.constant, mark) for part, mark in marked if not part.weights]
        if len(varying) > 1 or varying[0][1] < 0 or (0, -1) in numbers:
            return None
        return _weighted([(varying[0][0], math.prod(x if mark > 0 else 1 / x for x, mark in numbers))])
    return _weighted([(part, float(mark)) for part, mark in marked])


def _weighted(terms: list[tuple[Affine, float]]) -> Affine | None:
    weights, constant = defaultdict[str, float](float), sum(factor * part.constant for part, factor in terms)
    for part, factor in terms:
        for name, weight in part.weights.items():
            weights[name] += factor * weight
    return Affine(dict(weights), constant) if all(abs(x) < 1e300 for x in (constant, *weights.values())) else None


@dataclass(frozen=True)
class _Binder:
    inputs: Inputs
    asker: str
    text: str
    columns: ndarray

    def bind(self, node: Term) -> Formula:
        parts = tuple(map(self.bind, node.parts))
        if node.kind == "number" or (node.kind == "name" and self._is_constant(node.name)):
            return partial(_constant, _CONSTANTS.get(node.name, node.number))
        if node.kind in ("sum", "product"):
            return partial(_sum if node.kind == "sum" else _product, parts, tuple(map(int, node.marks)))
        if node.kind not in ("name", "lookup"):
            return partial(_function, _METHODS.get(node.kind, node.kind), parts)
        try:
            one = self.inputs.find(self.asker, node.name)
            formula = self._amount(one, node) if node.kind == "name" else self._lookup(one, node, parts)
        except ValueError as error:
            place = self._hint(node) + pointing(self.text, node.place) if self.text else ""
            raise ValueError(f"{error}{place}") from None
        self.columns[j := self.inputs.column(one)] = True
        conditions = self.inputs.conditions
        return partial(_if_active, conditions.active, j, formula) if j in conditions.needs else formula

    def _hint(self, node: Term) -> str:
        """For a name that is no input."""
        if node.name in self.inputs.names:
            return ""
        if any(self.text.startswith(name, node.place) and len(name) > len(node.name) for name in self.inputs.names):
            return " Put a name with other signs in it between backticks."
        if any(node.name in one.level_names.values() for one in self.inputs if not one.is_amount):
            return " That is a level. Look a number up by it, or rule it out with `forbidden`."
        return " Write a power as in a^2." if node.name.endswith(("\u00b2", "\u00b3")) else ""

    def _is_constant(self, name: str) -> bool:
        return name in _CONSTANTS and name not in self.inputs.names

    def _amount(self, one: Input, node: Term) -> Formula:
        if one.is_amount:
            return partial(_amount, self.inputs.column(one), one.scale.to_amounts)
        example = ", ".join(f"{level}: {i}" for i, level in enumerate(list(one.level_names.values())[:6], start=1))
        raise ValueError(
            f"{self.asker} takes {one} for a number, but its levels are labels. "
            f"Give each a number, as in {{{example}}}[{node.name}]."
        )

    def _lookup(self, one: Input, node: Term, parts: tuple[Formula, ...]) -> Formula:
        """Levels that the space does not have do no harm."""
        if not one.level_names:
            raise ValueError(f"{self.asker} goes by the levels of {one}, which has no levels. List them.")
        given: dict[float, Formula] = {}
        for label, level, part in zip(node.marks, one.encode(node.marks).tolist(), parts, strict=True):
            if level in given:
                raise ValueError(f"{self.asker} has two numbers for `{text_of(label)}` of {one}.")
            if math.isfinite(level):
                given[level] = part
        if missing := [name for level, name in one.level_names.items() if level not in given]:
            figure = "number" if self.text else "price"
            raise ValueError(f"{self.asker} has no {figure} for {listing(missing)} of {one}.")
        return partial(_by_level, self.inputs.column(one), given)


def _constant(number: float, X: Tensor) -> Tensor:
    return X.new_full(X.shape[:-1], number)


def _amount(column: int, to_amounts: Formula, X: Tensor) -> Tensor:
    return to_amounts(X[..., column])


def _if_active(active: Callable[[Tensor], ndarray], column: int, formula: Formula, X: Tensor) -> Tensor:
    return formula(X).where(X.new_tensor(active(X)[..., column]).bool(), 0.0)


def _sum(parts: tuple[Formula, ...], signs: tuple[int, ...], X: Tensor) -> Tensor:
    return sum((sign * part(X) for part, sign in zip(parts, signs, strict=True)), X.new_zeros(()))


def _product(parts: tuple[Formula, ...], exponents: tuple[int, ...], X: Tensor) -> Tensor:
    total = X.new_ones(())
    for part, exponent in zip(parts, exponents, strict=True):
        total = total * part(X) if exponent > 0 else total / part(X)
    return total


def _function(method: str, parts: tuple[Formula, ...], X: Tensor) -> Tensor:
    first, *others = (part(X) for part in parts)
    return reduce(getattr(type(first), method), others, first) if others else getattr(first, method)()


def _by_level(column: int, parts: dict[float, Formula], X: Tensor) -> Tensor:
    """NaN at any other level. Each part sees only its own points, since it may have no value at others."""
    values = X.new_full(X.shape[:-1], math.nan)
    for level, part in parts.items():
        if (is_level := (X[..., column] - level).abs() <= 1e-9 * abs(level)).any():
            values = values.masked_scatter(is_level, part(X[is_level]))
    return values
