"""`propose`: from a problem and its runs to the next batch."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from botorch_mmbo._notices import Notice, Notices
from botorch_mmbo.planning.choice import Plan, choose, choose_a_start
from botorch_mmbo.planning.diagnosis import diagnose
from botorch_mmbo.planning.predictor import Predictor
from botorch_mmbo.problem.problem import Problem
from botorch_mmbo.problem.runs import Runs
from botorch_mmbo.sampling.sampler import threads_for


@dataclass(frozen=True)
class Proposal:
    rows: ndarray  # of the space, the most useful first
    reasons: list[str]  # why each is there
    notices: list[Notice]


def propose(problem: Problem, runs: Runs, predictor: Predictor | None, plan: Plan) -> Proposal:
    """The next batch. With no predictor it is a starting design, which needs no goals."""
    notices = Notices()
    notices.add(*diagnose(problem, runs, predictor))
    if predictor is None or _has_no_lead(problem, runs):
        batch = choose_a_start(problem, runs, plan, notices)
    else:
        acqf = predictor.acquisition(runs.pending, plan.seed)
        with threads_for(acqf.model):
            batch = choose(acqf, predictor.to_model, predictor.success, problem, runs, plan, notices)
    return Proposal(*batch, notices.kept)


def _has_no_lead(problem: Problem, runs: Runs) -> bool:
    """Whether something to maximise, such as a yield, has been 0 or too small to measure in every run.

    The other objectives would then keep the batch to their own best region, where nothing has worked. It does not
    count if the user has ruled something out.
    """
    if problem.limits or any(goal.reference is not None for goal in problem.goals):
        return False
    results = problem.values_in(np.where(runs.sides < 0, 0, np.nan_to_num(runs.Y)))
    return any(goal.sign > 0 and not goal.level(results).any() for goal in problem.goals)
