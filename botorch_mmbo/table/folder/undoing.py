"""Setting a change to the table back, after other changes may have followed it."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from botorch_mmbo._text import text_of
from botorch_mmbo.table.folder.draft import Draft
from botorch_mmbo.table.folder.entries import find_row
from botorch_mmbo.table.folder.numbers import meaning


class RowChange(NamedTuple):
    row: int
    before: dict[str, str] | None  # the cells that were changed, or None if the row was added
    after: dict[str, str]  # the whole row


def changes_of(draft: Draft) -> list[RowChange]:
    changes, table = [], draft.sheet.cells
    for row, cells in draft.changes.items():
        if row not in table.index:
            changes.append(RowChange(row, None, cells))
            continue
        old = table.loc[row].map(text_of).to_dict()
        if before := {name: old.get(name, "") for name, text in cells.items() if text != old.get(name, "")}:
            changes.append(RowChange(row, before, old | cells))
    return changes


def undo(draft: Draft, changes: Sequence[RowChange], results: Collection[str]) -> tuple[list[int], list[int]]:
    """The rows that were set back, and those that were spared since they have been changed again."""
    sheet, undone, spared = draft.sheet, [], []

    def is_as_left(row: int, change: RowChange) -> bool:
        now = sheet.cells.loc[row].map(text_of)
        names = change.before or sheet.names
        return all(meaning(now.get(x, ""), sheet) == meaning(change.after.get(x, ""), sheet) for x in names)

    for change in changes:
        row = find_row(sheet, change.row, change.after, set(map(sheet.lookup, results)))
        if row is None or not is_as_left(row, change):
            spared.append(row or change.row)
            continue
        if change.before is None:
            draft.remove(row)
        else:
            draft.set(row, change.before)
        undone.append(row)
    return sorted(undone), sorted(spared)
