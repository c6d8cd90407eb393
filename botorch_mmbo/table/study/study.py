"""Everything that a suggestion needs, read and checked before any model is loaded."""

import os
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from botorch_mmbo._checks import LIMITS, check_size
from botorch_mmbo._notices import Notices
from botorch_mmbo.planning.objectives import Goal, Objectives
from botorch_mmbo.planning.runs import Runs
from botorch_mmbo.space.vocabulary import Vocabulary
from botorch_mmbo.table.reading import Constraint, Outcome, Settings, Sheet, Source, nearest, open_sheet
from botorch_mmbo.table.study.columns import ColumnRoles, choose_columns
from botorch_mmbo.table.study.describing import describe
from botorch_mmbo.table.study.inputs import Input, fit_to_equalities, make_input
from botorch_mmbo.table.study.options import Options
from botorch_mmbo.table.study.results import Results, check_ranges, read_results
from botorch_mmbo.table.study.rows import without_limit_rows


@dataclass(frozen=True)
class Study:
    """`X` and `choices` hold each input's `encode`. Runs that have no result and did not fail are running."""

    runs: Sheet
    X: np.ndarray
    results: Results
    candidates: Sheet | None
    choices: np.ndarray | None
    inputs: list[Input]
    outcomes: dict[str, Outcome]  # the objectives first
    constraints: list[Constraint]
    columns: ColumnRoles
    settings: Settings

    @cached_property
    def vocabulary(self) -> Vocabulary:
        names = [one.name for one in self.inputs]

        def find(asker: str, name: object) -> int:
            if (column := self.runs.lookup(name)) not in names:
                raise ValueError(f"`{asker}` names `{name}`, which is not an input. {nearest(name, names)}")
            return names.index(column)

        return Vocabulary([one.term for one in self.inputs], find)

    @property
    def goals(self) -> dict[str, Goal]:
        return {name: outcome.goal for name, outcome in self.outcomes.items() if outcome.goal is not None}

    @cached_property
    def objectives(self) -> Objectives:
        unit = np.eye(len(self.outcomes))
        ceilings = np.array([(-outcome.min, outcome.max) for outcome in self.outcomes.values()]).ravel()
        weights = np.stack([-unit, unit], axis=1).reshape(len(ceilings), len(unit))
        references, is_set = [self.outcomes[name].reference for name in self.goals], np.isfinite(ceilings)
        bounds = {name: outcome.range for name, outcome in self.outcomes.items()}
        return Objectives(
            [*self.outcomes], [*self.goals.values()], references, weights[is_set], ceilings[is_set], bounds
        )

    @cached_property
    def history(self) -> Runs:
        """The known outcomes are not worked out yet."""
        X, results = self.scaled(self.X), self.results
        pending = np.unique(X[results.running], axis=0)
        Y = np.full((results.measured.sum(), len(self.outcomes)), np.nan)
        Y[:, [outcome.is_measured for outcome in self.outcomes.values()]] = results.Y[results.measured]
        names = [f"row {row}" for row in self.runs.cells.index[results.measured]]
        return Runs(X[results.measured], Y, pending, X[results.failed], names=names)

    def scaled(self, X: np.ndarray) -> np.ndarray:
        """As rows of the space, which holds logarithms for an input on a log scale."""
        return np.log10(X, out=X.astype(float), where=np.array([one.setting.log for one in self.inputs]))


def open_tables(options: Options, settings: Settings, notices: Notices) -> tuple[Sheet, Sheet | None]:
    """The runs and the candidates, which are one object if the user gave one table for both."""
    if options.runs is not None:
        runs = open_sheet(options.runs, "runs", options, settings.measured, notices)
        runs = without_limit_rows(runs, settings.measured, notices)
    elif settings.inputs or options.candidates is not None:
        runs = Sheet(pd.DataFrame(columns=[*settings.inputs, *settings.outcomes], dtype=object), "the space file")
    else:
        raise ValueError("Give a table of runs, or for a starting design a space file that lists the inputs.")
    if options.candidates is None or _is_same(options.runs, options.candidates):
        return runs, None if options.candidates is None else runs
    listed = open_sheet(options.candidates, "candidates", replace(options, sheet=None), settings.inputs, notices)
    listed = without_limit_rows(listed, (), notices)
    listed = replace(listed, cells=listed.cells.rename(columns=lambda name: runs.lookup(name) or name))
    return runs.with_columns(listed.names + runs.names) if runs.cells.empty else runs, listed


