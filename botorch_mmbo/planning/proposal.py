"""`propose`: from a space, objectives and runs to the next batch."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from botorch_mmbo._notices import Notice, Notices
from botorch_mmbo.planning.choice import Plan, choose
from botorch_mmbo.planning.diagnosis import note_constant_outcomes
from botorch_mmbo.planning.knowledge import NOTHING, Knowledge
from botorch_mmbo.planning.objectives import Objectives
from botorch_mmbo.planning.predictor import Predictor
from botorch_mmbo.planning.runs import Runs
from botorch_mmbo.planning.start import first_batch
from botorch_mmbo.space.space import Space


@dataclass(frozen=True)
class Proposal:
    rows: ndarray  # of the space, the most useful first
    notices: list[Notice]


def propose(
    space: Space,
    objectives: Objectives | None,
    runs: Runs,
    predictor: Predictor | None,
    plan: Plan,
    knowledge: Knowledge = NOTHING,
) -> Proposal:
    """The next batch. With no predictor it is a first batch, which needs no objectives."""
    notices = Notices()
    if predictor is None or objectives is None:
        return Proposal(first_batch(space, objectives, runs, knowledge, plan, notices), notices.kept)
    notices.add(*predictor.notices)
    measured = {f"`{name}`": runs.Y[:, k] for k, name in enumerate(objectives.outcomes) if k not in objectives.formulas}
    note_constant_outcomes(measured, notices)
    if _has_no_lead(objectives, runs):
        rows = first_batch(space, objectives, runs, knowledge, plan, notices)
    else:
        reference_point = objectives.reference_point(predictor.believed(runs))
        acqf = predictor.acquisition(objectives, runs, reference_point, plan.seed)
        rows = choose(acqf, predictor.to_model, space, runs, plan, notices)
    return Proposal(rows, notices.kept)


def _has_no_lead(objectives: Objectives, runs: Runs) -> bool:
    """Whether something to maximise, such as a yield, has been 0 in every run, and the user has ruled nothing out.

    The other objectives would then keep the batch to their own best region, where nothing has worked.
    """
    is_open = not len(objectives.ceilings) and all(value is None for value in objectives.references)
    maximised = [k for k, goal in enumerate(objectives.goals) if goal == "maximize"]
    return is_open and not np.nan_to_num(runs.Y[:, maximised]).any(axis=0).all()
