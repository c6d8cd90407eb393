"""From a CSV, TSV or XLSX file to its rows of cells, numbered as a spreadsheet numbers them."""

from __future__ import annotations

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from botorch_mmbo._notices import Notices, listing
from botorch_mmbo.table.reading.cells import FORMULA_START, key_of, nearest, number_in, text_of

MAX_MEGABYTES = 100  # a workbook counts unzipped
MAX_ROWS = 1_000_100
MAX_COLUMNS = 2_000
MAX_CELLS = 20_000_000
DELIMITERS = "\t;,|"
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "cp949", "cp950", "gb18030"]


@dataclass(frozen=True)
class Grid:
    rows: dict[int, list[Any]]  # those that are not empty; an empty cell is None
    delimiter: str | None = None  # None for a workbook


def read_grid(path: Path, sheet: str | None, encoding: str | None, wanted: Collection[str], notices: Notices) -> Grid:
    """Of several sheets, the one that has the `wanted` column names is read."""
    with path.open("rb") as file:
        _check_bytes(path, path.stat().st_size)
        content = file.read(MAX_MEGABYTES * 10**6 + 1)  # a pipe has no size
    _check_bytes(path, len(content))
    if content.startswith(b"PK\x03\x04"):
        return _read_workbook(path, content, sheet, wanted, notices)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{path} is an old or password-protected Excel file. Save it as plain XLSX or CSV.")
    return _read_text(path, _decode(path, content, encoding, notices))


def _check_bytes(path: Path, size: int) -> None:
    if size > MAX_MEGABYTES * 10**6:
        raise ValueError(f"{path} holds {size / 1e6:,.0f} MB of data; the limit is {MAX_MEGABYTES} MB.")


def _collect(path: Path, rows: Iterable[Sequence[Any]]) -> dict[int, list[Any]]:
    kept: dict[int, list[Any]] = {}
    cells = 0
    for number, row in enumerate(rows, start=1):
        cells += len(row)
        filled = [cell if cell is not None and text_of(cell) else None for cell in row]
        if cells > MAX_CELLS or len(kept) > MAX_ROWS or any(cell is not None for cell in filled[MAX_COLUMNS:]):
            raise ValueError(
                f"{path} is too large at row {number:,}; the limits are a million rows, {MAX_COLUMNS:,} columns "
                f"and {MAX_CELLS:,} cells."
            )
        if any(cell is not None for cell in filled):
            kept[number] = filled[:MAX_COLUMNS]
    return kept


def _decode(path: Path, content: bytes, encoding: str | None, notices: Notices) -> str:
    encoding = encoding or next((name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark)), None)
    if encoding is None and content[:200].count(0) > len(content[:200]) / 4:
        encoding = "utf-16-le" if content[1:200:2].count(0) > content[:200:2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"`encoding` {encoding!r} is unknown. Examples are utf-8, cp1252 and shift_jis.") from None
    except UnicodeError as error:
        if encoding or content.startswith(codecs.BOM_UTF8):
            line = content[: getattr(error, "start", 0)].count(b"\n") + 1
            raise ValueError(f"{path}, row {line}: this is not {encoding or 'UTF-8'} text.") from None
        text = _decode_code_page(path, content, notices) if 0 not in content else "\0"
    if "\0" in text:
        raise ValueError(f"{path} is not a CSV, TSV or XLSX file.")
    return text.removeprefix("\ufeff").removesuffix("\x1a")


def _decode_code_page(path: Path, content: bytes, notices: Notices) -> str:
    """A detector cannot tell Latin code pages apart by a few signs such as ° and µ, so it judges other scripts only."""
    encoding = "cp1252"
    if re.search(rb"[\x80-\xff]{3}", content):
        from charset_normalizer import from_bytes

        guess = from_bytes(content[:1_000_000], cp_isolation=[encoding, *_CODE_PAGES]).best()
        encoding = guess.encoding if guess else encoding
    text = content.decode(encoding, errors="replace")
    example = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text)
    notices.doubt(
        f"{path.name} is not UTF-8, and was read as {encoding}. "
        f"If `{example[0] if example else ''}` looks wrong, give --encoding."
    )
    return text


