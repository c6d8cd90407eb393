"""Telling which rows of another sheet are runs that the table has."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy import ndarray

from botorch_mmbo._text import key_of, text_of
from botorch_mmbo.table.folder.numbers import meaning
from botorch_mmbo.table.folder.wells import on_plates, well_named
from botorch_mmbo.table.reading.cells import FAILED, LOST, RUNNING, UNMEASURED
from botorch_mmbo.table.reading.sheet import Sheet
from botorch_mmbo.table.study.plates import WELL
from botorch_mmbo.table.study.roles import is_prediction


class KeyColumns(NamedTuple):
    recipe: list[str]
    results: list[str]
    plate: str | None


def has_result(sheet: Sheet, results: Collection[str], gaps: Collection[str] = UNMEASURED) -> ndarray:
    """FAILED and LOST count, also as a status."""
    found = [~sheet.says(name, gaps) for name in filter(None, map(sheet.lookup, results))]
    if status := sheet.lookup("status"):
        found.append(sheet.says(status, (FAILED | LOST | RUNNING).difference(gaps)))
    return np.any([np.zeros(len(sheet.cells), dtype=bool), *found], axis=0)


class Pairing:
    """`partners` has, for each row of the other sheet, the position of the same run in the table, or None.

    The surest kinds of match go first, and each run is matched once. Masks are over the other sheet's columns.
    """

    def __init__(self, table: Sheet, other: Sheet, columns: KeyColumns, is_copy: bool = False) -> None:
        """If the other sheet `is_copy` of the table, rows that are left over can also match by their results."""

        def mask(names: Iterable[str | None]) -> ndarray:
            found = {other.lookup(name) for name in names if name}
            return np.array([name in found for name in other.names], dtype=bool)

        self.is_recipe, self.is_result = mask(columns.recipe), mask([*columns.results, "status"])
        self.is_well, self._is_plate = mask([WELL]), mask([columns.plate])
        self._tells_batch = self._is_plate | mask(name for name in other.names if is_prediction(name))
        self.has_recipes = bool(self.is_recipe.sum() == len(columns.recipe))
        # Cells as numbers that are equal where they say the same, and -1 where they say nothing.
        codes = np.empty((len(table.cells) + len(other.cells), len(other.names)), dtype=int)
        for k, name in enumerate(other.names):
            gaps = UNMEASURED if self.is_result[k] else {""}
            said = [_meanings(sheet, name, gaps, self.is_well[k]) for sheet in (table, other)]
            codes[:, k] = pd.factorize(np.concatenate(said))[0]
        self.ours, self.theirs = codes[: len(table.cells)], codes[len(table.cells) :]
        self.is_waiting = ~has_result(table, columns.results)
        # A well alone may then be a second reading of a finished run on the other plate.
        self._needs_plate = not self.has_recipes and _count_plates(table.rows(self.is_waiting), columns.plate) > 1
        self.partners: list[int | None] = [None] * len(self.theirs)
        self._is_free = np.ones(len(self.ours), dtype=bool)
        self._order = np.argsort(~has_result(other, columns.results), kind="stable").tolist()

        if self.has_recipes:
            self._match(self.is_recipe, self._agreeing_in(np.ones_like(self.is_result)))
            self._match(self.is_recipe, self._agreeing_in(~self.is_result))  # a result was corrected
        self._match(self.is_well, self._is_in_the_same_well)
        if self.has_recipes:  # a note was changed, or the run was moved to another well
            self._match(self.is_recipe, self._agreeing_in(self.is_result | self._is_plate))
        if is_copy:  # an input was corrected
            self._match(self.is_result, self._agreeing_in(~self.is_recipe))

    def differing(self, i: int, j: int | ndarray) -> ndarray:
        return (self.theirs[i] >= 0) & (self.ours[j] >= 0) & (self.theirs[i] != self.ours[j])

    def _agreeing(self, i: int, rows: ndarray) -> ndarray:
        return (self.theirs[i] >= 0) & (self.theirs[i] == self.ours[rows])

    def _match(self, key: ndarray, fits: Callable[[int, ndarray], ndarray]) -> None:
        """Of the free rows with the same key that fit, the one that agrees in most cells."""
        by_key = defaultdict(list)
        for j in np.flatnonzero(self._is_free).tolist():
            by_key[self.ours[j, key].tobytes()].append(j)
        for i in (i for i in self._order if self.partners[i] is None and (self.theirs[i, key] >= 0).any()):
            rows = np.array(by_key[self.theirs[i, key].tobytes()], dtype=int)
            rows = rows[self._is_free[rows]]
            if len(rows := rows[fits(i, rows)]):
                self.partners[i] = best = int(rows[self._agreeing(i, rows).sum(axis=1).argmax()])
                self._is_free[best] = False

    def _agreeing_in(self, columns: ndarray) -> Callable[[int, ndarray], ndarray]:
        return lambda i, rows: self.differing(i, rows)[:, columns].sum(axis=1) == 0

    def _is_in_the_same_well(self, i: int, rows: ndarray) -> ndarray:
        """Each plate has that well. If the sheet does not tell its plate, just one run must fit its results."""
        fits = self._agreeing_in(self._tells_batch)(i, rows)
        agreeing = self._agreeing(i, rows)
        if (is_told := fits & agreeing[:, self._is_plate].any(axis=1)).any():
            return is_told
        fits &= self._agreeing_in(self.is_result)(i, rows)
        if (has_them_already := fits & agreeing[:, self.is_result].any(axis=1)).any():
            return has_them_already
        if self._needs_plate:
            return np.zeros_like(fits)
        # A row with no result yet says nothing to tell a changed recipe from a new one.
        return fits & (fits.sum() == 1) & (self.theirs[i, self.is_result] >= 0).any()


def _count_plates(sheet: Sheet, plate: str | None) -> int:
    columns = (sheet.lookup(name) if name else None for name in (WELL, plate))
    wells, labels = (sheet.texts(name).tolist() if name else [""] * len(sheet.cells) for name in columns)
    return len(on_plates(wells, labels))


def _meanings(sheet: Sheet, name: str, gaps: Collection[str], is_well: bool) -> ndarray:
    def read(cell: object) -> object:
        if is_well and (well := well_named(text_of(cell))):
            return str(well)
        return None if key_of(cell) in gaps else meaning(cell, sheet)

    column = sheet.lookup(name)
    return np.full(len(sheet.cells), None) if column is None else sheet.each(column, read)
