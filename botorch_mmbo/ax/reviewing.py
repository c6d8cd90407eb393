"""`review`: the answers and the report, for an Ax client."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from ax.api.client import Client

from botorch_mmbo._checks import check_mapping
from botorch_mmbo._notices import Notices
from botorch_mmbo.ax.base import announce, fixed_values, node_of
from botorch_mmbo.ax.internals import experiment_of
from botorch_mmbo.ax.nodes import ModelNode
from botorch_mmbo.ax.snapshot import Snapshot
from botorch_mmbo.planning.diagnosis import diagnose
from botorch_mmbo.problem.pieces import plain
from botorch_mmbo.problem.problem import runs_to_start
from botorch_mmbo.problem.table import Table
from botorch_mmbo.reporting.campaign import Campaign
from botorch_mmbo.reporting.review import Review


def review(
    client: Client, *, context: Mapping[str, Any] | None = None, weights: Mapping[str, float] | None = None
) -> Review:
    """What the results so far say: `recommended`, `predict`, `effects`, `gain_curve`, `write_report` and more.

    The trials that are under way count as the batch. Nothing in the client changes.

    Args:
        client: A client whose strategy has one of our nodes.
        context: `{parameter: value}` for the strategy's `context`. By default the answers are for the latest trial's.
        weights: `{metric: weight}` to answer for, in place of the strategy's.
    """
    if not isinstance(client, Client):
        raise TypeError(f"`client` must be an Ax Client, not {type(client).__name__}.")
    experiment, node = experiment_of(client), node_of(client, ModelNode)
    options = node.options | ({} if weights is None else {"weights": plain("weights", weights)})
    snapshot, predictor, notices = Snapshot.of(experiment, options, with_relative=False), None, Notices(announce)
    asked = dict(check_mapping("context", context, "parameters to their values"))
    if unknown := asked.keys() - snapshot.context.keys():
        raise ValueError(f"`context` names `{min(unknown)}`, which is not in the `context` of the strategy.")
    snapshot = snapshot.in_context(asked)
    is_modelled = snapshot.history.has_enough(runs_to_start(len(snapshot.problem.inputs)), snapshot.runs.placed.sum())
    if is_modelled:
        snapshot = replace(snapshot, with_relative=True)
    problem = snapshot.holding(disabled := fixed_values(experiment, None))
    if is_modelled:
        # The fit may be older than the latest failed trial, or than the context.
        predictor = replace(node.fit_to(experiment).default_predictor, problem=problem, runs=snapshot.runs)
    notices.add(*snapshot.left_out(), *diagnose(problem, snapshot.runs, predictor))
    if node.options["surrogate_spec"]:
        notices.assume("These answers come from botorch_mmbo's default model, not from `surrogate_spec`.")
    under_way = snapshot.parameters.encode(arm.parameters for arm in snapshot.history.arms_under_way())
    is_placed = np.isfinite(under_way).all(axis=1)
    campaign = Campaign(
        problem=problem,
        runs=snapshot.runs,
        predictor=predictor,
        batch=under_way[is_placed],
        reasons=list(compress(snapshot.history.reasons_under_way(), is_placed)),
        batch_size=node.batch_size,
        seed=node.seed or 0,
        notices=Notices(kept=[*problem.describe(), *notices.kept]),
        title=experiment.name if experiment.has_name else "Ax experiment",
        decode=partial(snapshot.parameters.columns, problem.inputs, fixed=disabled),
        read=partial(_read_recipes, problem.inputs.names),
        run_index=snapshot.history.results.index.get_level_values("trial_index").rename("trial"),
        plates=[plate for plate, trials in enumerate(snapshot.history.plates(), start=1) for _ in trials],
    )
    return Review(campaign, sources=[])


def _read_recipes(names: list[str], table: Any) -> tuple[pd.DataFrame, Table]:
    is_list = isinstance(table, list | tuple) and all(isinstance(point, Mapping) for point in table)
    if not is_list and not isinstance(table, pd.DataFrame):
        raise TypeError(f"`table` must be a DataFrame or a list of parameterizations, not {type(table).__name__}.")
    frame = pd.DataFrame(table, columns=names if is_list and not table else None)
    cells = frame.astype(object).where(frame.notna(), None)
    return frame, Table("`table`", frame.index, {name: cells[name].tolist() for name in names if name in frame})
