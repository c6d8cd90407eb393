"""A table of cells as the user wrote them, whose columns can be read as numbers or as labels."""

import os
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from botorch_mmbo._checks import check_option
from botorch_mmbo._notices import Notices, listing
from botorch_mmbo._text import key_of, nearest, text_of
from botorch_mmbo.table.announcing import announce
from botorch_mmbo.table.reading.cells import MARKS, Notation, decimal_marks, limit_in, number_in
from botorch_mmbo.table.reading.files import ReadOptions, read_rows
from botorch_mmbo.table.reading.layout import find_table

Source: TypeAlias = pd.DataFrame | str | os.PathLike[str]


@dataclass(frozen=True)
class Sheet:
    """Messages name a row by its index, which for a file is its row number."""

    cells: pd.DataFrame  # of objects, under unique names
    source: str
    delimiter: str | None = None  # None unless it is a text file
    stated_decimal: str | None = None
    groups: dict[str, str] = field(default_factory=dict)  # the heading over each column
    _distinct: dict[str, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict, init=False, repr=False)
    _is_numeric: dict[str, bool] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        if self.cells.columns.has_duplicates:
            times = self.cells.columns.value_counts()
            raise ValueError(f"{self.source} has {times.max()} columns named `{times.idxmax()}`. Rename all but one.")

    @property
    def names(self) -> list[str]:
        return list(self.cells.columns)

    def rows(self, mask: np.ndarray) -> "Sheet":
        return replace(self, cells=self.cells[mask])

    def with_columns(self, names: list[str]) -> "Sheet":
        """Those that it lacks are blank."""
        return replace(self, cells=self.cells.reindex(columns=list(dict.fromkeys(names))))

    def where(self, position: int | np.integer, name: str) -> str:
        return f"{self.source}, row {self.cells.index[position]}, column `{name}`"

    def lookup(self, name: object) -> str | None:
        """The column of that name, whatever its spaces and letter case."""
        if text_of(name) in self.cells.columns:
            return text_of(name)
        matches = [column for column in self.names if key_of(column) == key_of(name)]
        return matches[0] if len(matches) == 1 else None

    def find(self, name: object, asker: str) -> str:
        if (column := self.lookup(name)) is None:
            hint = nearest(name, self.names)
            if not hint.startswith("Did you mean") and number_in(self.names[-1] if self.names else None):
                hint = f"Its header seems to be missing, since the first row reads {listing(self.names)}."
            raise ValueError(f"{asker} names `{name}`, which is not a column of {self.source}. {hint}")
        return column

    def distinct(self, name: str) -> np.ndarray:
        """The column's different cells."""
        if name not in self._distinct:
            column = self.cells[name].to_numpy(object)
            self._distinct[name] = pd.factorize(np.where(pd.isna(column), "", column))
        return self._distinct[name][1]

    def each(self, name: str, read: Callable[[Any], Any], dtype: type = object) -> np.ndarray:
        """`read(cell)` for every row. It is called once for equal cells, since a list may have a million rows."""
        results: np.ndarray = np.array([read(cell) for cell in self.distinct(name)], dtype=dtype)
        return results[self._distinct[name][0]]

    def texts(self, name: str) -> np.ndarray:
        return self.each(name, text_of)

    def has_number(self, name: str) -> np.ndarray:
        return self.each(name, lambda cell: number_in(cell) is not None, bool)

    def sides(self, name: str) -> np.ndarray:
        """-1 for a cell such as `<0.05` or `trace`, 1 for one such as `>99`, and otherwise 0."""
        return self.each(name, lambda cell: limit_in(cell)[0], int)

    def says(self, name: str, words: Collection[str]) -> np.ndarray:
        return self.each(name, lambda cell: key_of(cell) in words, bool)

    def values(self, name: str) -> np.ndarray:
        """Cells in a form that is equal when they mean the same, without judging any of them."""
        if not self.is_numeric(name):
            return self.each(name, key_of)
        return self.each(name, lambda cell: n.value(self.decimal or ".") if (n := number_in(cell)) else key_of(cell))

    def is_numeric(self, name: str) -> bool:
        """Whether numbers fill most of the cells that say anything."""
        if name not in self._is_numeric:
            self._is_numeric[name] = self._is_mostly_numbers(name) and not self.has_mixed_units(name)
        return self._is_numeric[name]

    def _is_mostly_numbers(self, name: str) -> bool:
        return bool(2 * self.has_number(name).sum() > (~self.says(name, MARKS)).sum())

    def has_mixed_units(self, name: str) -> bool:
        """Whether cells such as 4h stand beside another unit or a word. They are then labels."""
        numbers = [number_in(cell) for cell in self.distinct(name) if isinstance(cell, str) and text_of(cell)]
        if not any(number and number.could_be_label for number in numbers):
            return False
        return self._is_mostly_numbers(name) and len({n and n.symbol for n in numbers} - {""}) > 1

    def has_codes(self, name: str) -> bool:
        """Whether any cell has digits that a number would change, as 007 has."""
        return any(isinstance(x, str) and re.fullmatch(r"0\d+|\d{16,}", text_of(x)) for x in self.distinct(name))

    def unit(self, name: str) -> tuple[str, str]:
        """The text that the column's numbers have before and after them, such as a percent sign."""
        numbers = filter(None, (number_in(limit_in(cell)[1]) for cell in self.distinct(name)))
        return next((number.unit for number in numbers if number.symbol), ("", ""))

    @cached_property
    def decimal(self) -> str | None:
        """The whole table's decimal mark, unless nothing tells."""
        marks = decimal_marks(cell for name in self.names for cell in self.distinct(name))
        if self.stated_decimal or len(marks) == 1:
            return self.stated_decimal or marks.pop()
        return "." if self.delimiter == "," and "," not in marks else None

    def numbers(self, name: str, advice: str = "", with_limits: bool = False) -> np.ndarray:
        """NaN for blanks and marks. Anything else that is not clearly one number is an error.

        `with_limits` reads `<5` as 5, and `trace` as NaN.
        """
        plain = self.with_cells(name, self.each(name, lambda cell: limit_in(cell)[1])) if with_limits else self
        notation = plain._notation(name)
        faults = plain.each(name, lambda cell: notation.fault(cell, advice))
        if any(faults):
            row = (faults != "").argmax()
            raise ValueError(f"{self.where(row, name)}: `{self.texts(name)[row]}` {faults[row]}")
        return plain.each(name, notation.value, float)

    def with_cells(self, name: str, cells: np.ndarray | pd.Series) -> "Sheet":
        return replace(self, cells=self.cells.assign(**{name: pd.Series(cells, self.cells.index, dtype=object)}))

    def _notation(self, name: str) -> Notation:
        marks = decimal_marks(self.distinct(name))
        symbol = "".join(self.unit(name)).strip()
        is_in_name = re.search(rf"(?<![^\W_]){re.escape(key_of(symbol))}(?![^\W_])", key_of(name))
        with_unit = self.each(name, lambda cell: (number := number_in(cell)) and number.symbol, bool)
        return Notation(
            decimal=self.stated_decimal or (min(marks) if len(marks) == 1 else self.decimal),
            prefers_point=self.delimiter is None and not marks,
            symbol=symbol,
            allows_unit=bool(symbol == "%" or is_in_name or 2 * with_unit.sum() > self.has_number(name).sum()),
        )

    def to_cell(self, cell: object) -> object:
        """A cell to copy into a batch. Text becomes a number only if that changes none of its digits."""
        if not isinstance(cell, str):
            return None if text_of(cell) == "" else cell
        number, text = number_in(cell), text_of(cell)
        value = number.readings.get(self.decimal or ".") if number and self.delimiter else None
        if value is not None and text_of(value) == text.replace(",", ".").removesuffix(".0"):
            return int(value) if value.is_integer() else value
        return text or None


