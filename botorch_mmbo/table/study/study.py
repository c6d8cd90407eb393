"""Everything that a suggestion needs, read and checked before any model is loaded."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from botorch_mmbo._checks import LIMITS, check_size
from botorch_mmbo._notices import Notices
from botorch_mmbo._text import nearest
from botorch_mmbo.problem.form import Form, OutcomeSection
from botorch_mmbo.problem.input_set import Inputs, parents_first
from botorch_mmbo.problem.rules import BoundedSum
from botorch_mmbo.problem.runs import Runs
from botorch_mmbo.space.conditions import matches
from botorch_mmbo.table.reading.sheet import Sheet, Source, open_sheet
from botorch_mmbo.table.study.arguments import Arguments, Statement
from botorch_mmbo.table.study.columns import ColumnRoles, choose_columns
from botorch_mmbo.table.study.inputs import InputColumn, fit_to_equalities, read_circumstance, read_column, table_of
from botorch_mmbo.table.study.noise import variances
from botorch_mmbo.table.study.plates import plate_column, plates_of
from botorch_mmbo.table.study.results import Results, holds_verdicts, read_results
from botorch_mmbo.table.study.rows import without_limit_rows


@dataclass(frozen=True)
class Study:
    """Names are spelt as the table of runs spells them."""

    runs: Sheet
    results: Results
    candidates: Sheet | None
    columns: list[InputColumn]
    roles: ColumnRoles
    form: Form
    plate: str | None  # the column

    @cached_property
    def inputs(self) -> Inputs:
        return _inputs_of(self.columns, self.form, self.runs)

    @cached_property
    def X(self) -> np.ndarray:
        """Of every run."""
        return self.inputs.encode(table_of(self.runs, self.columns))

    @cached_property
    def history(self) -> Runs:
        """The known outcomes are not worked out yet."""
        X, results, outcomes = self.X, self.results, self.form.used_outcomes
        pending = np.unique(X[results.running], axis=0)
        is_measured, rows = [outcome.is_measured for outcome in outcomes.values()], results.measured
        Y, censored, noise = np.full((3, rows.sum(), len(outcomes)), np.nan)
        Y[:, is_measured], censored[:, is_measured] = results.Y[rows], results.censored[rows]
        for name, column in self.roles.noise.items():
            noise[:, list(outcomes).index(name)] = variances(self.runs.rows(rows), name, column)
        names = [f"row {row}" for row in self.runs.cells.index[rows]]
        plates = plates_of(self.runs.rows(rows), self.plate) if self.plate else ()
        runs = Runs(X[rows], Y, pending, X[results.failed], None, names, noise, censored=np.nan_to_num(censored))
        return replace(runs, plates=plates)


def open_tables(options: Arguments, statement: Statement, notices: Notices) -> tuple[Sheet, Sheet | None]:
    """The runs and the candidates, which are one object if the user gave one table for both."""
    if options.runs is not None:
        runs = open_sheet(options.runs, "runs", options, statement.measured, notices)
        runs = without_limit_rows(runs, statement.measured, statement.inputs, notices)
    elif statement.inputs or options.candidates is not None:
        runs = Sheet(pd.DataFrame(columns=statement.columns, dtype=object), "the space file")
    else:
        raise ValueError("Give a table of runs, or for a starting design a space file that lists the inputs.")
    if options.candidates is None:
        return runs, runs if statement.unmeasured_are_candidates else None
    if _is_same(options.runs, options.candidates):
        return runs, runs
    listed = open_sheet(options.candidates, "candidates", replace(options, sheet=None), statement.inputs, notices)
    listed = without_limit_rows(listed, (), statement.inputs, notices)
    listed = replace(listed, cells=listed.cells.rename(columns=lambda name: runs.lookup(name) or name))
    return runs.with_columns(listed.names + runs.names) if runs.cells.empty else runs, listed


def _is_same(runs: Source | None, candidates: Source) -> bool:
    if isinstance(runs, str | os.PathLike) and isinstance(candidates, str | os.PathLike):
        return os.path.samefile(runs, candidates)
    return isinstance(runs, pd.DataFrame) and isinstance(candidates, pd.DataFrame) and runs.equals(candidates)


def make_study(runs: Sheet, candidates: Sheet | None, statement: Statement, notices: Notices) -> Study:
    is_own_list = candidates is runs
    # A header alone need not have every column yet, and a known outcome needs none.
    known = [name for name in statement.outcomes if name not in statement.measured]
    optional = statement.columns if runs.cells.empty else known
    if missing := [name for name in optional if not runs.lookup(name)]:
        runs = runs.with_columns(runs.names + [(candidates and candidates.lookup(name)) or name for name in missing])
    form = _with_verdicts(_as_the_table_spells_it(statement, runs), runs)
    results = read_results(runs, form.measured_outcomes, is_own_list, notices)
    is_run = ~results.unmeasured | results.marked_running if is_own_list else np.ones(len(runs.cells), dtype=bool)
    if is_run.sum() > LIMITS["observations"]:
        raise ValueError(
            f"{runs.source} has {is_run.sum():,} runs; the limit is {LIMITS['observations']:,}. "
            "If its unmeasured rows are candidates, give it as --candidates too."
        )
    taken = {runs.lookup(name) for name in (*statement.inputs, *statement.circumstances, *statement.outcomes)}
    plate = plate_column(runs.rows(results.measured), form.plate, taken, notices)
    statement = replace(statement, plate=plate)
    roles = choose_columns(runs, None if is_own_list else candidates, results, statement, form, notices)

    is_used = _has_inputs(runs, roles) | ~results.unmeasured
    if is_own_list:
        candidates = runs.rows(is_used & ~is_run)
    elif candidates is not None:
        candidates = candidates.rows(_has_inputs(candidates, roles))
    runs, results = runs.rows(is_used & is_run), results.rows(is_used & is_run)
    if candidates is not None:
        check_size("candidates", len(candidates.cells), "candidates")
        if candidates.cells.empty:
            raise ValueError(f"{candidates.source} has no {'unmeasured ' * is_own_list}rows to choose from.")

    sheets = [sheet for sheet in (runs, candidates) if sheet is not None and len(sheet.cells)]
    form = replace(form, inputs=roles.inputs)
    columns = _read_columns(form, set(map(runs.lookup, statement.described)), runs, sheets, notices)
    listed = statement.rules["constraints"]
    rules = [_with_names_of(runs, one, columns, form) if isinstance(one, BoundedSum) else one for one in listed]
    rules += roles.mixtures
    totals = [one for rule in rules for one in rule.sums() if one.total is not None]
    # A written rule points out its own unknown names, later.
    totals = [one for one in totals if all(runs.lookup(name) in form.inputs for name in one.sum)]
    equalities = [_with_names_of(runs, one, columns, form) for one in totals]
    # The step that a table's digits suggest could keep a mixture from adding up, or rule out a candidate.
    unstepped = {name for rule in equalities for name in rule.sum} if candidates is None else {*roles.inputs}
    unstepped = {name for name in unstepped if roles.inputs[name].home is None}
    columns = [one.having(step=roles.inputs[one.name].step) if one.name in unstepped else one for one in columns]
    if candidates is None:
        columns = fit_to_equalities(columns, equalities)
    else:
        columns = [replace(one, rounding=None) if one.name in unstepped else one for one in columns]
    form = replace(form, rules={**form.rules, "constraints": rules})
    return Study(runs, results, candidates, columns, roles, form, plate)


def _as_the_table_spells_it(form: Form, runs: Sheet) -> Form:
    """The outcomes go in the table's order, so that the order of the arguments changes nothing."""
    found: dict[str, OutcomeSection] = {}
    for name, section in form.outcomes.items():
        found.setdefault(runs.find(name, "An objective or outcome"), section)
    for asker, sections in (("A limit", form.limits), ("An objective", form.objectives)):
        if unknown := [name for section in sections for name in section.sum if runs.lookup(name) not in found]:
            hint = "List it under [outcomes], or put a sum of inputs under [[constraints]]."
            raise ValueError(
                f"{asker} names `{unknown[0]}`, which is not an outcome. {hint} {nearest(unknown[0], found)}"
            )
    return replace(
        form,
        outcomes={name: found[name] for name in runs.names if name in found},
        objectives=[replace(one, sum=_weights_by_column(one.sum, runs)) for one in form.objectives],
        limits=[replace(one, sum=_weights_by_column(one.sum, runs)) for one in form.limits],
    )


