"""`review`: the answers and the report, for an Ax client."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import Any

import pandas as pd
from ax.api.client import Client
from ax.core.batch_trial import BatchTrial

from botorch_mmbo._notices import Notices
from botorch_mmbo.ax.base import announce, node_of
from botorch_mmbo.ax.internals import experiment_of
from botorch_mmbo.ax.nodes import ModelNode
from botorch_mmbo.ax.queue import memo
from botorch_mmbo.ax.snapshot import Snapshot
from botorch_mmbo.planning.diagnosis import diagnose
from botorch_mmbo.problem.problem import runs_to_start
from botorch_mmbo.problem.table import Table
from botorch_mmbo.reporting.campaign import Campaign
from botorch_mmbo.reporting.review import Review


def review(client: Client) -> Review:
    """What the results so far say: `recommended`, `predict`, `effects`, `gain_curve`, `write_report` and more.

    The trials that are under way count as the batch. Nothing in the client changes.
    """
    if not isinstance(client, Client):
        raise TypeError(f"`client` must be an Ax Client, not {type(client).__name__}.")
    experiment, node = experiment_of(client), node_of(client, ModelNode)
    snapshot, predictor, notices = Snapshot.of(experiment, node.options, with_relative=False), None, Notices(announce)
    if snapshot.runs.placed.sum() >= runs_to_start(len(snapshot.problem.inputs)):
        snapshot = replace(snapshot, with_relative=True)
        # The fit may be older than the latest failed trial.
        predictor = replace(node.fit_to(experiment).default_predictor, runs=snapshot.runs)
    problem = snapshot.problem
    notices.add(*snapshot.left_out(), *diagnose(problem, snapshot.runs, predictor))
    if node.options["surrogate_spec"]:
        notices.assume("These answers come from botorch_mmbo's default model, not from `surrogate_spec`.")
    campaign = Campaign(
        problem=problem,
        runs=snapshot.runs,
        predictor=predictor,
        batch=snapshot.rows(snapshot.history.arms_under_way()),
        batch_size=node.batch_size,
        seed=node.seed or 0,
        notices=Notices(kept=[*problem.describe(), *notices.kept]),
        title=experiment.name if experiment.has_name else "Ax experiment",
        decode=lambda rows: snapshot.parameters.cast(problem.inputs.decode(rows)),
        read=partial(_read_recipes, problem.inputs.names),
        run_index=snapshot.history.results.index.get_level_values("trial_index").rename("trial"),
        plates=_plates(snapshot),
    )
    return Review(campaign, sources=[])


def _read_recipes(names: list[str], table: Any) -> tuple[pd.DataFrame, Table]:
    is_list = isinstance(table, list | tuple) and all(isinstance(point, Mapping) for point in table)
    if not is_list and not isinstance(table, pd.DataFrame):
        raise TypeError(f"`table` must be a DataFrame or a list of parameterizations, not {type(table).__name__}.")
    frame = pd.DataFrame(table, columns=names if is_list and not table else None)
    cells = frame.astype(object).where(frame.notna(), None)
    return frame, Table("`table`", frame.index, {name: cells[name].tolist() for name in names if name in frame})


def _plates(snapshot: Snapshot) -> list[int]:
    """Neighbouring trials are on one plate if they were generated from the same results, or were all attached."""
    trials = [snapshot.history.experiment.trials[index] for index, _ in snapshot.history.results.index]
    keys = [
        trial.index if isinstance(trial, BatchTrial) else memo(trial.generator_runs[0]).get("context")
        for trial in trials
    ]
    return [plate for plate, (_, members) in enumerate(groupby(keys), start=1) for _ in members]
