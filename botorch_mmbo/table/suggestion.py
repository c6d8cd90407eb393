"""`suggest`, and what it returns."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from botorch_mmbo._checks import check_count, check_size
from botorch_mmbo._files import write_atomically
from botorch_mmbo._notices import Notices
from botorch_mmbo.planning.runs import Runs
from botorch_mmbo.table.announcing import announce
from botorch_mmbo.table.reading import Source, SpaceSource
from botorch_mmbo.table.study.options import Names, Options, check_objectives, gather_settings
from botorch_mmbo.table.study.study import Study, make_study, open_tables
from botorch_mmbo.table.writing import report
from botorch_mmbo.table.writing.batch import batch_table, compact
from botorch_mmbo.table.writing.files import BATCH_SUFFIXES, REPORT_SUFFIXES, check_destination, write_batch

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

    from botorch_mmbo.table.engine import Batch, Outlook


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
) -> Suggestion:
    """The next batch for a table of runs. Doubts about the table are raised as `TableWarning`s.

    Args:
        runs: A DataFrame, or the path of a file that `read_table` can read. None, with a `space`,
            gives a starting design. Rows with no result are running, and FAILED marks a failed one.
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
    """
    return suggest_for(Options(**locals()), Notices(announce))


def suggest_for(options: Options, notices: Notices) -> Suggestion:
    """What `suggest` and the command share. Each brings its own listener in `notices`."""
    check_size("batch_size", check_count("batch_size", options.batch_size), "points in a batch")
    if options.seed is not None:
        check_count("seed", options.seed, minimum=0)
    settings = gather_settings(options)
    if options.runs is not None:
        check_objectives(settings)
    study = make_study(*open_tables(options, settings, notices), settings, notices)

    from botorch_mmbo.table.engine import next_batch  # only now, since torch takes seconds to load

    batch = next_batch(study, options.batch_size, options.seed, options.allow_repeats, notices)
    return Suggestion(study, batch, notices, options.paths())


class Suggestion:
    """Made only by `suggest`. For a starting design the figures are None, and there is nothing to plot.

    Attributes:
        batch: The runs to do next, the most useful first, in the columns of the table. Each outcome
            has three more: its prediction, and an interval that a measurement should fall in.
        front: The measured runs that meet the limits, and that no other such run beats in every objective.
        hypervolume: Of that front.
        expected_gain: What the batch should add to it, beyond what the running rows will.
        reference_point: For each objective, the value used, and "given" or "inferred".
        notices: The doubts, and then everything that was assumed.
    """

    def __init__(self, study: Study, batch: Batch, notices: Notices, sources: list[Path]) -> None:
        self._study, self._outlook, self._notices, self._sources = study, batch.outlook, notices, sources
        self.batch = batch_table(study, batch)
        self.notices = notices.doubts + notices.assumptions
        self.front = _front(study, batch.history)
        outlook = batch.outlook
        self.hypervolume = float(outlook.progress[-1]) if outlook else None
        self.expected_gain = outlook.expected_gain if outlook else None
        self.reference_point = report.reference_point(study, outlook) if outlook else None

    def __str__(self) -> str:
        return compact(self._study, self.batch).to_string(index=False) if len(self.batch) else "No runs to propose."

    def _summary(self) -> list[str]:
        return report.summary(self._study, self._outlook) if self._outlook else []

    def plot_front(self) -> Figure:
        return report.front_figure(self._study, self._modelled())

    def plot_progress(self) -> Figure:
        return report.progress_figure(self._study, self._modelled())

    def plot_cross_validation(self) -> Figure:
        return report.cross_validation_figure(self._study, self._modelled())

    def write_batch(self, path: str | os.PathLike[str]) -> None:
        """As CSV, TSV or XLSX, by the file's ending. It replaces no file but a batch without results."""
        check_destination(Path(path), self._sources, BATCH_SUFFIXES)
        write_batch(self.batch, Path(path), self._study)

    def write_report(self, path: str | os.PathLike[str]) -> None:
        """One HTML page that needs no network."""
        check_destination(Path(path), self._sources, REPORT_SUFFIXES)
        page = report.page(self._study, self._outlook, self.batch, self.front, self._notices)
        write_atomically(Path(path), page.encode())

    def _modelled(self) -> Outlook:
        if self._outlook is None:
            raise ValueError("This is a starting design, so there is no model to plot yet.")
        return self._outlook


def _front(study: Study, runs: Runs) -> pd.DataFrame:
    on_front = study.objectives.on_front(runs)
    rows = np.flatnonzero(study.results.measured)[on_front]
    columns = {one.name: one.decode(study.X[rows, j], study.runs.decimal or ".") for j, one in enumerate(study.inputs)}
    columns |= {name: runs.pooled[on_front, k].tolist() for k, name in enumerate(study.outcomes)}
    return pd.DataFrame(columns, index=study.runs.cells.index[rows])
