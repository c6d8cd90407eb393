"""Rows that describe the table, such as its limits, and are not runs."""

from collections.abc import Collection, Mapping

import numpy as np

from botorch_mmbo._notices import Notices, listing, rows_named
from botorch_mmbo._text import key_of
from botorch_mmbo.problem.form import InputSection
from botorch_mmbo.table.reading.cells import FAILED, LOST, RUNNING
from botorch_mmbo.table.reading.sheet import Sheet

_BOUNDS = {f"{end} {noun}" for end in ("lower", "upper") for noun in ("bound", "limit")}
_LIMITS = _BOUNDS | {"min", "max", "minimum", "maximum", "step", "step size", "stepsize", "increment"}
# These could well be levels of an input, so they count only in pairs, in rows with no result.
_VAGUE = {"low", "high", "lower", "upper", "lb", "ub", "from", "to", "default", "resolution"}


def without_limit_rows(
    sheet: Sheet, outcomes: Collection[str], inputs: Mapping[str, InputSection], notices: Notices
) -> Sheet:
    """A word such as `min` marks one, if no other row has that word in that column, and it is no listed level."""
    listed = {sheet.lookup(name): set(map(key_of, section.levels or ())) for name, section in inputs.items()}
    has_result = np.zeros(len(sheet.cells), dtype=bool)
    for name in filter(None, map(sheet.lookup, outcomes)):
        has_result |= sheet.has_number(name) | (sheet.sides(name) != 0) | sheet.says(name, FAILED | LOST | RUNNING)
    is_limit, is_first, words = np.zeros_like(has_result), np.ones_like(has_result), []
    for name in sheet.names:
        plain = _says_once(sheet, name, _LIMITS - listed.get(name, set()))
        vague = _says_once(sheet, name, _VAGUE - listed.get(name, set())) & ~has_result
        marked = plain | vague if (plain | vague).sum() > 1 else plain & is_first & ~has_result
        is_limit |= marked
        is_first &= sheet.texts(name) == ""
        words += sheet.texts(name)[marked].tolist()
    if not is_limit.any():
        return sheet
    notices.doubt(
        f"Skipped {rows_named(sheet.cells.index[is_limit])} of {sheet.source}, since {listing(words)} are not runs. "
        "Ranges and steps go in a space file. If they are runs, label them otherwise."
    )
    return sheet.rows(~is_limit)


def _says_once(sheet: Sheet, name: str, words: Collection[str]) -> np.ndarray:
    """Nowhere, if the column repeats one of these words. They are then its levels."""
    says = sheet.each(name, lambda cell: key_of(cell).replace("_", " ").rstrip(".:") in words, bool)
    return says & (len(set(sheet.cells[name][says].map(key_of))) == says.sum())
