"""`review`: the answers and the report, for an Ax client."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd
from ax.api.client import Client
from ax.core.batch_trial import BatchTrial
from botorch.exceptions import OptimizationWarning
from numpy import ndarray

from botorch_mmbo._notices import Notices, warn
from botorch_mmbo.ax.base import node_of
from botorch_mmbo.ax.internals import experiment_of
from botorch_mmbo.ax.nodes import ModelNode, left_out
from botorch_mmbo.ax.parameters import Parameters
from botorch_mmbo.ax.queue import memo
from botorch_mmbo.ax.snapshot import Snapshot
from botorch_mmbo.planning.choice import Plan
from botorch_mmbo.planning.diagnosis import note_inputs
from botorch_mmbo.reporting.campaign import Campaign, Recipes
from botorch_mmbo.reporting.review import Review
from botorch_mmbo.space.points import runs_to_start


def review(client: Client) -> Review:
    """What the results so far say: `recommended`, `predict`, `effects`, `gain_curve`, `write_report` and more.

    The trials that are under way count as the batch. Nothing in the client changes.
    """
    if not isinstance(client, Client):
        raise TypeError(f"`client` must be an Ax Client, not {type(client).__name__}.")
    experiment, node, notices = experiment_of(client), node_of(client, ModelNode), Notices()
    snapshot = Snapshot.of(experiment, node.lab)
    parameters, runs, objectives = snapshot.parameters, snapshot.runs, snapshot.early_objectives
    space, predictor = snapshot.space_for({}, node.shared_parameters), None
    if runs.placed.sum() >= runs_to_start(len(parameters.names)):
        fit = node.fit_to(experiment)
        objectives, predictor = fit.objectives, fit.predictor
        notices.add(*left_out(snapshot, runs), *fit.snapshot.notices.kept, *predictor.notices)
        note_inputs(space, runs, notices)
    if node.surrogate_spec:
        notices.assume("These answers come from botorch_mmbo's default model, not from `surrogate_spec`.")
    for doubt in notices.doubts:
        warn(doubt, OptimizationWarning)
    pending = parameters.encode(arm.parameters for arm in snapshot.history.arms_under_way())
    campaign = Campaign(
        title=experiment.name if experiment.has_name else "Ax experiment",
        inputs=parameters.names,
        outcomes=snapshot.metric_names,
        related=[one.name for one in snapshot.knowledge.related],
        vocabulary=parameters.vocabulary,
        decode=partial(_decode, parameters),
        read=partial(_read_recipes, parameters),
        space=space,
        objectives=objectives,
        runs=runs,
        run_index=snapshot.history.results.index.get_level_values("trial_index").rename("trial"),
        plates=_plates(snapshot),
        predictor=predictor,
        batch=pending[np.isfinite(pending).all(axis=1)],
        plan=Plan(node.batch_size, node.seed or 0, allow_repeats=node.allow_repeats),
        notices=notices,
    )
    return Review(campaign, sources=[])


def _decode(parameters: Parameters, rows: ndarray) -> dict[str, list[Any]]:
    return {
        name: [column.value_at(number) for number in numbers]
        for name, column, numbers in zip(parameters.names, parameters.columns, rows.T.tolist(), strict=True)
    }


def _read_recipes(parameters: Parameters, table: Any) -> Recipes:
    is_list = isinstance(table, list | tuple) and all(isinstance(point, Mapping) for point in table)
    if not is_list and not isinstance(table, pd.DataFrame):
        raise TypeError(f"`table` must be a DataFrame or a list of parameterizations, not {type(table).__name__}.")
    frame = pd.DataFrame(table, columns=parameters.names if is_list and not table else None)
    columns = [frame[name].astype(object) if name in frame else None for name in parameters.names]
    return Recipes("`table`", frame, [None if c is None else c.where(c.notna(), None).tolist() for c in columns])


def _plates(snapshot: Snapshot) -> list[int]:
    """Neighbouring trials are on one plate if they were generated from the same results, or were all attached."""
    trials = [snapshot.history.experiment.trials[index] for index, _ in snapshot.history.results.index]
    keys = [
        trial.index if isinstance(trial, BatchTrial) else memo(trial.generator_runs[0]).get("context")
        for trial in trials
    ]
    return [plate for plate, (_, members) in enumerate(groupby(keys), start=1) for _ in members]