def _with_verdicts(form: Form, runs: Sheet) -> Form:
    """An outcome whose column says pass or fail needs no declaring."""
    undeclared = [name for name, one in form.measured_outcomes.items() if one.target is one.detection_limit is None]
    found = {name: replace(form.outcomes[name], pass_fail=True) for name in undeclared if holds_verdicts(runs, name)}
    return replace(form, outcomes={**form.outcomes, **found})


def _read_columns(
    form: Form, described: set[str | None], runs: Sheet, sheets: list[Sheet], notices: Notices
) -> list[InputColumn]:
    """A conditional input's values come from the rows in which it is active."""
    when, columns = form.when, dict[str, InputColumn]()
    parents = {
        name: [runs.find(parent, f"`when` of `{name}`") for parent in when.get(name, ())] for name in form.inputs
    }
    for name in parents_first(parents):
        if (section := form.inputs.get(name)) is None:
            raise ValueError(f"A `when` names `{name}`, which is not an input.")
        if section.home is not None:
            columns[name] = read_circumstance(name, section, runs, notices)
            continue
        used = sheets
        if name in when:
            earlier = list(columns.values())
            inputs = _inputs_of(earlier, form, runs)
            points = (inputs.conditions.filled(inputs.encode(table_of(one, earlier)), np.nan) for one in sheets)
            parts = inputs.parts(f"`when` of `{name}`", when[name])
            masks = [matches(parts, X) for X in points]
            used = [sheet.rows(mask) for sheet, mask in zip(sheets, masks, strict=True) if mask.any()]
        columns[name] = read_column(name, section, name in described, used, notices)
    return [columns[name] for name in form.inputs]


def _inputs_of(columns: list[InputColumn], form: Form, runs: Sheet) -> Inputs:
    stated = form.when
    when = {one.name: stated[one.name] for one in columns if one.name in stated}
    return Inputs([one.input() for one in columns], lambda asker, name: runs.lookup(name), when=when)


def _has_inputs(sheet: Sheet, roles: ColumnRoles) -> np.ndarray:
    names = [name for name, section in roles.inputs.items() if section.home is None]
    return np.column_stack([sheet.texts(name) != "" for name in names]).max(axis=1)


def _with_names_of(runs: Sheet, rule: BoundedSum, columns: list[InputColumn], form: Form) -> BoundedSum:
    names = [one.name for one in columns]
    for name in rule.sum:
        if runs.lookup(name) not in names:
            is_outcome = runs.lookup(name) in form.outcomes
            hint = "A sum of outcomes goes under [[limits]]." if is_outcome else nearest(name, names)
            raise ValueError(f"The constraint {rule} names `{name}`, which is not an input. {hint}")
    return replace(rule, sum=_weights_by_column(rule.sum, runs))


def _weights_by_column(weights: Mapping[str, float], runs: Sheet) -> dict[str, float]:
    return pd.Series(weights).groupby(runs.lookup, sort=False).sum().to_dict()
