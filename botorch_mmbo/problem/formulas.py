"""Outcomes that follow from the recipe: a price list, or a figure for each candidate."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy  # loads each part on first use
from numpy import ndarray

from botorch_mmbo._checks import is_number
from botorch_mmbo._notices import Notice
from botorch_mmbo.problem.expressions import Expression
from botorch_mmbo.problem.input_set import Inputs
from botorch_mmbo.problem.inputs import Input
from botorch_mmbo.problem.syntax import Term
from botorch_mmbo.problem.table import Recipes

if TYPE_CHECKING:
    from torch import Tensor

_CONSTANT = "constant"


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


def read_prices(outcome: str, prices: object, inputs: Inputs) -> Expression:
    """From `{input: rate}`, `{input: {level: price}}`, `{amount: {input: {level: rate}}}` and `{"constant": c}`."""
    asker, items = f"The price list of `{outcome}`", []
    if not isinstance(prices, Mapping) or not prices:
        raise ValueError(f"{asker} must map inputs to rates, or to a price for each level, not {prices!r}.")
    for name, entry in prices.items():
        if name == _CONSTANT and name not in inputs.names:
            items.append(_number(asker, f"`{name}`", entry))
        else:
            items += _items(asker, inputs.find(asker, name), entry, inputs)
    return Expression.of(Term("sum", 0, tuple(items), (1,) * len(items)), inputs, asker)


def _items(asker: str, one: Input, entry: object, inputs: Inputs) -> list[Term]:
    if isinstance(entry, Mapping) and not any(isinstance(value, Mapping) for value in entry.values()):
        return [_by_level(asker, one, entry)]
    if not one.is_amount:
        raise ValueError(f"{asker} must give a price for each level of {one}, not {entry!r}.")
    if isinstance(entry, Mapping):
        rates = [_by_level(asker, inputs.find(asker, name), given) for name, given in entry.items()]
    else:
        rates = [_number(asker, str(one), entry)]
    return [Term("product", 0, (rate, Term("name", 0, name=one.name)), (1, 1)) for rate in rates]


def _by_level(asker: str, one: Input, prices: object) -> Term:
    if not one.level_names or not isinstance(prices, Mapping):
        raise ValueError(f"{asker} gives prices by level for {one}, which has no levels. Give it a rate.")
    numbers = tuple(_number(asker, f"`{label}`", price) for label, price in prices.items())
    return Term("lookup", 0, numbers, tuple(prices), name=one.name)


def _number(asker: str, name: str, value: Any) -> Term:
    if not is_number(value):
        raise ValueError(f"{asker} must give {name} a number, not {value!r}.")
    return Term("number", 0, number=float(value))
