"""Putting the rows of another sheet into the table: a batch, a sheet from the bench, or the table's last copy."""

from dataclasses import dataclass, field

import numpy as np

from botorch_mmbo._notices import rows_named
from botorch_mmbo._text import text_of
from botorch_mmbo.table.folder.draft import Draft
from botorch_mmbo.table.folder.numbers import restated
from botorch_mmbo.table.folder.pairing import KeyColumns, Pairing, has_result
from botorch_mmbo.table.folder.undoing import RowChange
from botorch_mmbo.table.reading.cells import RUNNING, UNMEASURED
from botorch_mmbo.table.reading.layout import UNNAMED
from botorch_mmbo.table.reading.sheet import Sheet


@dataclass
class Merged:
    """Rows go by their numbers in the other sheet."""

    filled: list[int] = field(default_factory=list)
    added: list[int] = field(default_factory=list)
    targets: list[int] = field(default_factory=list)  # the table's own numbers of those that were filled
    remarks: list[str] = field(default_factory=list)
    changes: list[RowChange] = field(default_factory=list)


def merge(draft: Draft, other: Sheet, columns: KeyColumns, is_copy: bool = False) -> Merged:
    """No result is replaced, and merging a sheet again changes nothing. A copy replaces no cell at all."""
    table, merged, unplaced = draft.sheet, Merged(), []
    pairs, names = Pairing(table, other, columns, is_copy), np.array(other.names, dtype=object)
    for i, (number, j) in enumerate(zip(other.cells.index, pairs.partners, strict=True)):
        is_given = pairs.theirs[i] >= 0
        if j is None:
            if pairs.has_recipes and is_given[pairs.is_recipe].any():
                draft.append(_cells(other, i, table, pairs.is_result))
                merged.added.append(number)
            elif is_given[pairs.is_result].any():
                unplaced.append(number)
            continue
        gains, differing = is_given & (pairs.ours[j] < 0), pairs.differing(i, j)
        if not (gains | differing).any():
            continue
        said = _cells(other, i, table, pairs.is_result)
        # Until a run has a result, the sheet from the bench knows best, as of the temperature that it really had.
        gives_way = pairs.is_waiting[j] and not is_copy and gains[pairs.is_result].any()
        is_started = pairs.is_waiting[j] and gains[pairs.is_well].any() and is_copy  # a candidate, marked as running
        taken = names[gains | (differing & gives_way) | (pairs.is_result & is_started)]
        draft.set(table.cells.index[j], {name: said[name] for name in taken if name in said})
        if gains[pairs.is_result].any() or is_started:
            merged.filled.append(number)
            merged.targets.append(table.cells.index[j])
        for name in names[differing & (pairs.is_result | pairs.is_recipe)]:
            here, there = (
                text_of(table.cells[table.find(name, "A sheet")].iloc[j]),
                f"{other.source} has `{said[name]}`",
            )
            fate = f"`{here}` was replaced, since {there}" if gives_way else f"it keeps `{here}`, where {there}"
            merged.remarks.append(f"{table.where(j, name)}: {fate}.")
    if unplaced:
        merged.remarks.append(
            f"Nothing was taken from {rows_named(unplaced)} of {other.source}. Such a well is on no plate, is on "
            "several, or has another result already. Give the plate beside each well, or the inputs."
        )
    return merged


def start_candidates(draft: Draft, batch: Sheet, columns: KeyColumns) -> None:
    """In a table that lists its own candidates, mark those of the batch as running. Repeats get new rows."""
    free = draft.sheet.rows(~has_result(draft.sheet, columns.results, UNMEASURED - RUNNING))
    partners = Pairing(free, batch.with_columns([x for x in map(batch.lookup, columns.recipe) if x]), columns).partners
    for j, cells in zip(partners, batch.cells.to_dict("records"), strict=True):
        said = {name: cell for name, cell in cells.items() if text_of(cell)} | dict.fromkeys(columns.results, "RUNNING")
        if j is None:
            draft.append(said)
        else:
            draft.set(free.cells.index[j], {name: cell for name, cell in said.items() if name not in columns.recipe})


def _cells(other: Sheet, position: int, table: Sheet, is_result: np.ndarray) -> dict[str, str]:
    """Those of one row that are filled, as the table would write them."""
    cells, mark = {}, other.decimal or (None if other.delimiter else ".")
    for (name, cell), holds_amounts in zip(other.cells.iloc[position].items(), is_result, strict=True):
        if text_of(cell) and UNNAMED not in name:
            try:
                is_amount = holds_amounts or other.is_numeric(name)
                cells[name] = restated(cell, mark, table.decimal) if is_amount else text_of(cell)
            except ValueError as error:
                raise ValueError(f"{other.where(position, name)}: {error} State the decimal mark.") from None
    return cells
