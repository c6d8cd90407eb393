"""`suggest`, and what it returns."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from botorch_mmbo._checks import check_count, check_size
from botorch_mmbo._files import check_destination
from botorch_mmbo._notices import Notices
from botorch_mmbo.reporting.campaign import Campaign
from botorch_mmbo.reporting.columns import for_reading, prediction_names
from botorch_mmbo.reporting.review import Review
from botorch_mmbo.table.announcing import announce
from botorch_mmbo.table.campaign import campaign_of, with_room
from botorch_mmbo.table.reading.sheet import Source
from botorch_mmbo.table.reading.space_file import SpaceSource
from botorch_mmbo.table.study.arguments import Arguments, Names, check_objectives, gather_statement
from botorch_mmbo.table.study.study import Study, make_study, open_tables
from botorch_mmbo.table.writing.batch import batch_table
from botorch_mmbo.table.writing.files import BATCH_SUFFIXES, write_table


def suggest(
    runs: Source | None,
    maximize: Names = None,
    minimize: Names = None,
    batch_size: int = 8,
    inputs: Names = None,
    candidates: Source | None = None,
    seed: int | None = 0,
    *,
    target: Mapping[str, float] | None = None,
    reference_point: Mapping[str, float] | None = None,
    ignore: Names = None,
    space: SpaceSource | None = None,
    allow_repeats: bool = False,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    known: Names = None,
    descriptors: Mapping[str, Source] | None = None,
    related: Source | Sequence[Source] | None = None,
    timeout_sec: float | None = None,
    pass_fail: Names = None,
    context: Mapping[str, Any] | None = None,
    fidelity: Mapping[str, Any] | None = None,
    budget: float | None = None,
    plate: str | Literal[False] | None = None,
    controls: int | Sequence[Mapping[str, Any]] | None = None,
    replicates: int | None = None,
    weights: Mapping[str, float] | None = None,
    ideal: Mapping[str, float] | None = None,
    confidence: float | None = None,
) -> Suggestion:
    """The next batch for a table of runs. Doubts about the table are raised as `TableWarning`s.

    Args:
        runs: A DataFrame, or the path of a file that `read_table` can read. None, with a `space`,
            gives a starting design. Rows with no result are running. FAILED marks a failed run, and LOST
            one that says nothing of its recipe. A result may be a limit, as in `<0.05`.
        maximize, minimize: Names of objective columns.
        batch_size: How many runs to propose.
        inputs: The input columns. By default they are guessed, and the guesses are listed.
        candidates: The only rows allowed. If it is `runs` itself, those with no result.
        seed: Fixes the batch. None draws one from torch's generator.
        target: `{column: value}` for objectives that should come close to a value.
        reference_point: `{column: worst value of interest}`; for a target, the largest distance.
        ignore: Columns that are not inputs.
        space: A space file, or a mapping of the same shape. The other arguments go before it.
        allow_repeats: Whether a measured run may be proposed again.
        sheet, decimal, encoding: As for `read_table`.
        known: Outcomes that follow from the recipe. Their exact values are read from the candidates.
        descriptors: `{input: table}`, with a row of numbers for each level of that input.
        related: The runs of a neighbouring campaign, or a list of such tables.
        timeout_sec: When the search stops improving its batch. The fit is not counted.
        pass_fail: Columns of verdicts, such as pass and fail. One that is no objective must pass.
        context: `{column: value}` for what is observed and not set. The batch and the answers are for that value.
        fidelity: `{column: full value}` for an input that makes runs cheaper, or `{column: {"full": value,
            "cost": {value: cost}}}`.
        budget: With a fidelity, the most that the batch may cost. It may then have fewer runs.
        plate: The column that names each run's plate, or False for none. By default its name tells.
        controls: Recipes that end every batch, or a number of them to take from the most repeated runs.
        replicates: How many runs of the batch repeat the best recipes.
        weights: `{column: weight}`: how much each objective matters. Those that are not named have 1.
        ideal: `{column: value}` past which more of an objective is of no use; for a target, a distance.
        confidence: The chance of meeting every limit that a recommended recipe needs, as in 0.95.
    """
    return suggest_for(Arguments(**locals()), Notices(announce))


def suggest_for(options: Arguments, notices: Notices, with_batch: bool = True) -> Suggestion:
    """What `suggest` and the command share. Each brings its own listener in `notices`."""
    check_size("batch_size", check_count("batch_size", options.batch_size), "points in a batch")
    if options.seed is not None:
        check_count("seed", options.seed, minimum=0)
    statement = gather_statement(options)
    if options.runs is not None:
        check_objectives(statement)
    study = make_study(*open_tables(options, statement, notices), statement, notices)
    study = with_room(study, notices)
    return Suggestion(study, campaign_of(study, options, notices, with_batch), options.paths())


class Suggestion(Review):
    """Made only by `suggest`: the next batch, and a `Review` of the runs so far."""

    def __init__(self, study: Study, campaign: Campaign, sources: list[Path]) -> None:
        super().__init__(campaign, sources)
        self._study = study

    @cached_property
    def batch(self) -> pd.DataFrame:
        """The runs to do next, in the columns of the table.

        Each outcome has three more: its prediction, and an interval that a measurement should fall in.
        """
        return batch_table(self._study, self._campaign)

    def __str__(self) -> str:
        shown = for_reading(self._batch_for_reading(), self._campaign)
        return shown.to_string(index=False) if len(shown) else "No runs to propose."

    def write_batch(self, path: str | os.PathLike[str]) -> None:
        """As CSV, TSV or XLSX, by the file's ending. It replaces no file but a batch without results."""
        check_destination(Path(path), self._sources, BATCH_SUFFIXES)
        write_table(self.batch, Path(path), self._study)

    def _batch_for_reading(self) -> pd.DataFrame:
        """Without the columns that were only filled in, and with our own spelling of the predictions."""
        names = [name for outcome in self._problem.outcome_names for name in prediction_names(outcome)]
        spellings = {self._study.runs.lookup(name): name for name in names}
        return self.batch.drop(columns=list(self._study.roles.leaders), errors="ignore").rename(columns=spellings)
