"""A batch as CSV or XLSX, in which the user's text stays text."""

import io
import re
from collections.abc import Callable, Collection
from pathlib import Path
from zipfile import ZipFile

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import Cell
from openpyxl.styles import Font

from botorch_mmbo._files import write_atomically
from botorch_mmbo._notices import Notices
from botorch_mmbo._text import text_of
from botorch_mmbo.table.reading.cells import FORMULA_START, number_in
from botorch_mmbo.table.reading.files import ReadOptions
from botorch_mmbo.table.reading.layout import UNNAMED
from botorch_mmbo.table.reading.sheet import open_sheet
from botorch_mmbo.table.study.roles import is_prediction
from botorch_mmbo.table.study.study import Study
from botorch_mmbo.table.writing.batch import percent_columns

BATCH_SUFFIXES = (".csv", ".tsv", ".xlsx")


def check_replaceable(path: Path, mark: str | None, is_ours: Callable[[str], bool]) -> None:
    """`mark` is a column that tells an earlier answer from a batch, and `is_ours` tells those that we fill in."""
    if path.exists() and not _is_unused(path, mark, is_ours):
        content = "something other than an earlier answer" if mark else "results, or something other than a batch"
        raise ValueError(f"{path} holds {content}. Move it, or choose another name.")


def _is_unused(path: Path, needed: str | None, is_ours: Callable[[str], bool]) -> bool:
    """Whether the file has no more than an earlier batch would: no other sheet or column, and no result."""
    try:
        old = open_sheet(path, "path", ReadOptions(), (), Notices())
    except ValueError:
        return not path.stat().st_size
    parts = [] if old.delimiter else ZipFile(io.BytesIO(path.read_bytes())).namelist()
    if sum(name.startswith("xl/worksheets/sheet") for name in parts) > 1:
        return False
    if needed and needed not in old.names:
        return False
    return all(is_ours(name) or is_prediction(name) or not any(old.texts(name)) for name in old.names)


def write_table(table: pd.DataFrame, path: Path, study: Study, mark: str | None = None) -> None:
    """A batch, or else an answer, in which case `mark` is a column that only this kind of answer has."""
    filled = {mark, *(name for name in table if any(map(text_of, table[name])))}
    check_replaceable(path, mark, lambda name: name in filled)
    write_atomically(path, file_of(table, path.suffix.lower(), study))


def file_of(batch: pd.DataFrame, suffix: str, study: Study) -> bytes:
    """A CSV follows the conventions of the user's own, so that their spreadsheet opens it."""
    delimiter, decimal = study.runs.delimiter, study.runs.decimal or "."
    if suffix == ".xlsx":
        return _workbook(batch, decimal, percent_columns(study))
    if suffix == ".tsv":
        delimiter = "\t"
    elif delimiter not in (",", ";"):
        delimiter = ";" if decimal == "," else ","
    return encoded(as_csv(batch, delimiter, decimal))


def encoded(text: str) -> bytes:
    return text.encode("ascii" if text.isascii() else "utf-8-sig")  # Excel needs the mark


def as_csv(batch: pd.DataFrame, delimiter: str = ",", decimal: str = ".") -> str:
    cells = pd.DataFrame(_rows(batch), dtype=object).map(lambda cell: inert(written(cell, decimal)))
    return cells.to_csv(sep=delimiter, header=False, index=False, lineterminator="\n")


def written(cell: object, decimal: str) -> str:
    return text_of(cell).replace(".", decimal) if isinstance(cell, float) else text_of(cell)


def inert(text: str) -> str:
    """With an apostrophe, if a spreadsheet would otherwise run it."""
    if not FORMULA_START.match(text):
        return text
    return text if (number := number_in(text)) and not number.could_be_label else "'" + text


def _rows(batch: pd.DataFrame) -> list[list[object]]:
    header: list[object] = [None if name.startswith(UNNAMED) else name for name in batch.columns]
    return [header, *batch.astype(object).to_numpy().tolist()]


def _workbook(batch: pd.DataFrame, decimal: str, percentages: Collection[str]) -> bytes:
    book = Workbook()
    sheet = book.active
    sheet.title, sheet.freeze_panes = "Next batch", "A2"
    for j, column in enumerate(zip(*_rows(batch), strict=True), start=1):
        for i, value in enumerate(column, start=1):
            _fill(sheet.cell(i, j), value, decimal, is_percentage=i > 1 and column[0] in percentages)
        head = sheet.cell(1, j)
        head.font = Font(bold=True)
        sheet.column_dimensions[head.column_letter].width = min(max(10, *(len(text_of(x)) for x in column)) + 3, 50)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def _fill(cell: Cell, value: object, decimal: str, is_percentage: bool) -> None:
    text, number = text_of(value), number_in(value)
    if is_percentage and (number or not text):
        cell.value = number.value(decimal) / 100 if number else None
        cell.number_format = "0.0##%"  # also of a blank, so that a result typed as 45 becomes 45%
    elif text and isinstance(value, int | float):
        cell.value = value
    elif text:
        cell.value = re.sub("_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", text)  # or it would be read as an escape
        cell.data_type = "s"
        cell.quotePrefix = bool(FORMULA_START.match(text))  # so that it stays text once it is edited
