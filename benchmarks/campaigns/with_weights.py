"""The campaigns of `on_pools` for a user to whom one objective matters three times as much as each other."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from torch import Tensor

from benchmarks import methods
from benchmarks.campaigns import baybe_peer, many_objectives
from benchmarks.campaigns.on_pools import BATCHES, START, Q, as_users_get_it, ratio, run_batches, shortfalls, start
from benchmarks.pages import table
from benchmarks.pools import Pool, entries, load_pool
from benchmarks.problems import Case
from benchmarks.records import Record, load, measure_once

WEIGHTED, PLAIN, PEER = "with weights", "without weights", "BayBE's desirability"
SEEDS, PEER_SEEDS = 18, 6


def runs() -> list[tuple[str, str, int]]:
    pools = [*entries(), *many_objectives.POOLS] if entries() else []
    ours = [(pool, method, seed) for seed in range(SEEDS) for pool in pools for method in (WEIGHTED, PLAIN)]
    return ours + [(pool, PEER, seed) for seed in range(PEER_SEEDS) for pool in entries() if baybe_peer.PYTHON]


def perform(run: tuple[str, str, int]) -> None:
    pool, method, seed = run
    measure_once("weights", campaign, pool=pool, method=method, seed=seed)


def campaign(pool: str, method: str, seed: int, batches: int = BATCHES) -> Record:
    """The objectives take turns at being the weighty one."""
    data = many_objectives.load_many(pool) if pool in many_objectives.POOLS else load_pool(pool)
    weights = np.ones(len(data.whole.ref_point))
    weights[seed % len(weights)] = 3

    def choose(case: Case, step_seed: int) -> Tensor:
        case = replace(case, goals={"weights": weights.tolist()}) if method == WEIGHTED else case
        return methods.mmbo(methods.our_model(case), as_users_get_it(case), Q, step_seed)

    if method == PEER:
        rows = baybe_peer.campaign(data, seed, weights=weights)
    else:
        rows = run_batches(data, start(data, False, seed), choose, seed, batches)
    worths = _worths(data, weights)
    return {"missing": [1 - worths[rows[: START + Q * step]].max() / worths.max() for step in range(batches + 1)]}


def _worths(data: Pool, weights: np.ndarray) -> np.ndarray:
    distances = (data.whole.Y - data.whole.ref_point).numpy().clip(min=0)
    return np.prod(distances ** (weights / weights.sum()), axis=1)


def tables() -> dict[str, str]:
    by_method = shortfalls(load("weights"))

    def row(label: str, other: str, has_many: bool) -> list[object]:
        theirs: pd.DataFrame = by_method[other]
        theirs = theirs[theirs.index.isin(list(many_objectives.POOLS)) == has_many].dropna(axis=1)
        ours = by_method[WEIGHTED].loc[theirs.index, theirs.columns]
        return [label, other, ours.size, ratio(ours.to_numpy(), theirs.to_numpy())]

    rows = row("2 or 3", PLAIN, False), row("2 or 3", PEER, False), row("4 to 6", PLAIN, True)
    return {"weights": table(["Objectives", "Over", "Campaigns", "Shortfall"], rows)}
