"""The first batch, before there are enough results of our own for a model."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import torch
from numpy import ndarray

from botorch_mmbo._notices import Notices, listing
from botorch_mmbo.planning.choice import Plan, choose_a_start
from botorch_mmbo.planning.default_predictor import DefaultPredictor
from botorch_mmbo.planning.knowledge import Knowledge, Related
from botorch_mmbo.planning.objectives import Objectives, merits
from botorch_mmbo.planning.runs import Runs
from botorch_mmbo.space import points
from botorch_mmbo.space.nonlinear import Nonlinear
from botorch_mmbo.space.space import Space

# The share of the space that related campaigns may rule out. Running their best recipes first led to worse fronts.
_RULED_OUT = 0.4


def first_batch(
    space: Space, objectives: Objectives | None, runs: Runs, knowledge: Knowledge, plan: Plan, notices: Notices
) -> ndarray:
    """A design. If related campaigns say something of an objective, it keeps to the part that should work best."""
    goals = range(0 if objectives is None else len(objectives.goals))
    informed = [k for k in goals if _lead(knowledge, k) is not None]
    if objectives is not None and informed and len(sample := points.enough(space, 512, 1, np.random.default_rng(0))):
        kept = [k for k in goals if k in informed or k in objectives.formulas]
        campaigns = *knowledge.related, Related("ours", runs.X[runs.placed], runs.Y[runs.placed])
        narrowed = replace(knowledge, related=[one._replace(Y=one.Y[:, kept]) for one in campaigns])
        promising = _promising(space, objectives.only(kept), narrowed, sample)
        if len(rows := choose_a_start(promising, runs, plan, own_notices := Notices())) == plan.q:
            sources = listing((one.name for one in knowledge.related), quote="")
            notices.add(*own_notices.kept)
            notices.assume(f"This batch leaves out the {_RULED_OUT:.0%} of the space that looks worst by {sources}.")
            return rows
    return choose_a_start(space, runs, plan, notices)


def _promising(space: Space, objectives: Objectives, knowledge: Knowledge, sample: ndarray) -> Space:
    """By the sum of a point's ranks in the objectives, since the offset and the scale of a campaign may not be ours."""
    model = _borrowed(space, objectives, knowledge).model

    def predicted(X: ndarray) -> ndarray:
        # Rounded, or a point's rank would depend on the points that it is predicted with.
        return merits(model.centre(torch.tensor(X)).float().numpy(), objectives.goals).T

    usual = np.sort(predicted(sample), axis=1)

    def score(X: ndarray) -> ndarray:
        return np.sum(list(map(np.searchsorted, usual, predicted(X))), axis=0)

    least = np.quantile(score(sample), _RULED_OUT)
    # With no columns to move, points that fall short are dropped and not mended.
    rule = Nonlinear(("the promising part",), (lambda X: score(X) - least,), np.zeros_like(space.free))
    return replace(space, constraints=(*space.constraints, rule))


def _borrowed(space: Space, objectives: Objectives, knowledge: Knowledge) -> DefaultPredictor:
    """A model in which, for each outcome, one campaign stands in for ours."""
    leads = [None if k in objectives.formulas else _lead(knowledge, k) for k in range(len(objectives.goals))]
    stand_ins: list[Related] = []
    others: list[Related] = []
    for i, one in enumerate(knowledge.related):
        is_lead = np.array([lead == i for lead in leads])
        for group, Y in ((stand_ins, np.where(is_lead, one.Y, np.nan)), (others, np.where(is_lead, np.nan, one.Y))):
            if (has_result := np.isfinite(Y).any(axis=1)).any():
                group.append(Related(one.name, one.X[has_result], Y[has_result]))
    X, Y = np.vstack([one.X for one in stand_ins]), np.vstack([one.Y for one in stand_ins])
    runs = Runs(X, Y, X[:0], X[:0], names=["a related run"] * len(X))
    return DefaultPredictor.fit(space, replace(objectives, bounds={}), runs, replace(knowledge, related=others))


def _lead(knowledge: Knowledge, k: int) -> int | None:
    """The related campaign with the most distinct results of an outcome, if any has two."""
    counts = [len(np.unique(one.Y[np.isfinite(one.Y[:, k]), k])) for one in knowledge.related]
    return int(np.argmax(counts)) if max(counts, default=0) > 1 else None
