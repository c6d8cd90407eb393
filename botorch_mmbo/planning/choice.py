"""From an acquisition function to a checked batch. This is where all three ways in meet."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy import ndarray
from torch import Tensor

from botorch_mmbo._notices import Notices
from botorch_mmbo.acquisition.qehir import qEHIR
from botorch_mmbo.models.surrogate import SurrogateModel
from botorch_mmbo.planning.design import spread_design
from botorch_mmbo.planning.diagnosis import note_cost, note_hard_start, note_short_batch, note_wells
from botorch_mmbo.planning.success import fit_success
from botorch_mmbo.planning.wells import around, reserved_wells, with_repeats
from botorch_mmbo.problem.problem import Problem
from botorch_mmbo.problem.runs import Runs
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


def choose(
    acqf: qEHIR,
    to_model: Callable[[Tensor], Tensor],
    success: SurrogateModel | None,
    problem: Problem,
    runs: Runs,
    plan: Plan,
    notices: Notices,
) -> ndarray:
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

    batch = around(wells, space, plan.q, fill)
    if len(batch) > len(wells):
        note_hard_start(request.landscape(), space.at_home(batch[len(wells) :]), notices)
    return _checked(problem, space, batch[len(wells) :], wells, plan, notices)


def choose_a_start(problem: Problem, runs: Runs, plan: Plan, notices: Notices) -> ndarray:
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
    return _checked(problem, space, batch[len(wells) :], wells, plan, notices)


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


def _checked(problem: Problem, space: Space, chosen: ndarray, wells: ndarray, plan: Plan, notices: Notices) -> ndarray:
    """The reserved wells go last."""
    chosen, wells = space.conditions.rested(chosen), space.conditions.rested(wells)
    space.check(chosen, wells)
    batch, purse = np.vstack([chosen, wells]), _purse(problem, plan, chosen[:0])
    if purse is None or purse.budget - purse.costs.of(batch).sum() >= purse.costs.at(purse.costs.offered[0]):
        note_short_batch(len(batch), plan.q, notices)
    note_wells(problem, wells, notices)
    if purse is not None and len(batch):
        note_cost(purse, batch, notices)
    return batch[grouped(space.blocks, batch)]
