"""Reading the result columns: the numbers, and which runs failed or have none yet."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from botorch_mmbo._notices import Notices, listing, rows_named
from botorch_mmbo.table.reading import FAILED, MARKS, RUNNING, Sheet

_ADVICE = (
    "Write a number, such as 0, if it was too small to measure, PENDING if it is not measured yet, "
    "or FAILED if the run failed."
)
_ORDINARY = MARKS | {"done", "ok", "complete", "completed", "finished", "measured", "success", "planned", "new"}


@dataclass(frozen=True)
class Results:
    Y: np.ndarray  # runs x outcomes, NaN where there is no value
    failed: np.ndarray
    marked_running: np.ndarray

    def rows(self, mask: np.ndarray) -> "Results":
        return Results(self.Y[mask], self.failed[mask], self.marked_running[mask])

    @property
    def measured(self) -> np.ndarray:
        """The runs with at least one value."""
        return np.isfinite(self.Y).any(axis=1)

    @property
    def complete(self) -> np.ndarray:
        return np.isfinite(self.Y).all(axis=1)

    @property
    def unmeasured(self) -> np.ndarray:
        return ~self.measured & ~self.failed


def read_results(runs: Sheet, outcomes: Sequence[str], notices: Notices) -> Results:
    """A mark counts in any outcome's column, and in one named Status."""
    nothing = np.empty((len(runs.cells), 0))  # a starting design needs no outcomes
    Y = np.column_stack([nothing, *(runs.numbers(name, _ADVICE) for name in outcomes)])
    status = runs.lookup("status")
    if status and status not in outcomes and (unknown := ~runs.says(status, _ORDINARY)).any():
        notices.doubt(
            f"`{status}` says {listing(dict.fromkeys(runs.texts(status)[unknown]))} in "
            f"{rows_named(runs.cells.index[unknown])}, which changes nothing. FAILED and RUNNING are understood."
        )
    marked = [name for name in (*outcomes, status) if name]
    failed = np.column_stack([nothing, *(runs.says(name, FAILED) for name in marked)]).sum(axis=1) > 0
    running = np.column_stack([nothing, *(runs.says(name, RUNNING) for name in marked)]).sum(axis=1) > 0
    if (dropped := failed & np.isfinite(Y).any(axis=1)).any():
        notices.doubt(f"The numbers in {rows_named(runs.cells.index[dropped])} are not used, since the run failed.")
    return Results(np.where(failed[:, None], np.nan, Y), failed, running)
