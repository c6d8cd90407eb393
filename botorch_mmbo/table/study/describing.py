"""Telling the user how the table was understood, and which rows look like slips."""

import numpy as np

from botorch_mmbo._notices import Notice, Notices, count, listing, rows_named
from botorch_mmbo.problem.inputs import Input
from botorch_mmbo.problem.problem import Problem
from botorch_mmbo.table.study.inputs import InputColumn
from botorch_mmbo.table.study.plates import WELL
from botorch_mmbo.table.study.study import Study


def describe(study: Study, problem: Problem, notices: Notices) -> None:
    for column, one, coordinates in zip(study.columns, problem.inputs, study.X.T, strict=True):
        if column.section.home is not None:
            continue
        _describe_input(study, column, one, notices)
        if not column.has_labels:
            _doubt_values(study, column, one, coordinates, notices)
    for mixture in study.roles.mixtures:
        notices.assume(f"Constraint: {mixture} (it holds in every row).")
    notices.add(*problem.describe())
    numeric = [*(one.name for one in study.columns if not one.has_labels), *problem.outcome_names]
    if percentages := [name for name in numeric if study.runs.unit(name)[1].strip() == "%"]:
        notices.assume(f"Read {listing(percentages)} in percent: 45% is 45, also in targets, limits and references.")
    _describe_rows(study, notices)
    if len(names := study.history.plate_names):
        notices.assume(f"Plates: {len(names):,}, by `{study.plate}`. Any drift between them is allowed for.")


def _describe_input(study: Study, column: InputColumn, one: Input, notices: Notices) -> None:
    stated = study.roles.inputs[one.name]
    if stated.range or stated.levels:
        notices.assume(f"Input {one}: {one.describe()}.")
    elif study.candidates is not None:
        values = set(study.candidates.values(one.name))
        notices.assume(f"Input {one}: {count(len(values), 'value')} among the candidates.")
    else:
        notices.assume(f"Input {one}: {one.describe()} (from the table).")
    if column.unit[1][:1].isalpha():
        notices.assume(f"Read {one} as numbers in {column.unit[1]}. For labels, list them in a space file.")


def _doubt_values(study: Study, column: InputColumn, one: Input, coordinates: np.ndarray, notices: Notices) -> None:
    stated, index, values = study.roles.inputs[one.name], study.runs.cells.index, np.array(one.decode(coordinates))
    if stated.range or stated.levels:
        if (outside := ~one.contains(coordinates)).any():
            notices.doubt(
                f"{one} lies outside its {'levels' if stated.levels else 'range'} in "
                f"{rows_named(index[outside])}. Those results are fitted, and stay off the front."
            )
    elif (far := _far_from_the_measured(coordinates, ~study.results.unmeasured | study.results.lost)).any():
        notices.doubt(
            f"{one} lies far outside the measured runs in {rows_named(index[far])}, with no "
            "result. Such a row counts as a run, and widens the range of the batch. If it is none, delete it."
        )
    elif column.section.range and study.candidates is None and (row := _outlier(values)) is not None:
        notices.doubt(
            f"{study.runs.where(row, one.name)}: {values[row]:g} lies far from the other values, and "
            "stretches the range of the batch. If it is a slip, correct it."
        )


def _far_from_the_measured(values: np.ndarray, is_measured: np.ndarray) -> np.ndarray:
    """A few runs cover less of their range than many do, so the margin is wider for them."""
    measured = values[is_measured]
    if len(measured) < 5 or np.ptp(measured) == 0:
        return np.zeros(len(values), dtype=bool)
    margin = np.ptp(measured) * max(0.25, 6 / len(measured))
    return (values < measured.min() - margin) | (values > measured.max() + margin)


def _outlier(values: np.ndarray) -> np.integer | None:
    """The position of a lone extreme that makes the range over four times as wide."""
    extremes = (values.argmin(), values.argmax()) if len(values) >= 8 else ()
    return next((row for row in extremes if np.ptp(values) > 4 * np.ptp(np.delete(values, row)) > 0), None)


def _describe_rows(study: Study, notices: Notices) -> None:
    results, index = study.results, study.runs.cells.index
    groups = {
        "partly measured": results.measured & ~results.complete & ~results.running,
        "running": results.running,
        "failed": results.failed,
        "lost": results.lost,
    }
    counts = [f"{rows.sum():,} {word} ({rows_named(index[rows])})" for word, rows in groups.items() if rows.any()]
    notices.assume("; ".join([f"Runs: {results.complete.sum():,} measured", *counts]) + ".")
    is_planned = (well := study.runs.lookup(WELL)) and (study.runs.texts(well)[results.running] != "").all()
    if study.candidates is None and not is_planned and results.running.sum() > max(100, 3 * results.measured.sum()):
        text = f"{results.running.sum():,} unmeasured rows count as running. If they are a list to choose from,"
        notices.add(Notice(f"{text} add --candidates {study.runs.source}", topic="list", facts={"doubt": text}))
