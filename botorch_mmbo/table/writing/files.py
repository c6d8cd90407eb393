"""A batch as CSV or XLSX, in which the user's text stays text."""

from __future__ import annotations

import csv
import io
import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from zipfile import BadZipFile, ZipFile, is_zipfile

import pandas as pd
from openpyxl import Workbook
from openpyxl.styles import Font

from botorch_mmbo._files import write_atomically
from botorch_mmbo._notices import Notices
from botorch_mmbo.table.reading.cells import FORMULA_START, number_in, text_of
from botorch_mmbo.table.reading.layout import UNNAMED
from botorch_mmbo.table.reading.sheet import ReadOptions, Sheet
from botorch_mmbo.table.study.roles import is_prediction

BATCH_SUFFIXES = (".csv", ".tsv", ".xlsx")


def check_destination(path: Path, sources: Iterable[object], suffixes: Iterable[str] = ()) -> None:
    """Refuse, before any work, a file that cannot be written or that is one of the `sources`."""
    for source in sources:
        if isinstance(source, str | os.PathLike) and (
            Path(source).resolve() == path.resolve()
            or (path.exists() and os.path.exists(source) and path.samefile(source))
        ):
            raise ValueError(f"Writing {path} would overwrite {source}. Choose another name.")
    if suffixes and path.suffix.lower() not in suffixes:
        raise ValueError(f"{path} must end in {' or '.join(suffixes)}.")
    if path.is_dir() or not path.parent.is_dir():
        raise ValueError(
            f"{path} cannot be written: {'it is a folder' if path.is_dir() else 'its folder does not exist'}."
        )


def _is_unused_batch(path: Path, batch: pd.DataFrame) -> bool:
    """Whether the file has no more than an earlier batch would: no other sheet or column, and no result."""
    try:
        if is_zipfile(path):
            with ZipFile(path) as book:
                if sum(name.startswith("xl/worksheets/sheet") for name in book.namelist()) > 1:
                    return False
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            old = Sheet.open(path, "path", ReadOptions(), (), Notices())
    except (ValueError, BadZipFile):
        return not path.stat().st_size
    filled = {name for name in batch if any(map(text_of, batch[name]))}
    return all(name in filled or is_prediction(name) or not any(old.texts(name)) for name in old.names)


def write_batch(batch: pd.DataFrame, path: Path, delimiter: str | None, decimal: str | None) -> None:
    """A CSV follows the conventions of the user's own, so that their spreadsheet opens it."""
    if path.exists() and not _is_unused_batch(path, batch):
        raise ValueError(f"{path} holds results, or something other than a batch. Move it, or choose another name.")
    if path.suffix.lower() == ".xlsx":
        write_atomically(path, _workbook(batch, decimal or "."))
        return
    if path.suffix.lower() == ".tsv":
        delimiter = "\t"
    elif delimiter not in (",", ";"):
        delimiter = ";" if decimal == "," else ","
    text = as_csv(batch, delimiter, decimal or ".")
    write_atomically(path, text.encode("ascii" if text.isascii() else "utf-8-sig"))  # Excel needs the mark


def as_csv(batch: pd.DataFrame, delimiter: str = ",", decimal: str = ".") -> str:
    def written(cell: object) -> str:
        text = text_of(cell)
        if isinstance(cell, float):
            return text.replace(".", decimal)
        return "'" + text if FORMULA_START.match(text) and not number_in(text) else text

    file = io.StringIO()
    csv.writer(file, delimiter=delimiter, lineterminator="\n").writerows(map(written, row) for row in _rows(batch))
    return file.getvalue()


def _rows(batch: pd.DataFrame) -> list[list[object]]:
    header: list[object] = [None if name.startswith(UNNAMED) else name for name in batch.columns]
    return [header, *batch.astype(object).to_numpy().tolist()]


def _workbook(batch: pd.DataFrame, decimal: str) -> bytes:
    book = Workbook()
    sheet = book.active
    sheet.title, sheet.freeze_panes = "Next batch", "A2"
    for i, row in enumerate(_rows(batch), start=1):
        for j, value in enumerate(row, start=1):
            cell, text, number = sheet.cell(i, j), text_of(value), number_in(value)
            if i > 1 and number and number.unit[1].strip() == "%":
                cell.value = (number.readings.get(decimal) or max(number.readings.values())) / 100
                cell.number_format = "0.0##%"
            elif isinstance(value, int | float):
                cell.value = value if text else None
            elif text:
                cell.value = text
                cell.data_type, cell.quotePrefix = "s", bool(FORMULA_START.match(text))  # also once it is edited
            width = sheet.column_dimensions[cell.column_letter]
            width.width = min(max(width.width, len(text) + 3), 50)
    for cell in sheet[1]:
        cell.font = Font(bold=True)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()