def open_sheet(table: Source, argument: str, options: ReadOptions, wanted: Collection[str], notices: Notices) -> Sheet:
    """`argument` names the table in messages, if it is no file. `wanted` names columns that it should have."""
    check_option("decimal", "." if options.decimal is None else options.decimal, (".", ","))
    if isinstance(table, pd.DataFrame):
        source, delimiter, cells = f"`{argument}`", None, _cells_of(table)
        groups = table.attrs.get("groups", {})
    elif isinstance(table, str | os.PathLike):
        source = Path(table).name
        rows, delimiter = read_rows(Path(table), options, wanted, notices)
        cells, groups, *_ = find_table(rows, delimiter is not None, source, notices)
    else:
        raise TypeError(f"`{argument}` must be a DataFrame or a path, not {type(table).__name__}.")
    return Sheet(cells, source, delimiter, options.decimal, groups)


def _cells_of(table: pd.DataFrame) -> pd.DataFrame:
    names = [text_of(name[-1] if isinstance(name, tuple) else name) for name in table.columns]
    # Through text, a float32 keeps the digits that it shows.
    columns = [c.astype(str).astype(float) if c.dtype == np.float32 else c for _, c in table.items()]
    return pd.concat(columns, axis=1).astype(object).set_axis(names, axis=1) if names else table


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
    options = ReadOptions(sheet=sheet, decimal=decimal, encoding=encoding)
    return typed(open_sheet(path, "path", options, (), Notices(announce)))


def typed(sheet: Sheet) -> pd.DataFrame:
    table = pd.DataFrame({name: _typed(sheet, name) for name in sheet.names}, index=sheet.cells.index)
    table.attrs = {"groups": sheet.groups} if sheet.groups else {}
    return table


def _typed(sheet: Sheet, name: str) -> pd.Series:
    column = pd.Series(sheet.each(name, lambda cell: text_of(cell) or None), sheet.cells.index, dtype=object)
    if sheet.is_numeric(name) and not sheet.has_codes(name):
        has_number = sheet.has_number(name)
        sides = sheet.sides(name)
        without_words = sheet.with_cells(name, sheet.cells[name].where(has_number | (sides != 0)))
        values = without_words.numbers(name, with_limits=True)
        if (has_number | column.isna()).all():
            return pd.Series(whole_if_possible(values), column.index)
        column[has_number] = values[has_number]
        for row in np.flatnonzero((sides != 0) & np.isfinite(values)):  # a limit loses its unit too
            as_typed = re.match("[<>≤≥]=?", column.iloc[row])
            sign = as_typed[0] if as_typed else "<" if sides[row] < 0 else ">"
            column.iloc[row] = sign + text_of(values[row])
    return column.infer_objects()


def whole_if_possible(values: np.ndarray) -> np.ndarray:
    is_whole = (values == values.round()).all() and np.abs(values).max(initial=0) < 1e15
    return values.astype(np.int64) if is_whole else values
