"""Cells that a user typed, on a view of the table that may be out of date."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from botorch_mmbo._text import text_of
from botorch_mmbo.table.folder.draft import Draft
from botorch_mmbo.table.folder.numbers import as_typed, meaning
from botorch_mmbo.table.reading.sheet import Sheet


class CellEntry(NamedTuple):
    row: int
    seen: Mapping[str, str]  # the row as the user saw it
    column: str
    text: str


def enter(draft: Draft, entries: Sequence[CellEntry], results: Collection[str]) -> None:
    sheet = draft.sheet
    for entry in entries:
        row = find_row(sheet, entry.row, entry.seen, {*map(sheet.lookup, results), entry.column})
        unsaved = f"`{text_of(entry.text)}` was not saved"
        if row is None or entry.column not in sheet.names:
            raise ValueError(f"Row {entry.row} of {sheet.source} was changed elsewhere, so {unsaved}.")
        now = text_of(sheet.cells.at[row, entry.column])
        if meaning(now, sheet) not in (meaning(entry.seen[entry.column], sheet), meaning(entry.text, sheet)):
            raise ValueError(
                f"{sheet.source}, row {row}, column `{entry.column}`: it was set to `{now}` elsewhere, so {unsaved}. "
                "To replace it, enter it again."
            )
        draft.set(row, {entry.column: cell_of(entry.text, entry.column, sheet, results)})


def cell_of(text: str, column: str, sheet: Sheet, results: Collection[str]) -> str:
    """What the table gets for a typed text."""
    holds_amounts = column in map(sheet.lookup, results) or (column in sheet.names and sheet.is_numeric(column))
    try:
        return as_typed(text, sheet) if holds_amounts else text_of(text)
    except ValueError as error:
        raise ValueError(f"Nothing was saved in `{column}`: {error} Write it in one of those ways.") from None


def find_row(sheet: Sheet, number: int, seen: Mapping[str, str], free: Collection[str | None]) -> int | None:
    """Where a row is now, if that is clear. Rows may have moved, and its `free` and blank cells may have changed."""

    def agreeing(rows: Sequence[int], names: Collection[str]) -> Sequence[int]:
        for name in (name for name in names if name in sheet.names):
            wanted, column = meaning(seen[name], sheet), sheet.cells[name]
            rows = [row for row in rows if meaning(column.at[row], sheet) == wanted]
        return rows

    fixed = [name for name, text in seen.items() if text and name not in free]
    if number in sheet.cells.index and agreeing([number], fixed):
        return number
    rows = agreeing(sheet.cells.index.tolist(), fixed)
    return next(iter(rows if len(rows) == 1 else agreeing(rows, seen)), None)
