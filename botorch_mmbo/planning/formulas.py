"""Outcomes that follow from the recipe: a price list, or a figure for each candidate. It loads no torch."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy  # loads each part on first use
from numpy import ndarray

from botorch_mmbo._notices import listing
from botorch_mmbo.space.vocabulary import Term, Vocabulary, is_real

if TYPE_CHECKING:
    from torch import Tensor

# From `... x d` points of a space to the `...` exact values of one outcome.
Formula = Callable[["Tensor"], "Tensor"]
_CONSTANT = "constant"


def values_at(formula: Formula, X: ndarray) -> ndarray:
    import torch

    return formula(torch.tensor(X)).numpy()


@dataclass(frozen=True)
class Lookup:
    """The value of each of some points, and NaN elsewhere."""

    X: ndarray
    values: ndarray

    def __call__(self, X: Tensor) -> Tensor:
        return X.new_tensor(self.find(X.detach().reshape(-1, X.shape[-1]).numpy())).view(X.shape[:-1])

    def find(self, X: ndarray) -> ndarray:
        rows = self._tree.query(X / self._unit, p=np.inf, distance_upper_bound=1e-9)[1]
        return np.append(self.values, np.nan)[rows]

    @cached_property
    def _unit(self) -> ndarray:
        return np.abs(self.X).max(axis=0).clip(min=1e-300)

    @cached_property
    def _tree(self) -> scipy.spatial.KDTree:
        return scipy.spatial.KDTree(self.X / self._unit, balanced_tree=False)


@dataclass(frozen=True)
class _ByLevel:
    column: int
    levels: ndarray
    prices: ndarray

    def __call__(self, X: Tensor) -> Tensor:
        """NaN at any other level."""
        is_level = (X[..., self.column, None] - X.new_tensor(self.levels)).abs() <= X.new_tensor(
            1e-9 * abs(self.levels)
        )
        return (is_level.to(X) @ X.new_tensor(self.prices)).masked_fill(~is_level.any(dim=-1), math.nan)


@dataclass(frozen=True)
class _Amount:
    column: int
    decode: Callable[[Any], Any] | None

    def __call__(self, X: Tensor) -> Tensor:
        return X[..., self.column] if self.decode is None else self.decode(X[..., self.column])


@dataclass(frozen=True)
class PriceList:
    """A sum of items. Each is a number times some factors: amounts, and prices by level."""

    items: list[tuple[float, list[Formula]]]

    @classmethod
    def read(cls, outcome: str, prices: object, vocabulary: Vocabulary) -> PriceList:
        """From `{input: rate}`, `{input: {level: price}}`, `{amount: {input: {level: rate}}}` and `{"constant": c}`."""
        asker, items = f"The price list of `{outcome}`", []
        if not isinstance(prices, Mapping) or not prices:
            raise ValueError(f"{asker} must map inputs to rates, or to a price for each level, not {prices!r}.")
        has_such_an_input = any(term.name == f"`{_CONSTANT}`" for term in vocabulary.terms)
        for name, entry in prices.items():
            if name == _CONSTANT and not has_such_an_input:
                items.append((_number(asker, f"`{name}`", entry), list[Formula]()))
            else:
                items += _items(asker, vocabulary.find(f"prices of {outcome}", name), entry, vocabulary)
        return cls(items)

    def __call__(self, X: Tensor) -> Tensor:
        total = X.new_zeros(X.shape[:-1])
        for number, factors in self.items:
            total = total + math.prod((factor(X) for factor in factors), start=number)
        return total


def _items(asker: str, j: int, entry: object, vocabulary: Vocabulary) -> list[tuple[float, list[Formula]]]:
    term = vocabulary.terms[j]
    if isinstance(entry, Mapping) and not any(isinstance(value, Mapping) for value in entry.values()):
        return [(1.0, [_by_level(asker, j, term, entry)])]
    if not term.has_size:
        raise ValueError(f"{asker} must give a price for each level of {term.name}, not {entry!r}.")
    amount = _Amount(j, term.decode)
    if not isinstance(entry, Mapping):
        return [(_number(asker, term.name, entry), [amount])]
    columns = {vocabulary.find(f"rates of {term.name.strip('`')}", name): rates for name, rates in entry.items()}
    return [(1.0, [amount, _by_level(asker, k, vocabulary.terms[k], rates)]) for k, rates in columns.items()]


def _by_level(asker: str, column: int, term: Term, prices: object) -> _ByLevel:
    """Prices of levels that the space does not have do no harm."""
    if not term.labels or not isinstance(prices, Mapping):
        raise ValueError(f"{asker} gives prices by level for {term.name}, which has no levels. Give it a rate.")
    given = {term.encode(label): _number(asker, f"`{label}`", price) for label, price in prices.items()}
    given = {level: price for level, price in given.items() if not math.isnan(level)}
    if missing := [label for level, label in term.labels.items() if not np.isclose(level, list(given), 1e-9, 0).any()]:
        raise ValueError(f"{asker} has no price for {listing(missing)} of {term.name}.")
    return _ByLevel(column, np.array(list(given)), np.array(list(given.values())))


def _number(asker: str, name: str, value: Any) -> float:
    if not is_real(value):
        raise ValueError(f"{asker} must give {name} a number, not {value!r}.")
    return float(value)
