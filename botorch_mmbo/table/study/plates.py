"""The column that says which plate each run was on, and the name of the next plate."""

import re
from collections.abc import Collection
from typing import Literal

import numpy as np
import pandas as pd

from botorch_mmbo._notices import Notices, rows_named
from botorch_mmbo._text import text_of
from botorch_mmbo.table.reading.sheet import Sheet
from botorch_mmbo.table.study.roles import ID_WORDS, words_of

WELL = "well"  # the column that says where on its plate a run stands
_PLATE_WORDS = ("plate", "batch", "round", "iteration")  # the likeliest first
_NUMBERED = re.compile(r"(\D*)(\d{1,9})")


def plate_column(
    measured: Sheet, named: str | Literal[False] | None, taken: Collection[str | None], notices: Notices
) -> str | None:
    """The one that the user named, or else one whose name says so. Every run with a result needs a plate."""
    if named is False:
        return None
    if named is not None:
        column = measured.find(named, "`plate`")
        if (is_blank := measured.texts(column) == "").any():
            raise ValueError(f"{measured.where(is_blank.argmax(), column)}: it is blank, and each run needs its plate.")
        return column
    free = [name for name in measured.names if name not in taken]
    for column in (name for word in _PLATE_WORDS for name in free if set(words_of(name)) - ID_WORDS == {word}):
        if not (is_blank := measured.texts(column) == "").any():
            return column
        if not is_blank.all():
            rows = rows_named(measured.cells.index[is_blank])
            notices.doubt(f"`{column}` is blank in {rows}, so no drift between plates is allowed for. Fill it in.")
    return None


def plates_of(runs: Sheet, column: str) -> list[object]:
    """Each as it is first spelt."""
    codes = pd.factorize(runs.values(column))[0]
    return runs.each(column, runs.to_cell)[np.unique(codes, return_index=True)[1][codes]].tolist()


def next_plate(runs: Sheet, column: str) -> object:
    """After 3 comes 4, after P03 comes P04, and after C comes D. None if the plates have no such order."""
    names = [text_of(runs.to_cell(cell)) for cell in runs.cells[column] if text_of(cell)]
    if not names:
        return 1
    if all(re.fullmatch("[A-Y]", name) for name in names):
        return chr(ord(max(names)) + 1)
    if not (latest := _NUMBERED.fullmatch(names[-1])):
        return None
    stem, digits = latest.groups()
    alike = [found for name in names if (found := _NUMBERED.fullmatch(name)) and found[1].casefold() == stem.casefold()]
    number = max(int(found[2]) for found in alike) + 1
    return f"{stem}{number:0{len(digits)}}" if stem or (digits.startswith("0") and len(digits) > 1) else number
