"""From a study to the planning core's types, its model and its next batch."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy import ndarray

from botorch_mmbo._notices import Notices, count, listing
from botorch_mmbo.reporting.campaign import Campaign, Recipes
from botorch_mmbo.space.building import check_room
from botorch_mmbo.space.points import all_fresh, runs_to_start
from botorch_mmbo.table.announcing import announce
from botorch_mmbo.table.domain import space_of, values_of
from botorch_mmbo.table.reading import Source, open_sheet, typed
from botorch_mmbo.table.study.knowledge import cells_of, formulas_of, knowledge_of
from botorch_mmbo.table.study.options import Options
from botorch_mmbo.table.study.roles import plate_column
from botorch_mmbo.table.study.study import Study

_WORDING = {"exhausted": "Every legal point has been run or is running. Widen the space, or use --allow-repeats."}


def campaign_of(study: Study, options: Options, notices: Notices, with_batch: bool) -> Campaign:
    """Everything is checked before the first import of torch, which takes seconds."""
    space = space_of(study)
    for rule in (name for constraint in space.constraints[1:] for name in constraint.names):
        notices.assume(f"Every run keeps to {rule}.")
    objectives = replace(study.objectives, formulas=formulas_of(study, notices))
    knowledge = knowledge_of(study, space, options, notices)
    needed = runs_to_start(len(study.inputs))
    is_modelled = len(study.history.X) >= needed
    for name, outcome, values in zip(study.outcomes, study.outcomes.values(), study.history.Y.T, strict=True):
        if is_modelled and outcome.is_measured and np.isnan(values).all():
            raise ValueError(f"No row of {study.runs.source} has a value for `{name}`, so it cannot be modelled.")
    if not is_modelled and not with_batch:
        raise ValueError(
            f"{study.runs.source} has {count(len(study.history.X), 'result')}, and a model takes {needed}."
        )
    space = objectives.limited(space)
    check_room(space, options.batch_size if with_batch else 1)

    from botorch_mmbo._tensors import check_seed
    from botorch_mmbo.planning.choice import Plan
    from botorch_mmbo.planning.default_predictor import DefaultPredictor
    from botorch_mmbo.planning.proposal import propose

    plan = Plan(options.batch_size, check_seed(options.seed), allow_repeats=options.allow_repeats)
    runs = objectives.completed(replace(study.history, outside=space.outside(study.history.X)))
    predictor, batch = None, runs.X[:0]
    if is_modelled:
        notices.progress(f"Fitting a model to {count(len(runs.X), 'run')}...")
        predictor = DefaultPredictor.fit(space, objectives, runs, knowledge)
        notices.add(*predictor.notices)
    else:
        spread = "" if knowledge.related else ", spread over the space"
        notices.assume(f"This is a starting design{spread}. A model takes over at {needed} results.")
    if with_batch:
        notices.progress(f"Choosing {count(plan.q, 'run')}...")
        proposal = propose(space, objectives, runs, predictor, plan, knowledge)
        notices.add(*(notice.worded(_WORDING) for notice in proposal.notices if notice.topic != "outside"))
        batch = proposal.rows
    return Campaign(
        title=study.runs.source.strip("`"),
        inputs=[one.name for one in study.inputs],
        outcomes=list(study.outcomes),
        related=[one.name for one in knowledge.related],
        vocabulary=study.vocabulary,
        decode=partial(_decode, study),
        read=partial(_read_recipes, study, options),
        space=space,
        objectives=objectives,
        runs=runs,
        run_index=study.runs.cells.index[study.results.measured],
        plates=_plates(study, plan.q)[study.results.measured].tolist(),
        predictor=predictor,
        batch=batch,
        plan=plan,
        notices=notices,
    )


def _plates(study: Study, size: int) -> ndarray:
    """Of each run. Where no column names them, the last rows are plates of this size, and the rest join the first."""
    if column := plate_column(study.runs.rows(study.results.measured)):
        return study.runs.each(column, study.runs.to_cell)
    return (np.arange(len(study.X)) - len(study.X) % size).clip(min=0) // size + 1


def _decode(study: Study, rows: ndarray) -> dict[str, list[Any]]:
    pairs = zip(study.inputs, values_of(study, rows).T, strict=True)
    return {one.name: one.decode(values, study.runs.decimal or ".") for one, values in pairs}


def _read_recipes(study: Study, options: Options, table: Source) -> Recipes:
    reading, names = replace(options, sheet=None), [one.name for one in study.inputs]
    sheet = open_sheet(table, "table", reading, names, Notices(announce))
    cells = [cells_of(sheet, one) for one in study.inputs]
    return Recipes(sheet.source, table if isinstance(table, pd.DataFrame) else typed(sheet), cells)


def with_room(study: Study, allow_repeats: bool, notices: Notices) -> Study:
    """When a grid that we only assumed has been run in full, its numbers may fall between their levels."""
    stated = study.columns.inputs
    tied = {*study.columns.leaders.values(), *(name for constraint in study.constraints for name in constraint.weights)}
    numeric = [one for one in study.inputs if one.labels is None and one.name not in tied]
    assumed = [one for one in numeric if one.setting.levels and not stated[one.name].levels]
    if not assumed or study.choices is not None or study.results.running.any():
        return study
    left, _ = all_fresh(space_of(study).excluding(study.history.taken(allow_repeats)))
    if left is None or len(left):
        return study
    names = listing(one.name for one in assumed)
    notices.doubt(f"Every combination in the table has been run, so {names} may now lie between the values tried.")
    return replace(study, inputs=[one.opened() if one in assumed else one for one in study.inputs])
