"""Reading the result columns: the numbers, and which runs failed or have none yet."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from botorch_mmbo._notices import Notices, listing, rows_named
from botorch_mmbo.table.reading.cells import FAILED, MARKS, RUNNING
from botorch_mmbo.table.reading.sheet import Sheet

_ADVICE = (
    "Write a number, such as 0, if it was too small to measure, PENDING if it is not measured yet, "
    "or FAILED if the run failed."
)
_ORDINARY = MARKS | {"done", "ok", "complete", "completed", "finished", "measured", "success", "planned", "new"}


@dataclass(frozen=True)
class Results:
    Y: ndarray  # runs x outcomes, NaN where there is no value
    failed: ndarray
    marked_running: ndarray

    @classmethod
    def read(cls, runs: Sheet, outcomes: Sequence[str], notices: Notices) -> Results:
        """A mark counts in any outcome's column, and in one named Status."""
        nothing = np.empty((len(runs.cells), 0))  # a starting design needs no outcomes
        Y = np.column_stack([nothing, *(runs.numbers(name, _ADVICE) for name in outcomes)])
        status = runs.lookup("status")
        marks = np.column_stack([nothing, *map(runs.keys, filter(None, [*outcomes, status]))])
        if status and status not in outcomes and (unknown := ~np.isin(runs.keys(status), list(_ORDINARY))).any():
            notices.doubt(
                f"`{status}` says {listing(dict.fromkeys(runs.texts(status)[unknown]))} in "
                f"{rows_named(runs.cells.index[unknown])}, which changes nothing. FAILED and RUNNING are understood."
            )
        failed, running = (np.isin(marks, list(words)).sum(axis=1) > 0 for words in (FAILED, RUNNING))
        if (dropped := failed & np.isfinite(Y).any(axis=1)).any():
            notices.doubt(f"The numbers in {rows_named(runs.cells.index[dropped])} are not used, since the run failed.")
        return cls(np.where(failed[:, None], np.nan, Y), failed, running)

    def rows(self, mask: ndarray) -> Results:
        return Results(self.Y[mask], self.failed[mask], self.marked_running[mask])

    @property
    def measured(self) -> ndarray:
        """The runs with at least one value."""
        return np.isfinite(self.Y).any(axis=1)

    @property
    def complete(self) -> ndarray:
        return np.isfinite(self.Y).all(axis=1)

    @property
    def unmeasured(self) -> ndarray:
        return ~self.measured & ~self.failed
