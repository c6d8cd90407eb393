"""A table of cells as the user wrote them, whose columns can be read as numbers or as labels."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from botorch_mmbo._checks import check_option
from botorch_mmbo._notices import Notices
from botorch_mmbo.table.announcing import announce
from botorch_mmbo.table.reading.cells import MARKS, Number, decimal_marks, key_of, nearest, number_in, text_of
from botorch_mmbo.table.reading.files import read_grid
from botorch_mmbo.table.reading.layout import find_table

Source: TypeAlias = pd.DataFrame | str | os.PathLike[str]


@dataclass(frozen=True)
class ReadOptions:
    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None


@dataclass(frozen=True)
class Sheet:
    """Messages name a row by its index, which for a file is its row number."""

    cells: pd.DataFrame  # of objects, under unique names
    source: str
    delimiter: str | None = None
    stated_decimal: str | None = None
    groups: dict[str, str] = field(default_factory=dict)  # the heading over each column
    _distinct: dict[str, tuple[np.ndarray, list[object]]] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def open(
        cls, table: Source, argument: str, options: ReadOptions, wanted: Collection[str], notices: Notices
    ) -> Sheet:
        if options.decimal is not None:
            check_option("decimal", options.decimal, (".", ","))
        if isinstance(table, pd.DataFrame):
            names = [text_of(name[-1] if isinstance(name, tuple) else name) for name in table.columns]
            # Through text, a float32 keeps the digits that it shows.
            columns = [c.astype(str).astype(float) if c.dtype == np.float32 else c for _, c in table.items()]
            cells = pd.concat(columns, axis=1).astype(object).set_axis(names, axis=1) if names else table
            sheet = cls(cells, f"`{argument}`", None, options.decimal, table.attrs.get("groups", {}))
        elif isinstance(table, str | os.PathLike):
            path = Path(table)
            grid = read_grid(path, options.sheet, options.encoding, wanted, notices)
            cells, groups = find_table(grid, path.name, notices)
            sheet = cls(cells, path.name, grid.delimiter, options.decimal, groups)
        else:
            raise TypeError(f"`{argument}` must be a DataFrame or a path, not {type(table).__name__}.")
        for name, times in Counter(sheet.names).items():
            if times > 1:
                raise ValueError(f"{sheet.source} has {times} columns named `{name}`. Rename all but one.")
        return sheet

    @property
    def names(self) -> list[str]:
        return list(self.cells.columns)

    def rows(self, mask: np.ndarray) -> Sheet:
        return replace(self, cells=self.cells[mask])

    def to_cell(self, cell: object) -> object:
        """A cell to copy into a batch. Text becomes a number only if that changes none of its digits."""
        if not isinstance(cell, str):
            return None if text_of(cell) == "" else cell
        number, text = number_in(cell), text_of(cell)
        value = number.readings.get(self.decimal or ".") if number and self.delimiter else None
        if value is not None and text_of(value) == text.replace(",", ".").removesuffix(".0"):
            return int(value) if value.is_integer() else value
        return text or None

    def where(self, position: int, name: str) -> str:
        return f"{self.source}, row {self.cells.index[position]}, column `{name}`"

    def lookup(self, name: object) -> str | None:
        """The column of that name, whatever its spaces and letter case."""
        if text_of(name) in self.cells.columns:
            return text_of(name)
        matches = [column for column in self.names if key_of(column) == key_of(name)]
        return matches[0] if len(matches) == 1 else None

    def find(self, name: object, asker: str) -> str:
        if (column := self.lookup(name)) is None:
            raise ValueError(
                f"{asker} names `{name}`, which is not a column of {self.source}. {nearest(name, self.names)}"
            )
        return column

    def distinct(self, name: str) -> tuple[np.ndarray, list[object]]:
        """For each row, the position of its cell among the column's different cells; and those."""
        if name not in self._distinct:
            column = self.cells[name].to_numpy(object)
            codes, cells = pd.factorize(np.where(pd.isna(column), "", column))
            self._distinct[name] = codes, list(cells)
        return self._distinct[name]

    def texts(self, name: str) -> np.ndarray:
        codes, cells = self.distinct(name)
        return np.array([text_of(cell) for cell in cells], dtype=object)[codes]

    def keys(self, name: str) -> np.ndarray:
        codes, cells = self.distinct(name)
        return np.array([key_of(cell) for cell in cells], dtype=object)[codes]

    def values(self, name: str) -> np.ndarray:
        """Cells in a form that is equal when they mean the same, without judging any of them."""
        codes, cells = self.distinct(name)
        numbers = map(number_in, cells) if self.is_numeric(name) else [None] * len(cells)
        values = [
            (number.readings.get(self.decimal or ".") or max(number.readings.values())) if number else key_of(cell)
            for cell, number in zip(cells, numbers, strict=True)
        ]
        return np.array(values, dtype=object)[codes]

    def is_numeric(self, name: str) -> bool:
        """Whether numbers fill most of the cells that say anything."""
        codes, cells = self.distinct(name)
        votes = np.array([1 if number_in(cell) else 0 if key_of(cell) in MARKS else -1 for cell in cells])
        return bool(len(codes) and votes[codes].sum() > 0)

    def has_codes(self, name: str) -> bool:
        """Whether any cell has digits that a number would change, as 007 has."""
        return any(isinstance(x, str) and re.fullmatch(r"0\d+|\d{16,}", text_of(x)) for x in self.distinct(name)[1])

    def unit(self, name: str) -> tuple[str, str]:
        """The text that the column's numbers have before and after them, such as a percent sign."""
        numbers = filter(None, map(number_in, self.distinct(name)[1]))
        return next((number.unit for number in numbers if any(number.unit)), ("", ""))

    def numbers(self, name: str, advice: str = "") -> np.ndarray:
        """NaN for blanks and marks. Anything else that is not clearly one number is an error."""
        codes, cells = self.distinct(name)
        marks, unit = decimal_marks(cells), "".join(self.unit(name)).strip()
        values, is_stray = np.full(len(cells), np.nan), self._has_stray_unit(name)
        for code, cell in enumerate(cells):
            number = number_in(cell)
            try:
                if number and any(number.unit) and is_stray:
                    raise ValueError("has a unit, and most rows have none. Write it as they are written.")
                if number:
                    values[code] = self._value(number, marks, unit)
                elif text_of(cell).startswith("="):
                    raise ValueError("is a formula with no saved result. Open the file and save it again.")
                elif key_of(cell) not in MARKS:
                    raise ValueError(f"is not a number. {advice}".strip())
            except ValueError as cause:
                raise ValueError(
                    f"{self.where(int((codes == code).argmax()), name)}: `{text_of(cell)}` {cause}"
                ) from None
        return values[codes]

    def _has_stray_unit(self, name: str) -> bool:
        """Whether a few cells have a unit that the column's name does not confirm, as `30 min` among hours."""
        unit = "".join(self.unit(name)).strip()
        if unit in ("", "%") or re.search(rf"(?<![^\W_]){re.escape(key_of(unit))}(?![^\W_])", key_of(name)):
            return False
        codes, cells = self.distinct(name)
        votes = np.array([0 if number is None else 1 if any(number.unit) else -1 for number in map(number_in, cells)])
        return bool(votes[codes].sum() <= 0)

    @cached_property
    def decimal(self) -> str | None:
        """The whole table's decimal mark, unless nothing tells."""
        marks = decimal_marks(cell for name in self.names for cell in self.distinct(name)[1])
        if self.stated_decimal or len(marks) == 1:
            return self.stated_decimal or marks.pop()
        return "." if self.delimiter == "," and "," not in marks else None

    def _value(self, number: Number, column_marks: set[str], unit: str) -> float:
        own, readings = "".join(number.unit).strip(), number.readings
        if own and own != unit:
            raise ValueError(f"is in {own}, and other rows are in {unit}. Use one unit.")
        value = next(iter(readings.values()))
        if not number.is_plain:
            mark = self.stated_decimal or (next(iter(column_marks)) if len(column_marks) == 1 else self.decimal)
            if mark is None and self.delimiter is None and not column_marks and readings["."] < readings[","]:
                mark = "."  # a number that a workbook holds as text
            if mark is None:
                low, high = sorted(readings.values())
                raise ValueError(
                    f"could be {low:g} or {high:g}. State the decimal mark, with --decimal . or --decimal ,"
                )
            value = readings[mark]
        if unit == "%" and not own and 0 < abs(value) <= 1:
            raise ValueError(f"could be {value:g}% or {100 * value:g}%, since other rows have a percent sign. Add one.")
        return value


