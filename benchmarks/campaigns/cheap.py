"""Campaigns with cheap runs: beside full runs alone, with a misleading source, and beside BoTorch."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import torch
from botorch.models.model import Model
from torch import Tensor

from benchmarks.campaigns import fidelity_peers
from benchmarks.campaigns.fidelities import LEAST_COST, PROBLEMS, Source, cost_of
from benchmarks.campaigns.on_pools import ratio
from benchmarks.pages import table
from benchmarks.records import Record, load, measure_once
from botorch_mmbo import fit_surrogate, optimize_batch, qEHIR

FULL, CHEAP, MISLED = BY_BUDGET = ("full runs", "cheap runs", "misleading source")
OURS, KNOWLEDGE_GRADIENT, MOMF = BY_SIZE = ("MMBO", "qMultiFidelityHypervolumeKnowledgeGradient", "MOMF")
BUDGET, BATCHES, Q, PEER_BATCHES = 4, 5, 8, 3
SEEDS, PEER_SEEDS = range(10), range(4)


class Method(NamedTuple):
    fit: Callable[[Tensor, Tensor], Model]
    choose: Callable[[Source, Any, Tensor, Tensor, int], Tensor]
    q: int


def runs() -> list[tuple[str, str, int]]:
    return [*product(PROBLEMS, BY_BUDGET, SEEDS), *product(PROBLEMS[:2], BY_SIZE, PEER_SEEDS)]


def perform(run: tuple[str, str, int]) -> None:
    measure_once("cheap", campaign, **dict(zip(("problem", "method", "seed"), run, strict=True)))


def campaign(problem: str, method: str, seed: int, batches: int | None = None) -> Record:
    """The cost so far, and what the model's front lacks, at the start and after each batch."""
    source = Source.named(problem).misleading(seed) if method == MISLED else Source.named(problem)
    (fit, choose, q), X = _method(method), source.start(seed, with_cheap=method != FULL)
    # Our batches of 8 may cost less than the peers', so more of them are run to cover the same costs.
    batches = batches or {OURS: 2 * PEER_BATCHES, KNOWLEDGE_GRADIENT: PEER_BATCHES, MOMF: PEER_BATCHES}.get(method)
    record: Record = {"costs": [], "missing": []}
    for step in reversed(range((batches or BATCHES) + 1)):
        with warnings.catch_warnings(), torch.random.fork_rng():
            warnings.simplefilter("ignore")
            torch.manual_seed(1000 * seed + step)
            model = fit(X, Y := source.outcomes(X))
            record["costs"].append(float(cost_of(X).sum()))
            record["missing"].append(source.missing(model))
            if step:
                X = torch.cat([X, choose(source, model, X, Y, q).detach()])
    return record | {"on full runs": float((X[:, -1] == 1).sum() / cost_of(X).sum())}


def _method(name: str) -> Method:
    if name in (KNOWLEDGE_GRADIENT, MOMF):
        return Method(fidelity_peers.fit, fidelity_peers.momf if name == MOMF else fidelity_peers.knowledge_gradient, Q)
    options = {
        "fidelity": {-1: {"full": 1.0, "cost": {0: LEAST_COST, 1: 1}}},
        "budget": None if name == OURS else BUDGET,
    }
    if name == FULL:
        options = {"fixed_features": {-1: 1.0}}

    def fit(X: Tensor, Y: Tensor) -> Model:
        bounds = torch.stack([torch.zeros_like(X[0]), torch.ones_like(X[0])])
        return fit_surrogate(X, Y, bounds, fidelity=options.get("fidelity"))

    def choose(source: Source, model: Model, X: Tensor, Y: Tensor, q: int) -> Tensor:
        return optimize_batch(qEHIR(model, source.ref_point, X), source.bounds, q, **options, **source.space)[0]

    return Method(fit, choose, {FULL: BUDGET, OURS: Q}.get(name, round(BUDGET / LEAST_COST)))


def _cost_to_match(cheap: pd.DataFrame, full: pd.DataFrame) -> str:
    """Where the mean curve with cheap runs first reaches the last point of that without, as a share of its cost."""
    costs, goals, ours = np.mean(cheap["costs"].tolist(), axis=0), full["missing"].str[-1], cheap["missing"].tolist()
    grid = np.linspace(costs[0], costs[-1], 201)

    def share(seeds: np.ndarray) -> float:
        is_reached = np.interp(grid, costs, np.array(ours)[seeds].mean(axis=0)) <= goals.to_numpy()[seeds].mean()
        return grid[is_reached.argmax()] / full["costs"].str[-1].mean() if is_reached.any() else np.inf

    shares = [share(seeds) for seeds in np.random.default_rng(0).integers(len(goals), size=(2000, len(goals)))]
    ends = [share(np.arange(len(goals))), *np.quantile(shares, [0.025, 0.975], method="nearest")]
    return "{} ({} to {})".format(*(f"{end:.2f}" if end < np.inf else "over 1" for end in ends))


def tables() -> dict[str, str]:
    sides = dict(list(pd.DataFrame(load("cheap")).sort_values("seed").groupby(["problem", "method"])))

    def shortfalls(problem: str, method: str) -> np.ndarray:
        return np.array([[np.mean(curve[1:]) for curve in sides[problem, method]["missing"]]])

    def over(problem: str, peer: str) -> str:
        """Our shortfall is read at the costs that the peer reached."""
        if (problem, peer) not in sides:
            return ""
        pairs = zip(sides[problem, OURS].itertuples(), sides[problem, peer].itertuples(), strict=True)
        ours = np.array([[np.interp(their.costs[1:], our.costs, our.missing).mean() for our, their in pairs]])
        return ratio(ours, shortfalls(problem, peer))

    rows = (
        [
            problem,
            _cost_to_match(sides[problem, CHEAP], sides[problem, FULL]),
            ratio(shortfalls(problem, MISLED), shortfalls(problem, FULL)),
            *(over(problem, peer) for peer in (KNOWLEDGE_GRADIENT, MOMF)),
        ]
        for problem in PROBLEMS
    )
    header = ["Problem", "Cost of the same front", "Shortfall if misled", "Over knowledge gradient's", "Over MOMF's"]
    return {"cheap": table(header, rows)}
