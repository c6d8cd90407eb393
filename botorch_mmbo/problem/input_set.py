"""The inputs of a problem together: their order in a point, and when each is active."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np
from numpy import ndarray

from botorch_mmbo._text import nearest
from botorch_mmbo.problem.inputs import Input
from botorch_mmbo.problem.table import Table
from botorch_mmbo.problem.values import Values, describe_values
from botorch_mmbo.space.conditions import Conditions, Part
from botorch_mmbo.space.grid import Grid

_NEW_LEVEL = -1.0  # no category that is numbered by position has it
# From an input, a table and a mask of the rows that need a value, to coordinates.
_ColumnReader = Callable[[Input, Table, ndarray], ndarray]


def _with_new_levels(one: Input, table: Table, is_needed: ndarray) -> ndarray:
    return one.encode_column(table, lambda label: _NEW_LEVEL, is_needed)


def parents_first(parents: Mapping[str, Iterable[str]]) -> list[str]:
    try:
        return list(TopologicalSorter(parents).static_order())
    except CycleError as error:
        circle = " needs ".join(f"`{name}`" for name in reversed(error.args[1]))
        raise ValueError(f"`when` goes round in a circle: {circle}.") from None


@dataclass(frozen=True)
class Inputs:
    """A point has a coordinate for each, in this order."""

    members: Sequence[Input]
    read_name: Callable[[str, str], str | None] = lambda asker, name: name  # as the user may spell it
    precision: type[np.floating] = np.float64  # what points are returned as
    when: Mapping[str, Mapping[str, Values]] = field(default_factory=dict)  # what each conditional input needs

    def __iter__(self) -> Iterator[Input]:
        return iter(self.members)

    def __len__(self) -> int:
        return len(self.members)

    @cached_property
    def names(self) -> list[str]:
        return [one.name for one in self]

    def find(self, asker: str, name: str) -> Input:
        if (own_name := self.read_name(asker, name)) not in self.names:
            raise ValueError(f"{asker} names `{name}`, which is not an input. {nearest(name, self.names)}")
        return self.members[self.names.index(own_name)]

    def column(self, one: Input) -> int:
        return self.names.index(one.name)

    def parts(self, asker: str, values: Mapping[str, Values]) -> list[Part]:
        members = [(self.find(asker, name), given) for name, given in values.items()]
        return [Part.of(self.column(one), *one.intervals(asker, given)) for one, given in members]

    def describe(self, asker: str, values: Mapping[str, Values]) -> str:
        return " and ".join(f"{self.find(asker, name)} is {describe_values(given)}" for name, given in values.items())

    @cached_property
    def conditions(self) -> Conditions:
        """An input needs its own conditions, and all those of the inputs that they name. Parents come first."""
        members = [(self.find("`when`", name), values) for name, values in self.when.items()]
        own = {self.column(one): self.parts(f"`when` of {one}", values) for one, values in members}
        parents = {one.name: [self.names[part.column] for part in own[self.column(one)]] for one, _ in members}
        needs: dict[int, tuple[Part, ...]] = {}
        for j in (self.names.index(name) for name in parents_first(parents) if name in parents):
            inherited = {id(part): part for parent in own[j] for part in needs.get(parent.column, ())}
            needs[j] = (*inherited.values(), *own[j])
            self._require_a_chance(self.members[j], needs[j])
        return Conditions(needs, {j: float(self.precision(self.members[j].rest)) for j in needs})

    def _require_a_chance(self, one: Input, parts: Sequence[Part]) -> None:
        for j in {part.column for part in parts}:
            parent, own = self.members[j], [part for part in parts if part.column == j]
            values = np.concatenate([part.lows for part in own]).clip(*parent.ends)
            values = values if parent.levels is None else parent.levels
            if not np.all([part.holds(values) for part in own], axis=0).any():
                raise ValueError(f"{one} can never be active: no value of {parent} meets its `when`.")

    def grid(self) -> Grid:
        ends = np.array([one.ends for one in self], dtype=float).T
        levels = {j: one.levels for j, one in enumerate(self) if one.levels is not None}
        lower, upper = ends.copy()
        for j, values in levels.items():
            lower[j], upper[j] = values[0], values[-1]
        categorical = np.array([one.is_categorical for one in self])
        return Grid(tuple(map(str, self)), ends, lower, upper, levels, categorical, self.precision, self.conditions)

    def encode(self, table: Table, read: _ColumnReader = _with_new_levels) -> ndarray:
        """The cell of an inactive input is not read. By default, a label that its category lacks is a new level."""
        X, needs = np.full((len(table.rows), len(self)), np.nan), self.conditions.needs
        for j in [*(j for j in range(len(self)) if j not in needs), *needs]:
            is_needed = self.conditions.active(X)[:, j] if j in needs else np.ones(len(X), dtype=bool)
            X[:, j] = read(self.members[j], table, is_needed)
        return self.conditions.rested(X)

    def decode(self, X: ndarray) -> dict[str, list[Any]]:
        """None where an input is inactive."""
        columns = zip(self, self.conditions.rested(X).T, self.conditions.active(X).T.tolist(), strict=True)
        return {
            one.name: [value if is_active else None for value, is_active in zip(one.decode(x), active, strict=True)]
            for one, x, active in columns
        }
