"""Telling the user how the table was understood, and which rows look like slips."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from botorch_mmbo._notices import Notices, count, listing, rows_named
from botorch_mmbo.planning.objectives import describe_goal
from botorch_mmbo.table.reading import text_of

if TYPE_CHECKING:
    from botorch_mmbo.table.study.study import Study


def describe(study: Study, notices: Notices) -> None:
    for j in range(len(study.inputs)):
        _describe_input(study, j, notices)
    for constraint in study.constraints:
        origin = " (it holds in every row)" if constraint in study.columns.mixtures else ""
        notices.assume(f"Constraint: {constraint}{origin}.")
    if study.goals:
        notices.assume("Objectives: " + ", ".join(f"`{n}` ({describe_goal(g)})" for n, g in study.goals.items()) + ".")
    numeric = [*(one.name for one in study.inputs if one.labels is None), *study.outcomes]
    if percentages := [name for name in numeric if study.runs.unit(name)[1].strip() == "%"]:
        notices.assume(f"Read {listing(percentages)} in percent: 45% is 45, also in targets, limits and references.")
    _describe_rows(study, notices)


def _describe_input(study: Study, j: int, notices: Notices) -> None:
    one, values = study.inputs[j], study.X[:, j]
    stated = study.columns.inputs[one.name]
    if stated.range or stated.levels:
        notices.assume(f"Input `{one.name}`: {one}.")
    elif study.choices is not None:
        notices.assume(f"Input `{one.name}`: {count(len(set(study.choices[:, j])), 'value')} among the candidates.")
    else:
        notices.assume(f"Input `{one.name}`: {one} (from the table).")
    if one.labels is not None:
        return
    if one.unit[1][:1].isalpha():
        notices.assume(f"Read `{one.name}` as numbers in {one.unit[1]}. For labels, list them in a space file.")
    far = _far_from_the_measured(np.log10(values) if stated.log else values, ~study.results.unmeasured)
    if stated.range or stated.levels:
        _doubt_outside(study, j, notices)
    elif far.any():
        notices.doubt(
            f"`{one.name}` lies far outside the measured runs in {rows_named(study.runs.cells.index[far])}, with no "
            "result. Such a row counts as a run, and widens the range of the batch. If it is none, delete it."
        )
    elif one.setting.range and study.choices is None and (row := _outlier(values)) is not None:
        notices.doubt(
            f"{study.runs.where(row, one.name)}: {values[row]:g} lies far from the other values, and "
            "stretches the range of the batch. If it is a slip, correct it."
        )


def _doubt_outside(study: Study, j: int, notices: Notices) -> None:
    one, values = study.inputs[j], study.X[:, j]
    outside = (values < one.ends[0]) | (values > one.ends[1])
    if one.setting.levels:
        outside = ~np.isin(values, [float(text_of(level)) for level in one.setting.levels])
    if outside.any():
        notices.doubt(
            f"`{one.name}` lies outside its {'levels' if one.setting.levels else 'range'} in "
            f"{rows_named(study.runs.cells.index[outside])}. Those results are fitted, and stay off the front."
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
    }
    counts = [f"{rows.sum():,} {word} ({rows_named(index[rows])})" for word, rows in groups.items() if rows.any()]
    notices.assume("; ".join([f"Runs: {results.complete.sum():,} measured", *counts]) + ".")
    if study.candidates is not None:
        notices.assume(f"Candidates: {count(len(study.candidates.cells), 'row')} of {study.candidates.source}.")
    elif results.running.sum() > max(100, 3 * results.measured.sum()):
        notices.doubt(
            f"{results.running.sum():,} unmeasured rows count as running. "
            f"If they are a list to choose from, add --candidates {study.runs.source}"
        )
