"""A batch as rows that line up with the user's table."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from botorch_mmbo.planning.formulas import values_at
from botorch_mmbo.reporting.campaign import Campaign
from botorch_mmbo.reporting.columns import prediction_columns, tidy
from botorch_mmbo.table.domain import positions_of, values_of
from botorch_mmbo.table.reading import UNNAMED, InputSetting
from botorch_mmbo.table.study.inputs import Input
from botorch_mmbo.table.study.roles import gaps_of, is_prediction
from botorch_mmbo.table.study.study import Study


def batch_table(study: Study, campaign: Campaign) -> pd.DataFrame:
    """The columns of the runs, then the candidates' own, then the predictions. Results are blank unless known."""
    X = values_of(study, campaign.batch)
    runs, size = study.runs, len(X)
    names, index = runs.names, pd.RangeIndex(size)
    while names[-1].startswith(UNNAMED) and names[-1] in study.columns.left_out:
        names.pop()
    columns: dict[str, list] = {name: [None] * size for name in names}
    if study.candidates is None:
        columns |= {name: _followers(study, X, name, leader) for name, leader in study.columns.leaders.items()}
        columns |= {name: _totals(study, X, name) for name in study.columns.totals}
    else:
        chosen = study.candidates.cells.iloc[positions_of(study, campaign.batch)]
        kept = [name for name in chosen if name not in study.outcomes and not is_prediction(name)]
        columns |= {name: [study.candidates.to_cell(cell) for cell in chosen[name]] for name in kept}
        index = chosen.index
    columns |= campaign.decode(campaign.batch)
    columns |= {name: [math.nan] * size for name in study.outcomes}
    for k, formula in campaign.objectives.formulas.items():
        columns[campaign.outcomes[k]] = list(map(tidy, values_at(formula, campaign.batch)))
    if campaign.predictor is not None:
        # As the table spells them, if an earlier batch was pasted in.
        columns |= {runs.lookup(name) or name: x for name, x in prediction_columns(campaign, campaign.batch).items()}
    return pd.DataFrame(columns, index=index, dtype=object).infer_objects()


def _followers(study: Study, X: np.ndarray, name: str, leader: str | None) -> list[object]:
    """The cells that earlier runs had beside the same value of `leader`."""
    filled = ~study.runs.says(name, gaps_of(name))
    cells = study.runs.each(name, study.runs.to_cell)[filled]
    if leader is None:
        return [next(iter(cells), None)] * len(X)
    j = [one.name for one in study.inputs].index(leader)
    beside = dict(zip(study.X[filled, j][::-1], cells[::-1], strict=True))  # the first run decides
    return [beside.get(value) for value in X[:, j]]


def _totals(study: Study, X: np.ndarray, name: str) -> list[object]:
    is_part = [one.name in study.columns.totals[name] for one in study.inputs]
    total = Input(name, InputSetting(), unit=study.runs.unit(name))
    return total.decode(X[:, is_part].sum(axis=1), study.runs.decimal or ".")


def percent_columns(study: Study) -> set[str]:
    """Those that hold numbers in percent. A label such as `5 %` is text."""
    sheets = filter(None, (study.runs, study.candidates))
    names = {n for sheet in sheets for n in sheet.names if sheet.unit(n)[1].strip() == "%" and sheet.is_numeric(n)}
    return names - {one.name for one in study.inputs if one.labels is not None}
