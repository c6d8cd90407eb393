"""Descriptors and related campaigns, and reading them from plain data."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from botorch_mmbo._checks import as_list, check_size
from botorch_mmbo._notices import Notice, listing
from botorch_mmbo._text import key_of, text_of
from botorch_mmbo.problem.input_set import Inputs
from botorch_mmbo.problem.inputs import Input
from botorch_mmbo.problem.outcomes import Outcome
from botorch_mmbo.problem.table import Table


class Related(NamedTuple):
    """A neighbouring campaign. A level that the space lacks has a number of its own in `X`."""

    name: str
    X: ndarray
    Y: ndarray  # a column for each of our outcomes; NaN where it has no result
    censored: ndarray  # as in `Runs`


@dataclass(frozen=True)
class Knowledge:
    """What the lab knows beside its own runs, in the coordinates of a `Space`."""

    descriptors: Mapping[int, Mapping[float, ndarray]] = field(default_factory=dict)  # by input, and then by level
    related: Sequence[Related] = ()


def read_knowledge(
    descriptors: Mapping[str, Mapping[object, object]],
    related: Sequence[Table],
    inputs: Inputs,
    outcomes: Sequence[Outcome],
) -> tuple[Knowledge, list[Notice]]:
    """`descriptors` gives, for some inputs, the numbers of each level."""
    check_size("related", len(related), "related campaigns")
    coders = [_Coder(one) for one in inputs]
    campaigns, notices = [], list[Notice]()
    for table in related:
        if not table.columns.keys() & set(inputs.names):
            names = listing(inputs.names)
            raise ValueError(f"{table.name} has no input in common with this campaign, whose inputs are {names}.")
        unmeasured = np.full(len(table.rows), np.nan)
        results = [unmeasured if outcome.formula else table.numbers(outcome.name) for outcome in outcomes]
        Y = np.reshape(results, (len(outcomes), len(table.rows))).T
        rows = np.flatnonzero(np.isfinite(Y).any(axis=1))
        if not len(rows):
            raise ValueError(f"{table.name} has no result for any outcome that this campaign measures.")
        table = table.at(rows)
        X = inputs.encode(table, lambda one, *cells: coders[inputs.column(one)].column(*cells))
        sides = [table.censored.get(outcome.name, np.zeros(len(rows))) for outcome in outcomes]
        campaigns.append(Related(table.name, X, Y[rows], np.transpose(sides)))
        for one, codes, is_active in zip(inputs, X.T, inputs.conditions.active(X).T, strict=True):
            notices += _oddities(table, one, codes) if is_active.any() else ()
    columns = {inputs.column(inputs.find("`descriptors`", name)): rows for name, rows in descriptors.items()}
    return Knowledge({j: _described(coders[j], rows) for j, rows in columns.items()}, campaigns), notices


@dataclass
class _Coder:
    """Numbers the levels of a category that only related campaigns have."""

    input: Input
    foreign: dict[str, float] = field(default_factory=dict)

    def find(self, label: object) -> float:
        code = self.input.encode([label]).item()
        return self.foreign.get(key_of(label), math.nan) if math.isnan(code) else code

    def column(self, table: Table, is_needed: ndarray) -> ndarray:
        one = self.input
        if one.name in table.columns:
            return one.encode_column(table, self._add, is_needed)
        return np.full(len(table.rows), self._add(f"that of {table.name}") if one.is_categorical else np.mean(one.ends))

    def _add(self, label: object) -> float:
        return self.foreign.setdefault(key_of(label), max(self.input.level_names) + 1 + len(self.foreign))


def _oddities(table: Table, one: Input, codes: ndarray) -> Iterator[Notice]:
    cells = table.columns.get(one.name)
    if cells is None:
        place = "a level of its own" if one.is_categorical else "the middle of its range"
        yield Notice(f"{table.name} lacks {one}, which is taken to have been at {place} there.")
    elif not one.is_categorical:
        if codes.min() > one.ends[1] or codes.max() < one.ends[0]:
            yield Notice(f"In {table.name}, every value of {one} is outside our range. Check its unit.")
    elif new := {text_of(cells[row]) for row in np.flatnonzero(~np.isin(codes, list(one.level_names))).tolist()}:
        yield Notice(f"Only {table.name} has {listing(sorted(new))} for {one}. That is not proposed.", is_doubt=False)


def _described(coder: _Coder, given: object) -> dict[float, ndarray]:
    one, rows = coder.input, {}
    if not one.is_categorical:
        raise ValueError(f"`descriptors` names {one}, which is not a category with unordered levels.")
    if not isinstance(given, Mapping):
        raise TypeError(f"`descriptors` must map each level of {one} to a list of numbers.")
    for label, numbers in given.items():
        if math.isnan(code := coder.find(label)):
            continue
        if code in rows:
            raise ValueError(f"The descriptors of {one} have two rows for `{label}`.")
        values = as_list(numbers)
        if not values or not all(value is None or isinstance(value, int | float) for value in values):
            raise ValueError(f"The descriptors of {one} must give `{label}` a list of numbers.")
        rows[code] = np.array(values, dtype=float)
        if len(values) != len(first := next(iter(rows.values()))):
            raise ValueError(f"The descriptors of {one} give `{label}` {len(values)} numbers, not {len(first)}.")
    if missing := [label for code, label in one.level_names.items() if code not in rows or np.isnan(rows[code]).all()]:
        raise ValueError(f"The descriptors of {one} have no row for {listing(missing)}.")
    return rows
