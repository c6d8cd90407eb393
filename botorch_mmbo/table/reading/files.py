"""From a CSV, TSV or XLSX file to its rows of cells, numbered as a spreadsheet numbers them."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from botorch_mmbo._notices import Notices
from botorch_mmbo._text import text_of
from botorch_mmbo.table.reading.cells import FORMULA_START, limit_in, number_in
from botorch_mmbo.table.reading.content import decode, read_bytes
from botorch_mmbo.table.reading.workbook import workbook_rows

MAX_ROWS = 1_000_100
MAX_COLUMNS = 2_000
MAX_CELLS = 20_000_000
DELIMITERS = "\t;,|"
Rows = dict[int, list[Any]]  # those that are not empty, by their number; an empty cell is None


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None


def read_rows(path: Path, options: ReadOptions, wanted: Collection[str], notices: Notices) -> tuple[Rows, str | None]:
    """The rows, and the delimiter of a text file. Of several sheets, the one with the `wanted` columns is read."""
    content = read_bytes(path)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{path} is an old or password-protected Excel file. Save it as plain XLSX or CSV.")
    if content.startswith(b"PK\x03\x04"):
        return _collect(path, workbook_rows(path, content, options.sheet, wanted, notices)), None
    return _read_text(path, decode(path, content, options.encoding, notices))


def _collect(path: Path, rows: Iterable[Sequence[Any]]) -> Rows:
    kept: Rows = {}
    cells = 0
    for number, row in enumerate(rows, start=1):
        cells += len(row)
        if cells > MAX_CELLS or len(kept) > MAX_ROWS or number > 2 * MAX_ROWS or any(map(text_of, row[MAX_COLUMNS:])):
            raise ValueError(
                f"{path} is too large at row {number:,}; the limits are a million rows, {MAX_COLUMNS:,} columns "
                f"and {MAX_CELLS:,} cells."
            )
        if any(map(text_of, row)):
            kept[number] = [cell if text_of(cell) else None for cell in row[:MAX_COLUMNS]]
    return kept


def _read_text(path: Path, text: str) -> tuple[Rows, str]:
    hint = re.match(r'"?sep=(.)"?[,;\t]*(?=[\r\n])', text)  # as Excel writes it
    delimiter = hint[1] if hint else max(DELIMITERS, key=lambda mark: _clean_cells(text[:100_000], mark))
    rows = _collect(path, _split(path, text[hint.end() :] if hint else text, delimiter))
    most = max([3, *map(len, rows.values())]) - 1
    if swollen := [n for n, row in rows.items() if any(c and "\n" in c and c.count(delimiter) >= most for c in row)]:
        raise ValueError(f"{path}, row {swollen[0]}: a quote is opened and never closed, so it swallows other rows.")
    return rows, delimiter


def _reader(text: str, delimiter: str) -> Any:
    # pandas' reader needs the number of columns beforehand, which a title row hides.
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)


def _split(path: Path, text: str, delimiter: str) -> Iterator[list[str]]:
    """Without the apostrophes that kept labels from being run as formulas."""
    reader = _reader(text, delimiter)
    try:
        for row in reader:
            yield [cell[1:] if cell.startswith("'") and FORMULA_START.match(cell) else cell for cell in row]
    except csv.Error as error:
        raise ValueError(f"{path}, line {reader.line_num}: a quote is never closed, or {error}.") from None


def _clean_cells(sample: str, delimiter: str) -> int:
    """How many cells this delimiter sets free. The wrong one leaves pieces such as `5;12`."""
    rows = [row for row in islice(_reader(sample, delimiter), 200) if len(row) > 1]
    return sum(
        not set(cell) & set(DELIMITERS) or number_in(limit_in(cell)[1]) is not None for row in rows for cell in row
    )
