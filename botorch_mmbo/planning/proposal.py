"""`propose`: from a space, objectives and runs to the next batch."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from botorch_mmbo._notices import Notice, Notices
from botorch_mmbo.planning.choice import Plan, choose, choose_a_start, failure_risk
from botorch_mmbo.planning.diagnosis import note_constant_outcomes
from botorch_mmbo.planning.objectives import Objectives
from botorch_mmbo.planning.runs import Runs
from botorch_mmbo.planning.surrogate import Surrogate
from botorch_mmbo.search.landscape import Landscape
from botorch_mmbo.search.selection import Pool
from botorch_mmbo.space.space import Space


@dataclass(frozen=True)
class Proposal:
    rows: ndarray  # of the space, the most useful first
    notices: list[Notice]
    reference_point: ndarray | None = None  # in the user's terms; None for a starting design
    gains: ndarray | None = None  # the hypervolume that each row should add to those before it, if the plan asked


def propose(
    space: Space, objectives: Objectives | None, runs: Runs, surrogate: Surrogate | None, plan: Plan
) -> Proposal:
    """The next batch. With no surrogate it is a starting design, which needs no objectives."""
    notices = Notices()
    if surrogate is None or objectives is None:
        return Proposal(choose_a_start(space, runs, plan, notices), notices.kept)
    notices.add(*surrogate.notices)
    note_constant_outcomes({f"`{name}`": runs.Y[:, k] for k, name in enumerate(objectives.outcomes)}, notices)
    reference_point = objectives.reference_point(surrogate.believed(runs))
    if _has_no_lead(objectives, runs):
        rows = choose_a_start(space, runs, plan, notices)
    else:
        acqf = surrogate.acquisition(objectives, runs, reference_point, plan.seed)
        rows = choose(acqf, surrogate.to_model, space, runs, plan, notices)
    gains = None
    if plan.wants_gains:
        # On the paths that chose it, a batch looks better than it is.
        judge = surrogate.acquisition(objectives, runs, reference_point, plan.seed + 1)
        risk = failure_risk(judge, space, runs, plan.seed + 1)
        gains = _gains(Landscape(judge._current_source(), surrogate.to_model, risk), rows)
    return Proposal(rows, notices.kept, reference_point, gains)


def _has_no_lead(objectives: Objectives, runs: Runs) -> bool:
    """Whether something to maximise, such as a yield, has been 0 in every run, and the user has ruled nothing out.

    The other objectives would then keep the batch to their own best region, where nothing has worked.
    """
    is_open = not len(objectives.ceilings) and all(value is None for value in objectives.references)
    maximised = [k for k, goal in enumerate(objectives.goals) if goal == "maximize"]
    return is_open and not np.nan_to_num(runs.Y[:, maximised]).any(axis=0).all()


def _gains(landscape: Landscape, rows: ndarray) -> ndarray:
    return Pool(landscape, rows).gains_in_turn() if len(rows) else np.zeros(0)
