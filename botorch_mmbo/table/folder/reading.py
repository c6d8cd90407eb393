"""A folder's campaign as it stands, read as far as it can be."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from botorch_mmbo._notices import Notices
from botorch_mmbo._text import key_of
from botorch_mmbo.problem.goals import Goal
from botorch_mmbo.table.folder.space_edits import INPUT, OUTCOME, UNUSED, spelling
from botorch_mmbo.table.folder.wells import well_names
from botorch_mmbo.table.reading.cells import AWAITED
from botorch_mmbo.table.reading.sheet import Sheet
from botorch_mmbo.table.study.arguments import Arguments, Statement, gather_statement
from botorch_mmbo.table.study.describing import describe
from botorch_mmbo.table.study.plates import WELL
from botorch_mmbo.table.study.problem import problem_of
from botorch_mmbo.table.study.roles import is_prediction
from botorch_mmbo.table.study.study import Study, make_study, open_tables

_MOST_BAD_CELLS = 12  # each costs another reading


@dataclass
class FolderReading:
    """With bad cells, the study is of the table without them."""

    sheet: Sheet | None = None
    space: dict[str, Any] = field(default_factory=dict)  # the space file's data
    statement: Statement = field(default_factory=Statement)
    goals: list[Goal] = field(default_factory=list)
    study: Study | None = None
    notices: Notices = field(default_factory=Notices)
    fault: str = ""  # why there is no study, unless it is for bad cells
    bad_cells: dict[tuple[int, str], str] = field(default_factory=dict)  # the message, by row and column
    missing: list[int] = field(default_factory=list)  # the rows whose results the page saved, and the table lacks

    @property
    def results(self) -> list[str]:
        """The columns in which results are entered."""
        names = self.sheet.names if self.sheet else []
        measured = {self.sheet.lookup(name) for name in self.statement.measured} if self.sheet else set()
        return [name for name in names if name in measured]

    @cached_property
    def inputs(self) -> dict[str, dict[str, Any]]:
        """The section of each. What the space file leaves to the table is filled in."""
        stated = self.space.get("inputs", {})
        if self.study is None:
            return stated
        sections = {}
        for column in self.study.columns:
            keys, found = stated.get(spelling(stated, column.name), {}), column.section
            guessed = {"range": found.range, "step": found.step, "levels": found.levels, "when": found.when}
            is_open = not keys.keys() & {"range", "levels", "context", "fidelity"}
            sections[column.name] = {key: value for key, value in guessed.items() if value and is_open} | keys
        return sections

    def role_of(self, name: str) -> str | None:
        """None while it cannot be told."""
        outcomes = self.statement.outcomes
        if (outcome := outcomes.get(spelling(outcomes, name))) is not None:
            return outcome.goal or OUTCOME
        if spelling(self.inputs, name) in self.inputs:
            return INPUT
        return UNUSED if self.study or key_of(name) in map(key_of, self.statement.ignore) else None

    @property
    def runs(self) -> pd.DataFrame:
        """The table's cells, without candidates and predictions."""
        if self.sheet is None:
            return pd.DataFrame()
        cells = self.sheet.cells[[name for name in self.sheet.names if not is_prediction(name)]]
        if self.study is None or self.study.candidates is None:
            return cells
        return cells.loc[sorted({*self.study.runs.cells.index, *(row for row, _ in self.bad_cells)})]

    @cached_property
    def waiting(self) -> pd.DataFrame:
        """The runs that wait for results, each with its well in the first column."""
        if self.study is None or self.sheet is None:
            return pd.DataFrame()
        rows = self.study.runs.cells.index[self.study.results.running]
        sheet = replace(self.sheet, cells=self.sheet.cells.loc[rows])
        cells = {name: sheet.each(name, self.sheet.to_cell) for name in sheet.names}
        cells |= {name: np.where(sheet.says(name, AWAITED), np.nan, cells[name]) for name in self.results}
        well = sheet.lookup(WELL) or WELL
        wells = cells.pop(well, [None] * len(rows))
        # Rows that the command proposed have none.
        return pd.DataFrame({well: wells if any(wells) else well_names(len(rows))} | cells, rows, dtype=object)

    @property
    def gaps(self) -> list[tuple[int, str]]:
        """The blank results of the runs that have some."""
        if self.study is None:
            return []
        runs, results = self.study.runs, self.study.results
        names = [name for name in self.results if name in self.study.form.used_outcomes]
        blanks = {name: runs.cells.index[results.measured & (runs.texts(name) == "")] for name in names}
        return [(row, name) for name, rows in blanks.items() for row in rows]


def read_study(reading: FolderReading, options: Arguments) -> None:
    """Fills in the rest of the reading, or raises what the command would."""
    reading.statement = statement = gather_statement(options)
    runs, candidates = open_tables(options, statement, opening := Notices())
    while len(reading.bad_cells) < _MOST_BAD_CELLS:
        notices = Notices(kept=list(opening.kept))
        try:
            study = make_study(runs, candidates and runs, statement, notices)
            problem = problem_of(study, options, notices)
            describe(study, problem, notices)
            problem.check_results(study.history)
            notices.add(*problem.doubts())
        except ValueError as error:
            if (cell := _cell_named(str(error), runs)) is None or cell in reading.bad_cells:
                raise
            reading.bad_cells[cell] = str(error)
            runs = _without(runs, *cell, is_result=cell[1] in reading.results)
        else:
            reading.study, reading.notices = study, notices
            return


def first_named(message: str, names: Iterable[str]) -> str | None:
    """Messages put names between backticks."""
    found = {message.find(f"`{name}`"): name for name in names if f"`{name}`" in message}
    return found[min(found)] if found else None


def _cell_named(message: str, sheet: Sheet) -> tuple[int, str] | None:
    row, name = re.search(r"\brow (\d+)", message), first_named(message, sheet.names)
    return (int(row[1]), name) if row and name and int(row[1]) in sheet.cells.index else None


def _without(sheet: Sheet, row: int, name: str, is_result: bool) -> Sheet:
    is_other = sheet.cells.index != row
    return sheet.with_cells(name, sheet.cells[name].where(is_other, "RUNNING")) if is_result else sheet.rows(is_other)
