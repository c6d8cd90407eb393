"""The first batch, before there are enough results of our own for a model."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy import ndarray

from botorch_mmbo._notices import Notices, listing
from botorch_mmbo.hypervolume.reference import infer_ref_point
from botorch_mmbo.planning.choice import Plan, choose, choose_a_start
from botorch_mmbo.planning.knowledge import Knowledge, Related
from botorch_mmbo.planning.objectives import Objectives, merits
from botorch_mmbo.planning.regression import Regression
from botorch_mmbo.planning.runs import Runs
from botorch_mmbo.space import points
from botorch_mmbo.space.space import Space


def first_batch(
    space: Space, objectives: Objectives | None, runs: Runs, knowledge: Knowledge, plan: Plan, notices: Notices
) -> ndarray:
    """A design. If related campaigns say something of an objective, half of it is what should work best by them.

    They may turn out to be unrelated, which is why the other half is not left to them.
    """
    informed = (
        [] if objectives is None else [k for k in range(len(objectives.goals)) if _lead(knowledge, k) is not None]
    )
    if objectives is None or not informed:
        return choose_a_start(space, runs, plan, notices)
    kept = sorted({*informed, *(k for k in objectives.formulas if k < len(objectives.goals))})
    sources = listing((one.name for one in knowledge.related), quote="")
    notices.assume(
        f"Half of this first batch follows what {sources} showed of {listing(objectives.only(informed).outcomes)}."
    )
    roomy = points.with_room_for(space.excluding(runs.taken(plan.allow_repeats)), plan.q)
    related = [
        one._replace(Y=one.Y[:, kept])
        for one in (*knowledge.related, Related("ours", runs.X[runs.placed], runs.Y[runs.placed]))
    ]
    best = _best_by(
        replace(knowledge, related=related), roomy, objectives.only(kept), runs, replace(plan, q=-(-plan.q // 2))
    )
    return choose_a_start(space, runs, plan, notices, best)


def _best_by(knowledge: Knowledge, space: Space, objectives: Objectives, runs: Runs, plan: Plan) -> ndarray:
    """For each outcome, one campaign stands in for ours. Its offset and scale may differ, so no limit applies."""
    leads = [None if k in objectives.formulas else _lead(knowledge, k) for k in range(len(objectives.goals))]
    stand_ins: list[Related] = []
    others: list[Related] = []
    for i, one in enumerate(knowledge.related):
        is_lead = np.array([lead == i for lead in leads])
        for group, Y in ((stand_ins, np.where(is_lead, one.Y, np.nan)), (others, np.where(is_lead, np.nan, one.Y))):
            if (has_result := np.isfinite(Y).any(axis=1)).any():
                group.append(Related(one.name, one.X[has_result], Y[has_result]))
    X, Y = (np.vstack(parts) for parts in zip(*((one.X, one.Y) for one in stand_ins), strict=True))
    borrowed = Runs(X, Y, X[:0], X[:0], names=["a related run"] * len(X))
    surrogate = Regression.fit(space, replace(objectives, bounds={}), borrowed, replace(knowledge, related=others))
    if not len(sample := points.enough(space, 256, 1, np.random.default_rng(0))):
        return sample
    reference_point = objectives.flip(infer_ref_point(merits(surrogate.predict(sample).median, objectives.goals)))
    runs = replace(runs, Y=np.zeros((len(runs.X), len(leads))))  # only where they lie matters now
    acqf = surrogate.acquisition(objectives, runs, reference_point, plan.seed)
    return choose(acqf, surrogate.to_model, space, runs, plan, Notices())


def _lead(knowledge: Knowledge, k: int) -> int | None:
    """The related campaign with the most distinct results of an outcome, if any has two."""
    counts = [len(np.unique(one.Y[np.isfinite(one.Y[:, k]), k])) for one in knowledge.related]
    return int(np.argmax(counts)) if max(counts, default=0) > 1 else None
