"""Reading what the lab knows already: exact outcomes, descriptors and related campaigns."""

from __future__ import annotations

import numpy as np
import pandas as pd

from botorch_mmbo._notices import Notices, count, listing
from botorch_mmbo.planning.formulas import Formula, Lookup, PriceList
from botorch_mmbo.planning.knowledge import Knowledge, Table, read_knowledge
from botorch_mmbo.space.space import Space
from botorch_mmbo.table.reading import ReadOptions, Sheet, Source, key_of, nearest, open_sheet, text_of
from botorch_mmbo.table.study.inputs import Input
from botorch_mmbo.table.study.options import Options
from botorch_mmbo.table.study.results import read_results
from botorch_mmbo.table.study.rows import without_limit_rows
from botorch_mmbo.table.study.study import Study


def formulas_of(study: Study, notices: Notices) -> dict[int, Formula]:
    formulas: dict[int, Formula] = {}
    for k, (name, outcome) in enumerate(study.outcomes.items()):
        if outcome.prices is not None:
            formulas[k] = PriceList.read(name, outcome.prices, study.vocabulary)
            notices.assume(f"`{name}` is exact, from its price list.")
        elif outcome.known:
            formulas[k] = _lookup(study, name, notices)
            notices.assume(f"`{name}` is exact, from the candidates.")
    return formulas


def _lookup(study: Study, name: str, notices: Notices) -> Lookup:
    """The list decides. A run that is not on it needs a value of its own."""
    candidates, runs = study.candidates, study.runs
    if candidates is None or study.choices is None:
        raise ValueError(f"`{name}` is known, so it needs a column in the candidates, or `prices` in a space file.")
    column = candidates.find(name, "`known`")
    values = candidates.numbers(column)
    if np.isnan(values).any():
        raise ValueError(f"{candidates.where(np.isnan(values).argmax(), column)}: a known outcome needs a number.")
    choices, first, recipe = np.unique(study.scaled(study.choices), axis=0, return_index=True, return_inverse=True)
    if (differs := values != values[first][recipe.ravel()]).any():
        notices.doubt(
            f"{candidates.where(differs.argmax(), column)}: an earlier row with these inputs has another value."
            " That one is used."
        )
    X, own = study.scaled(study.X), runs.numbers(name)
    is_unlisted = np.isnan(Lookup(choices, values[first]).find(X)) & ~study.results.failed
    lookup = Lookup(
        np.vstack([choices, X[is_unlisted & np.isfinite(own)]]),
        np.append(values[first], own[is_unlisted & np.isfinite(own)]),
    )
    if (is_missing := is_unlisted & np.isnan(lookup.find(X))).any():
        raise ValueError(
            f"{runs.where(is_missing.argmax(), name)}: it needs a number, since the run is not a candidate."
        )
    return lookup


def knowledge_of(study: Study, space: Space, options: Options, notices: Notices) -> Knowledge:
    reading = ReadOptions(decimal=options.decimal, encoding=options.encoding)
    descriptors = {name: _descriptors(name, source, reading, notices) for name, source in options.described.items()}
    sources = options.related_tables
    arguments = ["related"] if len(sources) == 1 else [f"related[{i}]" for i in range(len(sources))]
    related = [_related(study, *pair, reading, notices) for pair in zip(sources, arguments, strict=False)]
    return read_knowledge(descriptors, related, study.vocabulary, space, notices)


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
    measured = [name for name, outcome in study.outcomes.items() if outcome.is_measured]
    sheet = without_limit_rows(open_sheet(source, argument, reading, measured, notices), measured, notices)
    columns = {name: column for name in measured if (column := sheet.lookup(name))}
    results = read_results(sheet, list(columns.values()), False, notices)
    found = dict(zip(columns, results.Y[results.measured].T.tolist(), strict=True))
    sheet = sheet.rows(results.measured)
    inputs = [cells_of(sheet, one) for one in study.inputs]
    if len(sheet.cells):
        notices.assume(
            f"Related campaign: {count(len(sheet.cells), 'run')} of {sheet.source}, with {listing(columns)}."
        )
    others = [column for column in sheet.names if not study.runs.lookup(column)]
    for name in measured:
        if name not in columns and (hint := nearest(name, others)).startswith("Did you mean"):
            notices.doubt(f"{sheet.source} has no `{name}`, so it says nothing of that. {hint} If so, rename it.")
    return Table(sheet.source, inputs, [found.get(name) for name in study.outcomes], sheet.cells.index.tolist())


def cells_of(sheet: Sheet, one: Input) -> list[object] | None:
    """An input's column in another table, with None for a blank."""
    if (column := sheet.lookup(one.name)) is None:
        return None
    cells = sheet.numbers(column) if one.labels is None else sheet.texts(column)
    return [cell if text_of(cell) else None for cell in cells.tolist()]
