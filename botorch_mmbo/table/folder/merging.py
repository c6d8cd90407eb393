"""Putting the rows of another sheet into the table: a batch, or a sheet that comes back with results."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from botorch_mmbo._text import key_of, text_of
from botorch_mmbo.table.folder.draft import Draft, meaning
from botorch_mmbo.table.reading.cells import FAILED, LOST, RUNNING, UNMEASURED
from botorch_mmbo.table.reading.layout import UNNAMED
from botorch_mmbo.table.reading.sheet import Sheet


@dataclass
class Merged:
    """Rows go by their numbers in the other sheet."""

    filled: list[int] = field(default_factory=list)
    added: list[int] = field(default_factory=list)
    conflicts: list[str] = field(default_factory=list)


def merge_results(draft: Draft, other: Sheet, recipe: Sequence[str], results: Collection[str]) -> Merged:
    """No result is replaced, and merging a sheet again changes nothing."""
    other, merged = other.rows(has_result(other, results)), Merged()
    pairs = _Pairs(draft.sheet, other, recipe, results)
    for i, (number, cells) in enumerate(other.cells.iterrows()):
        said = _cells_to_copy(other, cells)
        if (j := pairs.partners[i]) is None:
            draft.append(said)
            merged.added.append(number)
            continue
        for name in pairs.columns[pairs.differing(i, j) & pairs.is_result]:
            here = text_of(draft.sheet.cells[draft.sheet.find(name, "A result")].iloc[j])
            merged.conflicts.append(
                f"{draft.sheet.where(j, name)}: it keeps `{here}`, where {other.source} has `{text_of(cells[name])}`."
            )
        gains = (pairs.theirs[i] >= 0) & (pairs.ours[j] < 0)
        # Until a run has a result, the sheet from the bench knows best, as of the day's humidity.
        taken = gains | (pairs.differing(i, j) & pairs.is_waiting(j))
        draft.set(draft.sheet.cells.index[j], {name: said[name] for name in pairs.columns[taken] if name in said})
        if (gains & pairs.is_result).any():
            merged.filled.append(number)
    return merged


def start_candidates(draft: Draft, batch: Sheet, recipe: Sequence[str], results: Sequence[str]) -> None:
    """In a table that lists its own candidates, mark those of the batch as running. Repeats get new rows."""
    free = draft.sheet.rows(~has_result(draft.sheet, results, UNMEASURED - RUNNING))
    for j, (_, cells) in zip(_Pairs(free, batch, recipe, results).partners, batch.cells.iterrows(), strict=True):
        said = _cells_to_copy(batch, cells) | dict.fromkeys(results, "RUNNING")
        if j is None:
            draft.append(said)
        else:
            draft.set(free.cells.index[j], {name: cell for name, cell in said.items() if name not in recipe})


def has_result(sheet: Sheet, results: Collection[str], gaps: Collection[str] = UNMEASURED) -> np.ndarray:
    """FAILED and LOST count, also as a status."""
    found = [~sheet.says(name, gaps) for name in filter(None, map(sheet.lookup, results))]
    if status := sheet.lookup("status"):
        found.append(sheet.says(status, (FAILED | LOST | RUNNING).difference(gaps)))
    return np.any([np.zeros(len(sheet.cells), dtype=bool), *found], axis=0)


def _cells_to_copy(sheet: Sheet, cells: pd.Series) -> dict[str, object]:
    return {name: sheet.to_cell(cell) for name, cell in cells.items() if text_of(cell) and UNNAMED not in name}


class _Pairs:
    """For each row of the other sheet, the position of the same run in the table, or None.

    The same run has the same recipe. Among replicates, the well, the plate and the predictions tell.
    """

    def __init__(self, table: Sheet, other: Sheet, recipe: Sequence[str], results: Collection[str]) -> None:
        self.columns = np.array(other.names, dtype=object)
        inputs, measured = ({other.lookup(name) for name in names} for names in (recipe, results))
        self._is_recipe = np.array([name in inputs for name in other.names], dtype=bool)
        self.is_result = np.array([name in measured for name in other.names], dtype=bool)
        # Cells as numbers that are equal where they say the same, and -1 where they say nothing.
        codes = np.empty((len(table.cells) + len(other.cells), len(self.columns)), dtype=int)
        for k, name in enumerate(other.names):
            gaps = UNMEASURED if name in measured or name == other.lookup("status") else {""}
            codes[:, k] = pd.factorize(np.append(_meanings(table, name, gaps), _meanings(other, name, gaps)))[0]
        self.ours, self.theirs = codes[: len(table.cells)], codes[len(table.cells) :]
        self._has_result = has_result(table, results)
        self.partners = self._partners()

    def differing(self, i: int, j: int | np.ndarray) -> np.ndarray:
        return (self.theirs[i] >= 0) & (self.ours[j] >= 0) & (self.theirs[i] != self.ours[j])

    def is_waiting(self, j: int) -> bool:
        return not self._has_result[j]

    def _partners(self) -> list[int | None]:
        by_recipe = defaultdict(list)
        for j, row in enumerate(self.ours[:, self._is_recipe].tolist()):
            by_recipe[tuple(row)].append(j)
        partners: list[int | None] = [None] * len(self.theirs)
        is_free = np.ones(len(self.ours), dtype=bool)
        for fits in (self._is_unchanged, self._is_open, self._is_corrected):
            for i in (i for i, partner in enumerate(partners) if partner is None):
                rows = np.array(by_recipe.get(tuple(self.theirs[i, self._is_recipe].tolist()), []), dtype=int)
                rows = rows[is_free[rows] & fits(i, rows)]
                if len(rows):
                    agreement = ((self.ours[rows] == self.theirs[i]) & (self.theirs[i] >= 0)).sum(axis=1)
                    partners[i] = best = int(rows[agreement.argmax()])
                    is_free[best] = False
        return partners

    def _is_unchanged(self, i: int, rows: np.ndarray) -> np.ndarray:
        return self.differing(i, rows).sum(axis=1) == 0

    def _is_open(self, i: int, rows: np.ndarray) -> np.ndarray:
        """Only a note, or the like, was changed."""
        return self.differing(i, rows)[:, self.is_result].sum(axis=1) == 0

    def _is_corrected(self, i: int, rows: np.ndarray) -> np.ndarray:
        return self.differing(i, rows)[:, ~self.is_result].sum(axis=1) == 0


def _meanings(sheet: Sheet, name: str, gaps: Collection[str]) -> np.ndarray:
    if (column := sheet.lookup(name)) is None:
        return np.full(len(sheet.cells), None)
    return sheet.each(column, lambda cell: None if key_of(cell) in gaps else meaning(cell, sheet))
