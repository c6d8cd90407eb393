"""A batch as rows that line up with the user's table."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from botorch_mmbo.table.reading import UNNAMED, InputSetting, text_of
from botorch_mmbo.table.study.inputs import Input
from botorch_mmbo.table.study.roles import gaps_of, is_prediction, prediction_names
from botorch_mmbo.table.study.study import Study

if TYPE_CHECKING:
    from botorch_mmbo.table.engine import Batch, Outlook


def batch_table(study: Study, batch: Batch) -> pd.DataFrame:
    """Every column of the runs, in order, then the candidates' own, then the predictions. Results are blank."""
    runs, size = study.runs, len(batch.X)
    names, index = runs.names, pd.RangeIndex(size)
    while names[-1].startswith(UNNAMED) and names[-1] in study.columns.left_out:
        names.pop()
    columns: dict[str, list] = {name: [None] * size for name in names}
    if study.candidates is None:
        columns |= {name: _followers(study, batch, name, leader) for name, leader in study.columns.leaders.items()}
        columns |= {name: _totals(study, batch, name) for name in study.columns.totals}
    else:
        chosen = study.candidates.cells.iloc[batch.candidates]
        kept = [name for name in chosen if name not in study.outcomes and not is_prediction(name)]
        columns |= {name: [study.candidates.to_cell(cell) for cell in chosen[name]] for name in kept}
        index = chosen.index
    for one, values in zip(study.inputs, batch.X.T, strict=True):
        columns[one.name] = one.decode(values, runs.decimal or ".")
    columns |= {name: [math.nan] * size for name in study.outcomes}
    if batch.outlook is not None:
        columns |= _predictions(study, batch.outlook)
    return pd.DataFrame(columns, index=index, dtype=object).infer_objects()


def _predictions(study: Study, outlook: Outlook) -> dict[str, list]:
    predicted, columns = outlook.predictions, {}
    for k, name in enumerate(study.outcomes):
        digits = _digits(study.results.Y[:, k])
        for label, values in zip(_labels(study, name), (predicted.median, predicted.low, predicted.high), strict=True):
            columns[label] = [round(value, digits) + 0.0 for value in values[:, k].tolist()]  # never -0.0
    return columns


def _labels(study: Study, outcome: str) -> list[str]:
    """The names of its predictions, as the table spells them if an earlier batch was pasted in."""
    return [study.runs.lookup(label) or label for label in prediction_names(outcome)]


def _followers(study: Study, batch: Batch, name: str, leader: str | None) -> list[object]:
    """The cells that earlier runs had beside the same value of `leader`."""
    filled = ~study.runs.says(name, gaps_of(name))
    cells = study.runs.each(name, study.runs.to_cell)[filled]
    if leader is None:
        return [next(iter(cells), None)] * len(batch.X)
    j = [one.name for one in study.inputs].index(leader)
    beside = dict(zip(study.X[filled, j][::-1], cells[::-1], strict=True))  # the first run decides
    return [beside.get(value) for value in batch.X[:, j]]


def _totals(study: Study, batch: Batch, name: str) -> list[object]:
    is_part = [one.name in study.columns.totals[name] for one in study.inputs]
    total = Input(name, InputSetting(), unit=study.runs.unit(name))
    return total.decode(batch.X[:, is_part].sum(axis=1), study.runs.decimal or ".")


def percent_columns(study: Study) -> set[str]:
    """Those that hold numbers in percent. A label such as `5 %` is text."""
    sheets = filter(None, (study.runs, study.candidates))
    names = {n for sheet in sheets for n in sheet.names if sheet.unit(n)[1].strip() == "%" and sheet.is_numeric(n)}
    return names - {one.name for one in study.inputs if one.labels is not None}


def _digits(measured: np.ndarray) -> int:
    """Enough decimals for a hundredth of the outcome's spread, and for a tenth of its smaller results."""
    sizes = np.abs(measured[np.isfinite(measured) & (measured != 0)])
    if not len(sizes):
        return 2
    return 2 - math.floor(math.log10(min(np.nanstd(measured) or sizes.max(), 10 * np.quantile(sizes, 0.25))))


def compact(study: Study, batch: pd.DataFrame) -> pd.DataFrame:
    """For reading: text, without the blank and the filled-in columns, and with each prediction in one cell."""
    shown = {}
    for name in batch.columns:
        texts = [text_of(cell) for cell in batch[name]]
        if any(texts) and not is_prediction(name) and name not in study.columns.leaders:
            shown[name] = _aligned(texts) if batch[name].dtype == float else texts
    for name in study.outcomes:
        labels = _labels(study, name)
        if labels[0] in batch and batch[labels[0]].notna().all():
            parts = _aligned([text_of(value) for value in batch[labels].to_numpy().ravel()])
            shown[labels[0]] = [f"{parts[i]} ({parts[i + 1]} to {parts[i + 2]})" for i in range(0, len(parts), 3)]
    return pd.DataFrame(shown)


def _aligned(numbers: list[str]) -> list[str]:
    """With equally many decimals."""
    if any("e" in text or not text for text in numbers):
        return numbers
    decimals = max((len(text.partition(".")[2]) for text in numbers), default=0)
    return [f"{float(text):.{decimals}f}" for text in numbers]
