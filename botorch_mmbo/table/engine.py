"""From a study to the planning core's types, and from its proposal back."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy import ndarray

from botorch_mmbo._notices import Notices, count, listing
from botorch_mmbo._tensor_checks import check_seed
from botorch_mmbo.hypervolume.fronts import hypervolumes
from botorch_mmbo.planning.choice import Plan
from botorch_mmbo.planning.objectives import Objectives
from botorch_mmbo.planning.proposal import Proposal, propose
from botorch_mmbo.planning.regression import Predictions, Regression
from botorch_mmbo.planning.runs import Runs
from botorch_mmbo.space.points import all_fresh, runs_to_start
from botorch_mmbo.table.domain import space_of, values_of
from botorch_mmbo.table.study.study import Study

_WORDING = {"exhausted": "Every legal point has been run or is running. Widen the space, or use --allow-repeats."}


@dataclass(frozen=True)
class Outlook:
    """What the model says. Rows of `cross_validation` and `progress` follow the study's measured runs."""

    history: Runs
    reference_point: ndarray  # in the user's terms
    progress: ndarray
    expected_gain: float
    predictions: Predictions
    cross_validation: Predictions
    explained: list[float]  # the R² of each outcome


@dataclass(frozen=True)
class Batch:
    X: ndarray  # as in `Study.X`
    candidates: ndarray | None  # their positions in the list
    history: Runs
    outlook: Outlook | None  # None for a starting design


def next_batch(study: Study, q: int, seed: int | None, allow_repeats: bool, notices: Notices) -> Batch:
    plan = Plan(q, check_seed(seed), allow_repeats=allow_repeats, wants_gains=True)
    study = _with_room(study, plan.allow_repeats, notices)
    space, objectives, runs = space_of(study), study.objectives, study.history
    names = [f"row {row}" for row in study.runs.cells.index[study.results.measured]]
    runs = replace(runs, names=names, outside=space.outside(runs.X))
    needed, surrogate = runs_to_start(len(study.inputs)), None
    if len(runs.X) < needed:
        notices.assume(f"This is a starting design, spread over the space. A model takes over at {needed} results.")
    else:
        for name, values in zip(objectives.outcomes, runs.Y.T, strict=True):
            if np.isnan(values).all():
                raise ValueError(f"No row of {study.runs.source} has a value for `{name}`, so it cannot be modelled.")
        notices.progress(f"Fitting a model to {count(len(runs.X), 'run')}...")
        surrogate = Regression.fit(space, objectives, runs)
        notices.progress(f"Choosing {count(plan.q, 'run')}...")
    proposal = propose(space, objectives, runs, surrogate, plan)
    notices.add(*(notice.worded(_WORDING) for notice in proposal.notices if notice.topic != "outside"))
    outlook = None if surrogate is None else _outlook(objectives, runs, surrogate, proposal, notices)
    return Batch(*values_of(study, proposal.rows), runs, outlook)


def _with_room(study: Study, allow_repeats: bool, notices: Notices) -> Study:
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


def _outlook(
    objectives: Objectives, runs: Runs, surrogate: Regression, proposal: Proposal, notices: Notices
) -> Outlook:
    reference_point = proposal.reference_point
    assert reference_point is not None and proposal.gains is not None
    notices.progress("Cross-validating...")
    held_out, explained = surrogate.validate(notices)
    progress = hypervolumes(objectives.standing(runs), objectives.flip(reference_point))[1:]
    predictions = surrogate.predict(proposal.rows)
    return Outlook(runs, reference_point, progress, float(proposal.gains.sum()), predictions, held_out, explained)
