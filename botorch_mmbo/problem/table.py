"""Rows of plain cells, as each way in hands over candidates, related runs and recipes to predict."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy import ndarray

from botorch_mmbo._checks import is_number


@dataclass(frozen=True)
class Table:
    name: str  # what messages call it
    rows: Sequence[object]  # and each of its rows
    columns: Mapping[str, Sequence[Any] | ndarray]  # by the names of inputs and outcomes. A blank is None or NaN
    row_noun: str = "row"
    censored: Mapping[str, ndarray] = field(default_factory=dict)  # for some outcomes, as in `Runs`

    @classmethod
    def of_records(cls, name: str, records: Sequence[Mapping[str, Any]]) -> Self:
        names = dict.fromkeys(column for record in records for column in record)
        return cls(name, range(len(records)), {column: [one.get(column) for one in records] for column in names})

    def at(self, positions: ndarray) -> Self:
        columns = {name: [cells[i] for i in positions] for name, cells in self.columns.items()}
        censored = {name: sides[positions] for name, sides in self.censored.items()}
        return replace(self, rows=[self.rows[i] for i in positions], columns=columns, censored=censored)

    def where(self, position: int | np.integer, column: str) -> str:
        return f"{self.name}, {self.row_noun} {self.rows[int(position)]}, column `{column}`"

    def numbers(self, column: str) -> ndarray:
        """NaN for a blank, and throughout if there is no such column."""
        cells = self.columns.get(column, np.full(len(self.rows), np.nan))
        if isinstance(cells, ndarray) and cells.dtype == float:
            return cells
        for i, cell in enumerate(cells):
            if not (is_blank(cell) or is_number(cell)):
                raise ValueError(f"{self.where(i, column)}: {cell!r} is not a number.")
        return np.array(cells, dtype=float)


class Recipes(NamedTuple):
    """A table, and its rows as points of the space."""

    table: Table
    X: ndarray


def is_blank(cell: object) -> bool:
    return cell is None or cell != cell
