"""Descriptors and related campaigns, and reading them from plain data. It loads no torch."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from botorch_mmbo._checks import check_size
from botorch_mmbo._notices import Notices, listing
from botorch_mmbo.space.space import Space
from botorch_mmbo.space.vocabulary import Term, Vocabulary, as_list, is_real


class Related(NamedTuple):
    """A neighbouring campaign. A level that the space lacks has a number of its own in `X`."""

    name: str
    X: ndarray
    Y: ndarray  # a column for each of our outcomes; NaN where it has no result


@dataclass(frozen=True)
class Knowledge:
    """What the lab knows beside its own runs, in the coordinates of a `Space`."""

    descriptors: Mapping[int, Mapping[float, ndarray]] = field(default_factory=dict)  # by input, and then by level
    related: Sequence[Related] = ()


NOTHING = Knowledge()


class Table(NamedTuple):
    """A related campaign as plain cells. None stands for an input or an outcome that it lacks."""

    name: str
    inputs: Sequence[Sequence[object] | None]
    outcomes: Sequence[Sequence[object] | None]
    rows: Sequence[object]  # what messages call each


def read_knowledge(
    descriptors: Mapping[str, Mapping[object, object]],
    related: Sequence[Table],
    vocabulary: Vocabulary,
    space: Space,
    notices: Notices,
) -> Knowledge:
    """`descriptors` gives, for some inputs, the numbers of each level."""
    check_size("related", len(related), "related campaigns")
    coders = [_Coder(term) for term in vocabulary.terms]
    campaigns = [_campaign(table, coders, space, notices) for table in related]
    columns = {vocabulary.find("descriptors", name): rows for name, rows in descriptors.items()}
    return Knowledge({j: _described(coders[j], rows) for j, rows in columns.items()}, campaigns)


@dataclass
class _Coder:
    """Numbers the levels of a category that only related campaigns have."""

    term: Term
    foreign: dict[str, float] = field(default_factory=dict)

    def find(self, label: object) -> float:
        code = self.term.encode(label)
        return self.foreign.get(str(label).casefold(), math.nan) if math.isnan(code) else code

    def add(self, label: object) -> float:
        if math.isnan(self.find(label)):
            self.foreign[str(label).casefold()] = max(self.term.labels) + 1 + len(self.foreign)
        return self.find(label)


def _campaign(table: Table, coders: list[_Coder], space: Space, notices: Notices) -> Related:
    if all(cells is None for cells in table.inputs):
        names = listing((coder.term.name for coder in coders), quote="")
        raise ValueError(f"{table.name} has no input in common with this campaign, whose inputs are {names}.")
    Y = np.array([_results(table, cells) for cells in table.outcomes]).reshape(len(table.outcomes), len(table.rows)).T
    rows = np.flatnonzero(np.isfinite(Y).any(axis=1)).tolist()
    if not len(rows):
        raise ValueError(f"{table.name} has no result for any outcome that this campaign measures.")
    X = np.empty((len(rows), len(coders)))
    for j, (coder, cells) in enumerate(zip(coders, table.inputs, strict=True)):
        term = coder.term
        if cells is None:
            place = "a level of its own" if term.is_categorical else "the middle of its range"
            notices.doubt(f"{table.name} lacks {term.name}, which is taken to have been at {place} there.")
            X[:, j] = coder.add(f"that of {table.name}") if term.is_categorical else space.ends[:, j].mean()
            continue
        for i, row in enumerate(rows):
            X[i, j] = (
                coder.add(cells[row]) if term.is_categorical and cells[row] is not None else term.encode(cells[row])
            )
            if not math.isfinite(X[i, j]):
                raise ValueError(f"{table.name}, row {table.rows[row]}: {cells[row]!r} is no value of {term.name}.")
        if not term.is_categorical and (X[:, j].min() > space.ends[1, j] or X[:, j].max() < space.ends[0, j]):
            notices.doubt(f"In {table.name}, every value of {term.name} is outside our range. Check its unit.")
        if term.is_categorical and (new := {str(cells[row]) for row in rows if math.isnan(term.encode(cells[row]))}):
            notices.assume(f"Only {table.name} has {listing(sorted(new))} for {term.name}. That is not proposed.")
    return Related(table.name, X, Y[rows])


def _results(table: Table, cells: Sequence[object] | None) -> list[float]:
    values = []
    for row, cell in zip(table.rows, [None] * len(table.rows) if cells is None else cells, strict=True):
        if not (cell is None or isinstance(cell, float) or is_real(cell)):
            raise ValueError(f"{table.name}, row {row}: the result {cell!r} is not a number.")
        values.append(float(cell) if is_real(cell) else math.nan)  # type: ignore[arg-type]
    return values


def _described(coder: _Coder, given: object) -> dict[float, ndarray]:
    term, rows = coder.term, {}
    if not term.is_categorical:
        raise ValueError(f"`descriptors` names {term.name}, which is not a category with unordered levels.")
    if not isinstance(given, Mapping):
        raise TypeError(f"`descriptors` must map each level of {term.name} to a list of numbers.")
    for label, numbers in given.items():
        if math.isnan(code := coder.find(label)):
            continue
        if code in rows:
            raise ValueError(f"The descriptors of {term.name} have two rows for `{label}`.")
        values = as_list(numbers)
        if not values or not all(value is None or isinstance(value, int | float) for value in values):
            raise ValueError(f"The descriptors of {term.name} must give `{label}` a list of numbers.")
        rows[code] = np.array(values, dtype=float)
        if len(values) != len(first := next(iter(rows.values()))):
            raise ValueError(f"The descriptors of {term.name} give `{label}` {len(values)} numbers, not {len(first)}.")
    if missing := [label for code, label in term.labels.items() if code not in rows or np.isnan(rows[code]).all()]:
        raise ValueError(f"The descriptors of {term.name} have no row for {listing(missing)}.")
    return rows
