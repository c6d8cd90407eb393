"""Reading the result columns: the numbers, and which runs failed or have none yet."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from botorch_mmbo._notices import Notices, listing, rows_named
from botorch_mmbo.table.reading.cells import AWAITED, FAILED, MARKS, RUNNING
from botorch_mmbo.table.reading.sheet import Sheet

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

    @property
    def running(self) -> np.ndarray:
        """The runs that a batch works around: those with no value, and those that wait for a further one."""
        return self.unmeasured | (self.marked_running & self.measured & ~self.complete)


def read_results(runs: Sheet, outcomes: Sequence[str], is_own_list: bool, notices: Notices) -> Results:
    """A mark counts in any outcome's column, and in one named Status."""
    nothing = np.empty((len(runs.cells), 0))  # a starting design needs no outcomes
    Y = np.column_stack([nothing, *(runs.numbers(name, _ADVICE) for name in outcomes)])
    status = runs.lookup("status")
    if status and status not in outcomes and (unknown := ~runs.says(status, _ORDINARY)).any():
        notices.doubt(
            f"`{status}` says {listing(dict.fromkeys(runs.texts(status)[unknown]))} in "
            f"{rows_named(runs.cells.index[unknown])}, which changes nothing. FAILED and RUNNING are understood."
        )

    def marked(words: Collection[str]) -> np.ndarray:
        return np.column_stack([nothing, *(runs.says(n, words) for n in (*outcomes, status) if n)]).sum(axis=1) > 0

    failed = marked(FAILED)
    if (dropped := failed & np.isfinite(Y).any(axis=1)).any():
        notices.doubt(f"The numbers in {rows_named(runs.cells.index[dropped])} are not used, since the run failed.")
    # What is typed in while a run is under way need not be final.
    Y[failed | (marked(RUNNING) & np.isnan(Y).any(axis=1))] = np.nan
    # In a list of candidates, PENDING means that the run has not been started.
    return Results(Y, failed, marked(RUNNING if is_own_list else AWAITED))
