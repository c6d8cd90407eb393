"""A study as a `Problem`, with the tables of what the lab knows already."""

from dataclasses import replace

import numpy as np
import pandas as pd

from botorch_mmbo._notices import Notices, count, listing
from botorch_mmbo._text import key_of, nearest
from botorch_mmbo.problem.problem import Problem
from botorch_mmbo.problem.reading import read_problem
from botorch_mmbo.problem.table import Recipes, Table
from botorch_mmbo.table.reading.files import ReadOptions
from botorch_mmbo.table.reading.sheet import Source, open_sheet
from botorch_mmbo.table.study.arguments import Arguments
from botorch_mmbo.table.study.inputs import table_of
from botorch_mmbo.table.study.results import read_results
from botorch_mmbo.table.study.rows import without_limit_rows
from botorch_mmbo.table.study.study import Study


def problem_of(study: Study, options: Arguments, notices: Notices) -> Problem:
    reading = ReadOptions(decimal=options.decimal, encoding=options.encoding)
    sources = options.related_tables
    arguments = ["related"] if len(sources) == 1 else [f"related[{i}]" for i in range(len(sources))]
    listed = [name for name, outcome in study.form.used_outcomes.items() if outcome.known]
    stands = ~study.results.failed & ~study.results.lost
    return read_problem(
        study.form,
        study.inputs,
        candidates=None if study.candidates is None else table_of(study.candidates, study.columns, listed),
        runs=Recipes(table_of(study.runs.rows(stands), [], listed), study.X[stands]),
        descriptors={name: _descriptors(name, source, reading, notices) for name, source in options.described.items()},
        related=[_related(study, *pair, reading, notices) for pair in zip(sources, arguments, strict=False)],
    )


def _descriptors(name: str, source: Source, reading: ReadOptions, notices: Notices) -> dict[object, object]:
    """The levels are in the column that has the input's name, or in a DataFrame's index, or in the first column."""
    if isinstance(source, pd.DataFrame) and key_of(name) not in map(key_of, source.columns):
        has_labels_first = len(source.columns) and not pd.api.types.is_numeric_dtype(source.iloc[:, 0])
        if not (has_labels_first and pd.api.types.is_integer_dtype(source.index)):
            source = source.rename_axis(name).reset_index()
    sheet = open_sheet(source, f"descriptors[{name!r}]", reading, [name], notices)
    key = sheet.lookup(name) or sheet.names[0]
    numeric = [column for column in sheet.names if column != key and sheet.is_numeric(column)]
    if not numeric:
        raise ValueError(f"{sheet.source} has no column of numbers to describe `{name}` by.")
    labels, values = sheet.texts(key), np.column_stack([sheet.numbers(column) for column in numeric])
    if len(repeated := labels[pd.Series(labels).duplicated().to_numpy() & (labels != "")]):
        raise ValueError(f"{sheet.source} has two rows for `{repeated[0]}`.")
    words = [column for column in sheet.names if column != key and column not in numeric]
    left_out = f" Left out {listing(words)}: not numbers." if words else ""
    notices.assume(f"Descriptors of `{name}`: {count(len(numeric), 'column')} of {sheet.source}.{left_out}")
    return dict(zip(labels, values, strict=True))


def _related(study: Study, source: Source, argument: str, reading: ReadOptions, notices: Notices) -> Table:
    measured = study.form.measured_outcomes
    sheet = open_sheet(source, argument, reading, measured, notices)
    sheet = without_limit_rows(sheet, measured, study.form.inputs, notices)
    columns = {name: column for name in measured if (column := sheet.lookup(name))}
    results = read_results(sheet, {column: measured[name] for name, column in columns.items()}, False, notices)
    found = dict(zip(columns, results.Y[results.measured].T, strict=True))
    censored = dict(zip(columns, results.censored[results.measured].T, strict=True))
    sheet = sheet.rows(results.measured)
    if len(sheet.cells):
        notices.assume(
            f"Related campaign: {count(len(sheet.cells), 'run')} of {sheet.source}, with {listing(columns)}."
            + (" Its failed runs are not used." if results.failed.any() else "")
        )
    others = [column for column in sheet.names if not study.runs.lookup(column)]
    for name in measured:
        if name not in columns and (hint := nearest(name, others)).startswith("Did you mean"):
            notices.doubt(f"{sheet.source} has no `{name}`, so it says nothing of that. {hint} If so, rename it.")
    table = table_of(sheet, study.columns)
    return replace(table, columns={**table.columns, **found}, censored=censored)
