"""A batch as rows that line up with the user's table."""

import math

import numpy as np
import pandas as pd

from botorch_mmbo.problem.circumstances import with_homes
from botorch_mmbo.problem.expressions import values_at
from botorch_mmbo.problem.form import InputSection
from botorch_mmbo.problem.problem import Problem
from botorch_mmbo.reporting.campaign import Campaign
from botorch_mmbo.reporting.columns import batch_columns, tidy
from botorch_mmbo.table.reading.layout import UNNAMED
from botorch_mmbo.table.study.inputs import InputColumn, table_of
from botorch_mmbo.table.study.plates import next_plate
from botorch_mmbo.table.study.roles import gaps_of, is_prediction
from botorch_mmbo.table.study.study import Study


def batch_table(study: Study, campaign: Campaign) -> pd.DataFrame:
    """The columns of the runs, then the candidates' own, then the predictions. Results are blank unless known."""
    X, problem = campaign.batch, campaign.problem
    runs, size = study.runs, len(X)
    names, index = runs.names, pd.RangeIndex(size)
    while names[-1].startswith(UNNAMED) and names[-1] in study.roles.left_out:
        names.pop()
    columns: dict[str, list] = {name: [None] * size for name in names}
    if study.candidates is None:
        columns |= {name: _followers(study, X, name, leader) for name, leader in study.roles.leaders.items()}
        columns |= {name: _derived(study, X, name) for name in study.roles.derived}
    else:
        positions = _positions(study, problem, X)
        chosen, is_listed = study.candidates.cells.iloc[positions], positions >= 0
        chosen = chosen.where(np.broadcast_to(is_listed[:, None], chosen.shape), None)
        kept = [name for name in chosen if name not in problem.outcome_names and not is_prediction(name)]
        columns |= {name: [study.candidates.to_cell(cell) for cell in chosen[name]] for name in kept}
        index = chosen.index if is_listed.all() else index
    if study.plate and (plate := next_plate(runs, study.plate)) is not None:
        columns[study.plate] = [plate] * size
    columns |= campaign.decode(X)
    columns |= {name: [math.nan] * size for name in problem.outcome_names}
    for name, formula in problem.formulas.items():
        columns[name] = list(map(tidy, values_at(formula, X)))
    # As the table spells them, if an earlier batch was pasted in.
    columns |= {runs.lookup(name) or name: values for name, values in batch_columns(campaign).items()}
    return pd.DataFrame(columns, index=index, dtype=object).infer_objects()


def _positions(study: Study, problem: Problem, X: np.ndarray) -> np.ndarray:
    """Among the candidates, or -1 for a control or a replicate that is none."""
    assert study.candidates is not None
    table = with_homes(table_of(study.candidates, study.columns), problem.circumstances, study.inputs, always=True)
    offered, at_home = problem.space.at_home(study.inputs.encode(table)), problem.space.at_home(X)
    return np.array([next(iter(np.flatnonzero((offered == row).all(axis=1))), -1) for row in at_home], dtype=int)


def _followers(study: Study, X: np.ndarray, name: str, leader: str | None) -> list[object]:
    """The cells that earlier runs had beside the same value of `leader`."""
    filled = ~study.runs.says(name, gaps_of(name))
    cells = study.runs.each(name, study.runs.to_cell)[filled]
    if leader is None:
        return [next(iter(cells), None)] * len(X)
    j = study.inputs.names.index(leader)
    beside = dict(zip(study.X[filled, j][::-1], cells[::-1], strict=True))  # the first run decides
    return [beside.get(value) for value in X[:, j]]


def _derived(study: Study, X: np.ndarray, name: str) -> list[object]:
    derivation, inputs = study.roles.derived[name], study.inputs.decode(X)
    values = derivation.values(pd.DataFrame({part: inputs[part] for part in derivation.parts}, dtype=float))
    column = InputColumn(name, InputSection(), unit=study.runs.unit(name))
    return column.write([float(f"{x:.9g}") if math.isfinite(x) else None for x in values], study.runs.decimal or ".")


def percent_columns(study: Study) -> set[str]:
    """Those that hold numbers in percent. A label such as `5 %` is text."""
    sheets = filter(None, (study.runs, study.candidates))
    names = {n for sheet in sheets for n in sheet.names if sheet.unit(n)[1].strip() == "%" and sheet.is_numeric(n)}
    return names - {one.name for one in study.columns if one.has_labels}