def _is_same(runs: Source | None, candidates: Source) -> bool:
    if isinstance(runs, str | os.PathLike) and isinstance(candidates, str | os.PathLike):
        return os.path.samefile(runs, candidates)
    return isinstance(runs, pd.DataFrame) and isinstance(candidates, pd.DataFrame) and runs.equals(candidates)


def make_study(runs: Sheet, candidates: Sheet | None, settings: Settings, notices: Notices) -> Study:
    is_own_list = candidates is runs
    # A header alone need not have every column yet, and a known outcome needs none.
    optional = (
        [*settings.inputs, *settings.outcomes] if runs.cells.empty else settings.outcomes.keys() - settings.measured
    )
    if missing := [
        name for name in (*settings.inputs, *settings.outcomes) if name in optional and not runs.lookup(name)
    ]:
        runs = runs.with_columns(runs.names + [(candidates and candidates.lookup(name)) or name for name in missing])
    outcomes = _outcomes(runs, settings)
    results = read_results(runs, [name for name, one in outcomes.items() if one.is_measured], is_own_list, notices)
    check_ranges(runs, settings.outcomes, results)
    is_run = ~results.unmeasured | results.marked_running if is_own_list else np.ones(len(runs.cells), dtype=bool)
    if is_run.sum() > LIMITS["observations"]:
        raise ValueError(
            f"{runs.source} has {is_run.sum():,} runs; the limit is {LIMITS['observations']:,}. "
            "If its unmeasured rows are candidates, give it as --candidates too."
        )
    columns = choose_columns(runs, None if is_own_list else candidates, results, settings, notices)

    is_used = _has_inputs(runs, columns) | ~results.unmeasured
    if is_own_list:
        candidates = runs.rows(is_used & ~is_run)
    elif candidates is not None:
        candidates = candidates.rows(_has_inputs(candidates, columns))
    runs, results = runs.rows(is_used & is_run), results.rows(is_used & is_run)
    if candidates is not None:
        check_size("candidates", len(candidates.cells), "candidates")
        if candidates.cells.empty:
            raise ValueError(f"{candidates.source} has no {'unmeasured ' * is_own_list}rows to choose from.")

    sheets = [sheet for sheet in (runs, candidates) if sheet is not None and len(sheet.cells)]
    described = set(map(runs.lookup, settings.described))
    inputs = [make_input(name, setting, name in described, sheets, notices) for name, setting in columns.inputs.items()]
    constraints = [_resolved(constraint, inputs, runs) for constraint in settings.constraints] + columns.mixtures
    # The step that a table's digits suggest could keep a mixture from adding up.
    mixed = {name for constraint in constraints if constraint.min == constraint.max for name in constraint.weights}
    inputs = [one.having(step=columns.inputs[one.name].step) if one.name in mixed else one for one in inputs]
    inputs = fit_to_equalities(inputs, constraints)
    choices = None if candidates is None else _encode(candidates, inputs)
    study = Study(
        runs, _encode(runs, inputs), results, candidates, choices, inputs, outcomes, constraints, columns, settings
    )
    describe(study, notices)
    return study


def _outcomes(runs: Sheet, settings: Settings) -> dict[str, Outcome]:
    """In the table's order, so that the order of the options changes nothing."""
    found = {runs.find(name, "An objective or outcome"): outcome for name, outcome in settings.outcomes.items()}
    order = sorted(found, key=lambda name: (found[name].goal is None, runs.names.index(name)))
    has_goals = any(outcome.goal is not None for outcome in found.values())
    return {
        name: found[name] for name in order if found[name].goal is not None or found[name].is_limited or not has_goals
    }


def _has_inputs(sheet: Sheet, columns: ColumnRoles) -> np.ndarray:
    return np.column_stack([sheet.texts(name) != "" for name in columns.inputs]).max(axis=1)


def _encode(sheet: Sheet, inputs: list[Input]) -> np.ndarray:
    return np.column_stack([one.encode(sheet) for one in inputs])


def _resolved(constraint: Constraint, inputs: list[Input], runs: Sheet) -> Constraint:
    """With its inputs named as the table names them."""
    names = [one.name for one in inputs]
    linear = [one.name for one in inputs if one.labels is None and not one.setting.log]
    columns = {name: runs.lookup(name) or "" for name in constraint.weights}
    if bad := [name for name, column in columns.items() if column not in linear]:
        is_input = columns[bad[0]] in names
        cause = "has labels or a log scale." if is_input else f"is not an input. {nearest(bad[0], names)}"
        raise ValueError(f"The constraint {constraint} names `{bad[0]}`, which {cause}")
    weights = pd.Series(constraint.weights).groupby(columns, sort=False).sum()
    return replace(constraint, weights=weights.to_dict())
