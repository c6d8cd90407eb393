"""The cells of an XLSX file, as a spreadsheet shows them."""

import io
import re
from collections.abc import Collection, Iterator
from itertools import islice
from pathlib import Path
from typing import Any
from zipfile import ZipFile

from openpyxl import load_workbook
from openpyxl.utils.escape import unescape

from botorch_mmbo._notices import Notices, listing, rows_named
from botorch_mmbo._text import key_of, nearest
from botorch_mmbo.table.reading.content import MAX_MEGABYTES

# Drop-down lists and colour scales. openpyxl warns that it would not save them again, which is no matter here.
_EXTENSIONS = re.compile(rb"<extLst>.*?(?:</extLst>|\Z)", re.DOTALL)
_NEEDS_CALCULATING = re.compile(
    rb'(?:fullCalcOnLoad|forceFullCalc)="(?:1|true)"|calc(?:Completed|OnSave)="(?:0|false)"'
)
_SAVED_RESULT = re.compile(rb"(</f>|<f [^<>]*/>)\s*<v>([^<]+)</v>")
# In a number format: quoted text, an escaped sign, padding as wide as a sign, a filling sign, and a colour or locale.
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[[^]]*]')


def workbook_rows(
    path: Path, content: bytes, sheet: str | None, wanted: Collection[str], notices: Notices
) -> Iterator[list[Any]]:
    try:
        file = _unzipped(path, content, notices)
        typed = load_workbook(file, read_only=True, keep_links=False)
        saved = load_workbook(file, read_only=True, keep_links=False, data_only=True)
        for page in (*typed.worksheets, *saved.worksheets):
            page.reset_dimensions()  # some programs state them wrongly
        name = _choose_sheet(path, saved.worksheets, sheet, wanted)
        if sheet is None and len(saved.worksheets) > 1:
            notices.assume(f"Read the sheet `{name}` of {path.name}.")
        yield from _sheet_rows(path, typed[name], saved[name], notices)
    except Exception as error:  # a damaged file can fail anywhere in the zip or XML layers
        if isinstance(error, Warning) or (isinstance(error, ValueError) and str(error).startswith(str(path))):
            raise
        raise ValueError(f"{path} is damaged, or is not an XLSX workbook. Save it as XLSX or CSV.") from error


def _unzipped(path: Path, content: bytes, notices: Notices) -> io.BytesIO:
    """The same workbook without compression, pictures or extensions."""
    file = io.BytesIO()
    with ZipFile(io.BytesIO(content)) as archive, ZipFile(file, "w") as plain:
        parts = {part.filename: part.file_size for part in archive.infolist() if "/media/" not in part.filename}
        if sum(parts.values()) > MAX_MEGABYTES * 10**6:
            raise ValueError(f"{path} is over the limit of {MAX_MEGABYTES} MB when it is unzipped.")
        is_stale = any(_NEEDS_CALCULATING.search(archive.read(name)) for name in parts if name.endswith("book.xml"))
        for name in parts:
            # openpyxl drops the escape of an underscore too early, unless it is in lower case.
            part = archive.read(name).replace(b"_x005F_", b"_x005f_")
            if "worksheets/" in name:
                part = _EXTENSIONS.sub(b"", _without_placeholders(path, part, notices) if is_stale else part)
            plain.writestr(name, part)
    return file


def _without_placeholders(path: Path, page: bytes, notices: Notices) -> bytes:
    """A program that writes formulas and cannot calculate them saves 0 as the result of each."""
    results = {result for _, result in _SAVED_RESULT.findall(page)}
    if b"0" in results and len(results) > 1:
        notices.doubt(f"{path.name} needs recalculating, so a formula's 0 may not be its result. Open and save it.")
    return _SAVED_RESULT.sub(rb"\1", page) if results == {b"0"} else page


def _choose_sheet(path: Path, pages: list[Any], sheet: str | None, wanted: Collection[str]) -> str:
    names = {key_of(page.title): page.title for page in pages}
    if sheet is not None and key_of(sheet) in names:
        return names[key_of(sheet)]
    if sheet is not None:
        raise ValueError(f"{path} has no sheet `{sheet}`. {nearest(sheet, names.values())}")
    tables = [page for page in pages if page.sheet_state == "visible" and any(len(row) > 1 for row in _top(page))]
    matches = [page for page in tables if any(set(map(key_of, wanted)) <= row for row in _top(page))]
    choices = [page.title for page in matches or tables or pages[:1]]
    if len(choices) > 1:
        raise ValueError(f"{path} has tables on the sheets {listing(choices)}. Choose one with --sheet.")
    return choices[0]


def _top(page: Any) -> Iterator[set[str]]:
    """What each row says, as far down as a header may stand."""
    return (set(map(key_of, row)) - {""} for row in islice(page.iter_rows(values_only=True), 100))


def _sheet_rows(path: Path, typed: Any, saved: Any, notices: Notices) -> Iterator[list[Any]]:
    """`typed` has the formulas and `saved` their results. It is read only if there is a formula."""
    results, uncalculated = enumerate(saved.iter_rows()), []
    for number, row in enumerate(typed.iter_rows()):
        if any(cell.data_type == "f" for cell in row):
            computed = next(cells for position, cells in results if position == number)
            # A formula that was never calculated stays as text, so that it cannot pass for a blank.
            row = [
                new if new.value is not None or new.data_type == "str" else old
                for old, new in zip(row, computed, strict=True)
            ]
            uncalculated += [cell.coordinate for cell in row if cell.data_type == "f"]
        yield [_shown(cell) for cell in row]
    if uncalculated:
        cells = rows_named(uncalculated, "cell")
        notices.doubt(f"{path.name} has formulas with no saved result, in {cells}. Open the file and save it again.")


def _shown(cell: Any) -> Any:
    """0.45 formatted as a percentage is `45%`, as it would be in a CSV."""
    if type(cell.value) in (int, float) and "%" in _LITERALS.sub("", cell.number_format):
        text = f"{100 * cell.value:.15g}"
        return f"{text}0%" if re.search(r"\.\d{3}$", text) else f"{text}%"  # 1.234 could be read as 1234
    return unescape(cell.value) if isinstance(cell.value, str) else cell.value