def _read_text(path: Path, text: str) -> Grid:
    if text.count("\n") > 2 * MAX_ROWS:
        raise ValueError(f"{path} has too many rows; the limit is a million.")
    stated = re.match(r'"?sep=(.)"?[,;\t]*(?=[\r\n])', text)  # Excel's hint
    text = text[stated.end() :] if stated else text
    delimiter = stated[1] if stated else max(DELIMITERS, key=partial(_clean_cells, text[:100_000]))
    reader = _split(text, delimiter)
    try:
        rows = _collect(path, ([_unguard(cell) for cell in row] for row in reader))
    except csv.Error as error:
        raise ValueError(f"{path}, line {reader.line_num}: a quote is never closed, or {error}.") from None
    width = max(map(len, rows.values()), default=0)
    for number, row in rows.items():
        if any(cell and "\n" in cell and cell.count(delimiter) >= max(width - 1, 2) for cell in row):
            raise ValueError(f"{path}, row {number}: a quote is opened and never closed, so it swallows other rows.")
    return Grid(rows, delimiter)


def _split(text: str, delimiter: str) -> Any:
    # pandas' reader needs the number of columns beforehand, which a title row hides.
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)


def _clean_cells(sample: str, delimiter: str) -> int:
    """How many cells this delimiter sets free. The wrong one leaves pieces such as `5;12`."""
    rows = [row for row in islice(_split(sample, delimiter), 200) if len(row) > 1]
    return sum(not set(cell) & set(DELIMITERS) or number_in(cell) is not None for row in rows for cell in row)


def _unguard(cell: str) -> str:
    """Drop the apostrophe that kept a label from being run as a formula."""
    return cell[1:] if cell.startswith("'") and FORMULA_START.match(cell) else cell


def _read_workbook(path: Path, content: bytes, sheet: str | None, wanted: Collection[str], notices: Notices) -> Grid:
    from openpyxl import load_workbook

    load = partial(load_workbook, read_only=True, keep_links=False)
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            parts = [part for part in archive.infolist() if "/media/" not in part.filename]
        _check_bytes(path, sum(part.file_size for part in parts))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles that it would not save again
            with (
                closing(load(io.BytesIO(content))) as book,
                closing(load(io.BytesIO(content), data_only=True)) as saved,
            ):
                name = _choose_sheet(path, saved, sheet, wanted, notices)
                return Grid(_collect(path, _sheet_rows(book[name], saved[name])))
    except Exception as error:  # a damaged file can fail anywhere in the zip or XML layers
        if isinstance(error, ValueError) and str(error).startswith(str(path)):
            raise
        raise ValueError(f"{path} is damaged, or is not an XLSX workbook. Save it as XLSX or CSV.") from error


def _choose_sheet(path: Path, book: Any, sheet: str | None, wanted: Collection[str], notices: Notices) -> str:
    names = [page.title for page in book.worksheets]
    if sheet is not None:
        for name in names:
            if key_of(name) == key_of(sheet):
                return name
        raise ValueError(f"{path} has no sheet `{sheet}`. {nearest(sheet, names)}")
    tables, matches = [], []
    for page in book.worksheets:
        page.reset_dimensions()
        top = [set(map(key_of, row)) - {""} for row in islice(page.iter_rows(values_only=True), 100)]
        if page.sheet_state == "visible" and any(len(row) > 1 for row in top):
            tables.append(page.title)
            if wanted and any(set(map(key_of, wanted)) <= row for row in top):
                matches.append(page.title)
    choices = matches or tables or names[:1]
    if len(choices) > 1:
        raise ValueError(f"{path} has tables on the sheets {listing(choices)}. Choose one with --sheet.")
    if len(names) > 1:
        notices.assume(f"Read the sheet `{choices[0]}` of {path.name}.")
    return choices[0]


def _sheet_rows(typed: Any, saved: Any) -> Iterator[list[Any]]:
    """`typed` has the formulas and `saved` their results. It is opened only if there is a formula."""
    for page in (typed, saved):
        page.reset_dimensions()  # some programs state them wrongly
    results = enumerate(saved.iter_rows())
    for number, row in enumerate(typed.iter_rows()):
        if any(cell.data_type == "f" for cell in row):
            computed = next(cells for position, cells in results if position == number)
            # A formula that was never calculated stays as text, so that it cannot pass for a blank.
            row = [
                new if new.value is not None or new.data_type == "str" else old
                for old, new in zip(row, computed, strict=True)
            ]
        yield [_shown(cell) for cell in row]


def _shown(cell: Any) -> Any:
    """0.45 formatted as a percentage is `45%`, as it would be in a CSV."""
    value = cell.value
    if type(value) in (int, float) and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):
        text = f"{100 * value:.15g}"
        return f"{text}0%" if re.search(r"\.\d{3}$", text) else f"{text}%"  # 1.234 could be read as 1234
    return value
