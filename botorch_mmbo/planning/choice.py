"""From an acquisition function to a checked batch. This is where all three ways in meet."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy import ndarray
from torch import Tensor

from botorch_mmbo._notices import Notices
from botorch_mmbo.acquisition.qehir import qEHIR
from botorch_mmbo.models.surrogate import SurrogateModel
from botorch_mmbo.planning.design import spread_design
from botorch_mmbo.planning.diagnosis import note_hard_start, note_short_batch
from botorch_mmbo.planning.success import fit_success
from botorch_mmbo.problem.form import SearchSection
from botorch_mmbo.problem.runs import Runs
from botorch_mmbo.search.joint import choose_jointly
from botorch_mmbo.search.request import Method, Request
from botorch_mmbo.space.blocks import grouped
from botorch_mmbo.space.space import Space


@dataclass(frozen=True)
class Plan:
    """How a batch is to be chosen."""

    q: int
    seed: int
    search: SearchSection
    method: Method = choose_jointly


def choose(
    acqf: qEHIR,
    to_model: Callable[[Tensor], Tensor],
    success: SurrogateModel | None,
    space: Space,
    runs: Runs,
    plan: Plan,
    notices: Notices,
) -> ndarray:
    """Up to q rows of `space`, the most useful first. `to_model` turns such rows into the inputs of `acqf`."""
    deadline = math.inf if plan.search.timeout_sec is None else time.monotonic() + plan.search.timeout_sec
    space = space.excluding(runs.taken(plan.search.allow_repeats))
    request = Request(acqf, to_model, success, space, plan.q, runs.observed, runs.pending, plan.seed, deadline, notices)
    batch = plan.method(request)
    if len(batch):
        note_hard_start(request.landscape(), batch, notices)
    return _checked(space, batch, plan, notices)


def choose_a_start(space: Space, runs: Runs, plan: Plan, notices: Notices) -> ndarray:
    """The same without a model of the results."""
    space = space.excluding(runs.taken(plan.search.allow_repeats))
    success = fit_success(None, space, runs) if runs.placed.any() else None
    return _checked(space, spread_design(space, plan.q, np.random.default_rng(plan.seed), success), plan, notices)


def _checked(space: Space, batch: ndarray, plan: Plan, notices: Notices) -> ndarray:
    space.check(batch)
    note_short_batch(len(batch), plan.q, notices)
    return batch[grouped(space.blocks, batch)]
