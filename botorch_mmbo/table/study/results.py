"""Reading the result columns: numbers, limits and verdicts, and which runs failed, were lost or have none yet."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
from numpy import ndarray

from botorch_mmbo._notices import Notices, listing, rows_named
from botorch_mmbo._text import key_of
from botorch_mmbo.problem.form import OutcomeSection
from botorch_mmbo.table.reading.cells import AWAITED, FAILED, LOST, MARKS, RUNNING, verdict_in
from botorch_mmbo.table.reading.sheet import Sheet

_ADVICE = (
    "Write a number, a limit such as <0.05, PENDING if it is not measured yet, FAILED if the run failed, or LOST if "
    "it says nothing of its recipe. For a column of verdicts, use --pass-fail."
)
_MOST_SPELLINGS = 200  # in a column of verdicts. It saves reading every cell of a long list again
_ORDINARY = MARKS | {"done", "ok", "complete", "completed", "finished", "measured", "success", "planned", "new"}


@dataclass(frozen=True)
class Results:
    Y: ndarray  # runs x outcomes, NaN where there is no value. A pass is 1, and a fail 0
    censored: ndarray  # like `Y`: -1 where the truth is below it, 1 where it is above, and otherwise 0
    failed: ndarray
    lost: ndarray
    marked_running: ndarray

    def rows(self, mask: ndarray) -> Self:
        return replace(self, **{one.name: getattr(self, one.name)[mask] for one in fields(self)})

    @property
    def measured(self) -> ndarray:
        """The runs with at least one value."""
        return np.isfinite(self.Y).any(axis=1)

    @property
    def complete(self) -> ndarray:
        return np.isfinite(self.Y).all(axis=1)

    @property
    def unmeasured(self) -> ndarray:
        """The rows with no value that did not fail."""
        return ~self.measured & ~self.failed

    @property
    def running(self) -> ndarray:
        """The runs that a batch works around: those with no value, and those that wait for a further one."""
        return (self.unmeasured & ~self.lost) | (self.marked_running & self.measured & ~self.complete)


def read_results(runs: Sheet, outcomes: Mapping[str, OutcomeSection], is_own_list: bool, notices: Notices) -> Results:
    """A mark counts in any outcome's column, and in one named Status."""
    Y, censored = np.zeros((2, len(runs.cells), len(outcomes)))
    for k, (name, section) in enumerate(outcomes.items()):
        if section.pass_fail:
            Y[:, k] = _verdicts(runs, name, notices)
        else:
            Y[:, k], censored[:, k] = _amounts(runs, name, section, notices)
    status = runs.lookup("status")
    if status and status not in outcomes and (unknown := ~runs.says(status, _ORDINARY)).any():
        notices.doubt(
            f"`{status}` says {listing(dict.fromkeys(runs.texts(status)[unknown]))} in "
            f"{rows_named(runs.cells.index[unknown])}, which changes nothing. FAILED, LOST and RUNNING are understood."
        )
    for k, name in enumerate(outcomes):
        # Alone in its row, FAILED speaks of the run, unless it is the column's own word for the opposite of passed.
        if len(outcomes) > 1 and not runs.says(name, {"passed"}).any():
            Y[runs.says(name, {"failed"}) & np.isnan(np.delete(Y, k, axis=1)).all(axis=1), k] = np.nan

    def marked(words: Collection[str]) -> ndarray:
        found = [runs.says(name, words) & np.isnan(Y[:, k]) for k, name in enumerate(outcomes)]
        if status and status not in outcomes:
            found.append(runs.says(status, words))
        return np.any([np.zeros(len(Y), dtype=bool), *found], axis=0)

    lost = marked(LOST)
    failed, is_running = marked(FAILED) & ~lost, marked(RUNNING)
    # In a list of candidates, PENDING means that the run has not been started.
    is_awaited = (is_running if is_own_list else marked(AWAITED)) & ~lost
    has_number = np.isfinite(Y[:, [not section.pass_fail for section in outcomes.values()]]).any(axis=1)
    for rows, fate in ((failed & has_number, "failed"), (lost & has_number, "was lost")):
        if rows.any():
            where = f"{rows_named(runs.cells.index[rows])} of {runs.source}"
            notices.doubt(f"The numbers in {where} are not used, since the run {fate}.")
    # What is typed in while a run is under way need not be final.
    Y[failed | lost | (is_running & np.isnan(Y).any(axis=1))] = np.nan
    return Results(Y, censored * np.isfinite(Y), failed, lost, is_awaited)


