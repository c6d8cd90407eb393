"""A table's file, to be changed and written again."""

import csv
import io
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Self

import pandas as pd

from botorch_mmbo._notices import Notices
from botorch_mmbo.table.folder.numbers import restated
from botorch_mmbo.table.reading.cells import limit_in, number_in
from botorch_mmbo.table.reading.files import ReadOptions, Rows, read_rows
from botorch_mmbo.table.reading.layout import Layout, find_table
from botorch_mmbo.table.reading.sheet import Sheet
from botorch_mmbo.table.writing.files import encoded, inert, written


class Draft:
    """Titles, totals, the separator and the spelling of every other cell stay as they are.

    `sheet` is the table before any change, and rows go by their numbers in it.
    """

    def __init__(self, rows: Rows, layout: Layout, delimiter: str, source: str, names_delimiter: bool = False) -> None:
        self.sheet = Sheet(layout.cells, source, delimiter, groups=layout.groups)
        self._places, self._headers, self._delimiter = layout.places, layout.headers, delimiter
        self._width = max(self._places.values(), default=-1) + 1
        self._rows = [list(rows.get(number, ())) for number in range(1, max(rows, default=1) + 1)]
        for number in layout.cells.index:  # past the header there are only predictions without names
            del self._rows[number - 1][self._width :]
        self._last = max([*self._headers, *layout.cells.index]) if len(layout.cells) else len(self._rows)
        self._added: list[list[str | None]] = []
        self.changes: dict[int, dict[str, str]] = {}  # by row, the cells that were set or added
        self._first_line = f"sep={delimiter}\n" * names_delimiter  # as Excel has it
        self._removed = {1} if names_delimiter else set()

    @classmethod
    def blank(cls, source: str) -> Self:
        return cls({}, Layout(pd.DataFrame(dtype=object), {}, {}, [1]), ",", source)

    @classmethod
    def of_file(cls, path: Path, options: ReadOptions, wanted: Collection[str], notices: Notices) -> Self:
        """A workbook's sheet becomes text, and so do numbers that only `options` could settle."""
        rows, delimiter = read_rows(path, options, wanted, notices)
        layout = find_table(rows, delimiter is not None, path.name, notices)
        if delimiter is None or options.decimal:
            width = max(map(len, rows.values()))
            rows = {n: [_as_text(cell, options.decimal) for cell in row] for n, row in rows.items()}
            rows = {n: row + [None] * (width - len(row)) for n, row in rows.items()}
            layout = find_table(rows, True, path.name, Notices())
        names_delimiter = 1 not in rows and b"sep=" in path.read_bytes()[:8]
        return cls(rows, layout, delimiter or (";" if options.decimal == "," else ","), path.name, names_delimiter)

    def set(self, row: int, cells: Mapping[str, object]) -> None:
        self.changes.setdefault(row, {}).update(self._fill(self._rows[row - 1], cells))

    def append(self, cells: Mapping[str, object]) -> None:
        self._added.append([])
        self.changes[self._last + len(self._added)] = self._fill(self._added[-1], cells)

    def remove(self, row: int) -> None:
        self._removed.add(row)

    def place_of(self, name: str) -> int:
        """A column that the table lacks is added."""
        name = self.sheet.lookup(name) or name
        if name not in self._places:
            self._places[name], self._width = self._width, self._width + 1
            for row in self._headers:
                self._fill(self._rows[row - 1], {name: name})
        return self._places[name]

    def content(self) -> bytes:
        numbered = [(number, row) for number, row in enumerate(self._rows, start=1) if number not in self._removed]
        above = [row for number, row in numbered if number <= self._last]
        below = [row for number, row in numbered if number > self._last]
        file = io.StringIO()
        csv.writer(file, delimiter=self._delimiter, lineterminator="\n").writerows(
            [inert(cell or "") for cell in row] + [""] * (self._width - len(row)) for row in above + self._added + below
        )
        return encoded(self._first_line + file.getvalue())

    def _fill(self, row: list[str | None], cells: Mapping[str, object]) -> dict[str, str]:
        """Returns the cells as they are written, by the table's own names."""
        texts = {self.sheet.lookup(name) or name: written(x, self.sheet.decimal or ".") for name, x in cells.items()}
        for name, text in texts.items():
            place = self.place_of(name)
            row += [None] * (place + 1 - len(row))
            row[place] = text
        return texts


def _as_text(cell: object, decimal: str | None) -> str | None:
    """A number that only the stated mark settles is written so that it needs none."""
    number = number_in(limit_in(cell)[1]) if isinstance(cell, str) else None
    if decimal and number and number.value(".") != number.value(","):
        return restated(cell, decimal, None).replace(".", decimal)
    return written(cell, decimal or ".") or None
