"""The first batch, before there are enough results of our own for a model."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy import ndarray

from botorch_mmbo._notices import Notices, listing
from botorch_mmbo.hypervolume.reference import infer_ref_point
from botorch_mmbo.planning.choice import Plan, choose, choose_a_start
from botorch_mmbo.planning.knowledge import Knowledge
from botorch_mmbo.planning.objectives import Objectives, merits
from botorch_mmbo.planning.regression import Regression
from botorch_mmbo.planning.runs import Runs
from botorch_mmbo.space import points
from botorch_mmbo.space.space import Space


def first_batch(
    space: Space, objectives: Objectives | None, runs: Runs, knowledge: Knowledge, plan: Plan, notices: Notices
) -> ndarray:
    """A design, unless related campaigns say something of an objective.

    Their offset and scale are not ours, so the limits and the reference values of measured outcomes must wait.
    """
    informed = [] if objectives is None else [k for k in range(len(objectives.goals)) if _varies(knowledge, k)]
    sample = points.enough(space, 256, 1, np.random.default_rng(0)) if informed else space.taken[:0]
    if objectives is None or not len(sample):
        return choose_a_start(space, runs, plan, notices)
    kept = sorted({*informed, *(k for k in objectives.formulas if k < len(objectives.goals))})
    objectives = objectives.only(kept)
    runs = replace(runs, Y=runs.Y[:, kept], variances=None if runs.variances is None else runs.variances[:, kept])
    knowledge = replace(knowledge, related=[one._replace(Y=one.Y[:, kept]) for one in knowledge.related])
    surrogate = Regression.fit(space, objectives, runs, knowledge)
    reference_point = objectives.flip(infer_ref_point(merits(surrogate.predict(sample).median, objectives.goals)))
    sources = listing((one.name for one in knowledge.related), quote="")
    notices.assume(f"This first batch follows what {sources} showed of {listing(objectives.outcomes)}.")
    acqf = surrogate.acquisition(objectives, runs, reference_point, plan.seed)
    return choose(acqf, surrogate.to_model, space, runs, plan, notices, is_first=True)


def _varies(knowledge: Knowledge, k: int) -> bool:
    return any(len(np.unique(one.Y[np.isfinite(one.Y[:, k]), k])) > 1 for one in knowledge.related)
