"""Outcomes that follow from the recipe: a price list, or a figure for each candidate."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy  # loads each part on first use
from numpy import ndarray

from botorch_mmbo._checks import is_number
from botorch_mmbo._notices import Notice, listing
from botorch_mmbo.problem.inputs import Input, Inputs, Scale
from botorch_mmbo.problem.table import Recipes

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
    ignored: tuple[int, ...] = ()  # columns that make no difference

    @classmethod
    def read(
        cls, outcome: str, candidates: Recipes, runs: Recipes | None, ignored: tuple[int, ...]
    ) -> tuple[Lookup, list[Notice]]:
        """The candidates decide. A run that is not among them needs a value of its own."""
        table, values = candidates.table, candidates.table.numbers(outcome)
        if np.isnan(values).any():
            raise ValueError(f"{table.where(np.isnan(values).argmax(), outcome)}: a known outcome needs a number.")
        X, first, recipe = np.unique(candidates.X, axis=0, return_index=True, return_inverse=True)
        lookup = cls(X, values[first], ignored)
        text = "an earlier row with these inputs has another value. That one is used."
        differing = np.flatnonzero(values != values[first][recipe.ravel()])
        doubts = [Notice(f"{table.where(row, outcome)}: {text}") for row in differing[:1]]
        if runs is None:
            return lookup, doubts
        own = runs.table.numbers(outcome)
        is_added = np.isnan(lookup.find(runs.X)) & np.isfinite(own)
        lookup = cls(np.vstack([X, runs.X[is_added]]), np.append(lookup.values, own[is_added]), ignored)
        if (is_missing := np.isnan(lookup.find(runs.X))).any():
            where = runs.table.where(is_missing.argmax(), outcome)
            raise ValueError(f"{where}: it needs a number, since the run is not a candidate.")
        return lookup, doubts

    def __call__(self, X: Tensor) -> Tensor:
        return X.new_tensor(self.find(X.detach().reshape(-1, X.shape[-1]).numpy())).view(X.shape[:-1])

    def find(self, X: ndarray) -> ndarray:
        rows = self._tree.query(X / self._unit, p=np.inf, distance_upper_bound=1e-9)[1]
        return np.append(self.values, np.nan)[rows]

    @cached_property
    def _unit(self) -> ndarray:
        is_ignored = np.isin(np.arange(self.X.shape[1]), self.ignored)
        return np.where(is_ignored, np.inf, np.abs(self.X).max(axis=0).clip(min=1e-300))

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
        levels = X.new_tensor(self.levels)
        is_level = (X[..., self.column, None] - levels).abs() <= 1e-9 * levels.abs()
        return (is_level.to(X) @ X.new_tensor(self.prices)).masked_fill(~is_level.any(dim=-1), math.nan)


@dataclass(frozen=True)
class PriceList:
    """A sum of items. Each is a number times some factors: amounts, and prices by level."""

    items: list[tuple[float, list[Formula]]]

    @classmethod
    def read(cls, outcome: str, prices: object, inputs: Inputs) -> PriceList:
        """From `{input: rate}`, `{input: {level: price}}`, `{amount: {input: {level: rate}}}` and `{"constant": c}`."""
        asker, items = f"The price list of `{outcome}`", []
        if not isinstance(prices, Mapping) or not prices:
            raise ValueError(f"{asker} must map inputs to rates, or to a price for each level, not {prices!r}.")
        for name, entry in prices.items():
            if name == _CONSTANT and name not in inputs.names:
                items.append((_number(asker, f"`{name}`", entry), list[Formula]()))
            else:
                items += _items(asker, inputs.find(asker, name), entry, inputs)
        return cls(items)

    def __call__(self, X: Tensor) -> Tensor:
        total = X.new_zeros(X.shape[:-1])
        for number, factors in self.items:
            total = total + math.prod((factor(X) for factor in factors), start=number)
        return total


def _items(asker: str, one: Input, entry: object, inputs: Inputs) -> list[tuple[float, list[Formula]]]:
    if isinstance(entry, Mapping) and not any(isinstance(value, Mapping) for value in entry.values()):
        return [(1.0, [_by_level(asker, one, entry, inputs)])]
    if not one.is_amount:
        raise ValueError(f"{asker} must give a price for each level of {one}, not {entry!r}.")
    amount = partial(_amount, inputs.column(one), one.scale)
    if not isinstance(entry, Mapping):
        return [(_number(asker, str(one), entry), [amount])]
    rates = [_by_level(asker, inputs.find(asker, name), given, inputs) for name, given in entry.items()]
    return [(1.0, [amount, rate]) for rate in rates]


def _amount(column: int, scale: Scale, X: Tensor) -> Tensor:
    return scale.to_amounts(X[..., column])


def _by_level(asker: str, one: Input, prices: object, inputs: Inputs) -> _ByLevel:
    """Prices of levels that the space does not have do no harm."""
    if not one.level_names or not isinstance(prices, Mapping):
        raise ValueError(f"{asker} gives prices by level for {one}, which has no levels. Give it a rate.")
    numbers = [_number(asker, f"`{label}`", price) for label, price in prices.items()]
    pairs = zip(one.encode(list(prices)).tolist(), numbers, strict=True)
    given = {level: price for level, price in pairs if math.isfinite(level)}
    if missing := [name for level, name in one.level_names.items() if level not in given]:
        raise ValueError(f"{asker} has no price for {listing(missing)} of {one}.")
    return _ByLevel(inputs.column(one), np.array(list(given)), np.array(list(given.values())))


def _number(asker: str, name: str, value: Any) -> float:
    if not is_number(value):
        raise ValueError(f"{asker} must give {name} a number, not {value!r}.")
    return float(value)