def read_table(
    path: str | os.PathLike[str], *, sheet: str | None = None, decimal: str | None = None, encoding: str | None = None
) -> pd.DataFrame:
    """Read a CSV, TSV or XLSX file as people save them.

    Args:
        path: The file. Its content decides how it is read, not its name.
        sheet: Which sheet of a workbook, if several hold a table.
        decimal: "." or ",", if the numbers leave that in doubt.
        encoding: Of a text file that is neither UTF-8 nor UTF-16, if the guess is wrong.

    Returns:
        The table, indexed by the file's row numbers. Numbers are numbers, and lose any unit or percent
        sign: 45% is 45. Words stay words, `None` and `PENDING` among them, and only blanks are missing.
    """
    found = Sheet.open(path, "path", ReadOptions(sheet, decimal, encoding), (), Notices(announce))
    table = pd.DataFrame({name: _typed(found, name) for name in found.names}, index=found.cells.index)
    if any(found.groups.values()):
        table.attrs["groups"] = found.groups
    return table


def _typed(sheet: Sheet, name: str) -> pd.Series:
    texts = sheet.texts(name)
    column = pd.Series([text or None for text in texts], index=sheet.cells.index, dtype=object)
    if sheet.is_numeric(name) and not sheet.has_codes(name):
        has_number = np.array([number_in(cell) is not None for cell in sheet.cells[name]])
        values = replace(sheet, cells=sheet.cells.assign(**{name: sheet.cells[name].where(has_number)})).numbers(name)
        if (has_number | (texts == "")).all():
            is_whole = (values == values.round()).all() and np.abs(values).max() < 1e15
            return pd.Series(values.astype(np.int64) if is_whole else values, index=column.index)
        column[has_number] = values[has_number]
    return column.infer_objects()
