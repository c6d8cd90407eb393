"""From an acquisition function to a checked batch. This is where all three ways in meet."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from torch import Tensor

from botorch_mmbo._notices import Notices
from botorch_mmbo.acquisition.qehir import qEHIR
from botorch_mmbo.models.surrogate import SurrogateModel
from botorch_mmbo.planning.design import spread_design
from botorch_mmbo.planning.diagnosis import note_cost, note_hard_start, note_short_batch, note_wells
from botorch_mmbo.planning.spares import doubtful, useful_part
from botorch_mmbo.planning.success import fit_success
from botorch_mmbo.planning.wells import around, confirmations, reserved_wells, with_repeats
from botorch_mmbo.problem.problem import Problem
from botorch_mmbo.problem.runs import Reason, Runs
from botorch_mmbo.search.cheap import Purse, choose_by_cost, start_by_cost
from botorch_mmbo.search.joint import choose_jointly
from botorch_mmbo.search.request import Method, Request
from botorch_mmbo.space.blocks import admitted, grouped
from botorch_mmbo.space.conditions import Conditions
from botorch_mmbo.space.points import beside
from botorch_mmbo.space.space import Space


@dataclass(frozen=True)
class Plan:
    """How a batch is to be chosen."""

    q: int
    seed: int
    method: Method = choose_jointly
    is_size_fixed: bool = False  # whether a budget must stretch to all q runs
    uses_spare_wells: bool = True  # whether the rows that add next to nothing make way for others


class Batch(NamedTuple):
    rows: ndarray  # of the space, the most useful first
    reasons: list[str]  # why each is there


def choose(
    acqf: qEHIR,
    to_model: Callable[[Tensor], Tensor],
    success: SurrogateModel | None,
    problem: Problem,
    runs: Runs,
    plan: Plan,
    notices: Notices,
) -> Batch:
    """Up to q rows of the space, the most useful first. `to_model` turns such rows into the inputs of `acqf`."""
    search, deadline = problem.search, problem.search.deadline()
    space = problem.space.excluding(runs.taken(search.allow_repeats))
    if space.conditions:  # the model may be the user's own, which knows nothing of them
        to_model = partial(_at_rest, to_model, space.conditions)
    request = Request(acqf, to_model, success, space, plan.q, runs.observed, runs.pending, plan.seed, deadline, notices)
    wells = reserved_wells(problem, runs, request.landscape() if search.num_reserved else None)

    def fill(part: Space, batch: ndarray) -> ndarray:
        rest, purse = replace(request.given(batch), space=part), _purse(problem, plan, batch)
        return plan.method(rest) if purse is None else choose_by_cost(rest, plan.method, purse)

    new = around(wells, space, plan.q, fill)[len(wells) :]
    if len(new):
        note_hard_start(problem, request.landscape(), space.at_home(new), notices)
    parts = {Reason.GAIN: new}
    # With a fidelity, a well that is not worth its cost stays empty or is cheap.
    if plan.uses_spare_wells and len(new) > 1 and space.costs is None:
        parts = _with_spare_wells(request, problem, runs, wells, new)
    return _checked(problem, space, parts, wells, plan, notices)


def _with_spare_wells(
    request: Request, problem: Problem, runs: Runs, wells: ndarray, new: ndarray
) -> dict[Reason, ndarray]:
    """The new rows by their reasons, once those that add next to nothing have made way."""
    landscape, q = request.landscape(), len(wells) + len(new)
    useful = useful_part(landscape, new)
    if len(useful) == len(new) or not landscape.on_paths or time.monotonic() > request.deadline:
        return {Reason.GAIN: new}
    rng, planned = np.random.default_rng(request.seed), np.vstack([wells, useful])
    confirmed = confirmations(problem, runs, landscape, planned, q) if problem.search.allow_repeats else planned
    observed = request.space.at_home(runs.observed)
    space = request.space.excluding(observed)
    batch = around(confirmed, space, q, lambda part, rows: doubtful(landscape, part, rows, observed, q, rng))
    # Where too few other recipes look good, the rows that were to make way stay.
    whole = admitted(space.blocks, batch, new[request.space.excluding(batch).distinct(new)], q)
    if len(whole) < q:
        return {Reason.GAIN: new}
    return {
        Reason.GAIN: np.vstack([useful, whole[len(batch) :]]),
        Reason.DOUBT: batch[len(confirmed) :],
        Reason.CONFIRMATION: confirmed[len(planned) :],
    }


def choose_a_start(problem: Problem, runs: Runs, plan: Plan, notices: Notices) -> Batch:
    """The same without a model of the results. With no run to repeat, replicates are of the design's own points."""
    space, rng = problem.space.excluding(runs.taken(problem.search.allow_repeats)), np.random.default_rng(plan.seed)
    success = fit_success(None, space, runs) if runs.placed.any() else None
    wells, seeds, replicates = reserved_wells(problem, runs, None), runs.X[:0], problem.search.replicates

    def fill(part: Space, batch: ndarray) -> ndarray:
        size, purse = plan.q - len(batch), _purse(problem, plan, batch)
        design = spread_design(replace(part, taken=part.at_home(part.taken)) if purse else part, size, rng, success)
        return design if purse is None else start_by_cost(design, part, purse)

    if replicates and len(wells) == len(problem.controls) and (rest := beside(space, wells)) is not None:
        most = 1 if space.costs else min(replicates, plan.q - len(wells) - replicates)
        seeds = admitted(space.blocks, wells, spread_design(rest, most, rng, success))[len(wells) :]
        wells = with_repeats(space, np.vstack([seeds, wells]), seeds, replicates)[len(seeds) :]
    batch = around(np.vstack([wells, seeds]), space, plan.q, fill)
    return _checked(problem, space, {Reason.DESIGN: batch[len(wells) :]}, wells, plan, notices)