def holds_verdicts(runs: Sheet, name: str) -> bool:
    """Whether its words make it a pass/fail column. FAILED alone does not, nor FAILED among zeros."""
    if len(runs.distinct(name)) > _MOST_SPELLINGS:
        return False
    verdicts = runs.each(name, lambda cell: verdict_in(cell, name), float)
    is_verdict, is_word = np.isfinite(verdicts), ~runs.has_number(name)
    if not (is_verdict | runs.says(name, MARKS)).all():
        return False
    if (is_verdict & is_word & ~runs.says(name, FAILED)).any():
        return True
    is_failure = runs.says(name, {"fail"}) if (verdicts[~is_word] == 0).any() else is_verdict & is_word
    return bool(is_failure.any() and (verdicts == 1).any())


def _verdicts(runs: Sheet, name: str, notices: Notices) -> ndarray:
    verdicts, texts = runs.each(name, lambda cell: verdict_in(cell, name), float), runs.texts(name)
    # Elsewhere `none` is a gap. Here it may as well mean "no precipitate".
    if (is_unknown := np.isnan(verdicts) & ~runs.says(name, MARKS - {"none"})).any():
        row = is_unknown.argmax()
        raise ValueError(
            f"{runs.where(row, name)}: `{texts[row]}` is neither a pass nor a fail. "
            "Write pass or fail, yes or no, TRUE or FALSE, or 1 or 0, or leave it blank."
        )
    passes, fails = (_spellings(texts[verdicts == verdict]) for verdict in (1, 0))
    if runs.says(name, {key_of(name)}).any() and runs.says(name, {"ok", "good"}).any() and not fails:
        raise ValueError(f"In `{name}`, {passes} could each be the pass. Write yes or no.")
    if passes:
        notices.assume(f"In `{name}`, a pass is {passes}" + (f", and a fail is {fails}." if fails else "."))
    return verdicts


def _spellings(texts: ndarray) -> str:
    return listing({key_of(text): text for text in texts}.values())


def _amounts(runs: Sheet, name: str, section: OutcomeSection, notices: Notices) -> tuple[ndarray, ndarray]:
    """The results, and the sides of those that are limits."""
    sides = runs.sides(name)
    values = runs.numbers(name, _ADVICE, with_limits=True)
    numbers, stated_limits = values[np.isfinite(values)], values[np.isfinite(values) & (sides < 0)]
    is_word = np.isnan(values) & (sides != 0)

    def assume(rows: ndarray, meaning: str, advice: str) -> None:
        where = f"`{name}` of {runs.source} ({rows_named(runs.cells.index[rows])})"
        notices.doubt(
            f"In {where}, {_spellings(runs.texts(name)[rows])} is read as {meaning}. To settle that, {advice}."
        )

    if (is_low := is_word & (sides < 0)).any():
        limit = section.detection_limit
        if limit is None:
            limit, source = _likely_limit(numbers, stated_limits, section)
            advice = "give the outcome a `detection_limit` in a space file, or write the limit, as in <0.05"
            assume(is_low, f"below {limit:g}, {source}", advice)
        values[is_low] = limit
    if (is_high := is_word & (sides > 0)).any():
        if not len(numbers):
            raise ValueError(f"{runs.where(is_high.argmax(), name)}: write the limit that it lies above, as in >500.")
        values[is_high] = numbers.max()
        assume(is_high, f"above {numbers.max():g}, its largest result", "write the limit, as in >500")
    return values, sides


def _likely_limit(numbers: ndarray, stated_limits: ndarray, section: OutcomeSection) -> tuple[float, str]:
    """For a word such as `n.d.`, and where it comes from."""
    if len(stated_limits):
        return stated_limits.max(), "a limit that other rows state"
    if (numbers > 0).any():
        return numbers[numbers > 0].min(), "its smallest result above 0"
    if section.max is not None and section.max > 0:
        return section.max, "its `max`"
    return min(1.0, section.range[1]), "a mere guess"