def _at_rest(to_model: Callable[[Tensor], Tensor], conditions: Conditions, X: Tensor) -> Tensor:
    return to_model(conditions.rested(X))


def _purse(problem: Problem, plan: Plan, batch: ndarray) -> Purse | None:
    """For the rest of a batch."""
    if (costs := problem.space.costs) is None:
        return None
    q, spent, budget = plan.q - len(batch), costs.of(batch).sum(), problem.search.budget or math.inf
    if plan.is_size_fixed and budget * (1 + 1e-9) < (least := spent + q * costs.least):
        raise ValueError(f"`budget` is {budget:g}, and a batch of {plan.q} costs at least {least:.3g}.")
    return Purse(costs, q, budget - spent, plan.is_size_fixed)


def _checked(
    problem: Problem, space: Space, parts: dict[Reason, ndarray], wells: ndarray, plan: Plan, notices: Notices
) -> Batch:
    """`parts` has rows by their reasons, with any confirmations last. The reserved wells go after them."""
    batch = space.conditions.rested(np.vstack([*parts.values(), wells]))
    space.check(*np.split(batch, [sum(len(rows) for reason, rows in parts.items() if reason != Reason.CONFIRMATION)]))
    controls = min(problem.search.num_reserved - problem.search.replicates, len(wells))
    reasons = [reason for reason, rows in parts.items() for _ in rows]
    reasons += [Reason.CONTROL] * controls + [Reason.REPLICATE] * (len(wells) - controls)
    reasons = [Reason.CHEAP if is_cheap else one for one, is_cheap in zip(reasons, space.is_cheap(batch), strict=True)]
    purse = _purse(problem, plan, batch[:0])
    if purse is None or purse.budget - purse.costs.of(batch).sum() >= purse.costs.at(purse.costs.offered[0]):
        note_short_batch(len(batch), plan.q, notices)
    note_wells(problem, wells, notices)
    if purse is not None and len(batch):
        note_cost(purse, batch, notices)
    order = grouped(space.blocks, batch)
    return Batch(batch[order], [reasons[i].value for i in order])
