"""The campaigns of `on_pools`, with a related campaign, a known outcome or descriptors, and without."""

from __future__ import annotations

from typing import Any

import numpy as np
from torch import Tensor

from benchmarks import methods
from benchmarks.campaigns import baybe_peer, on_pools
from benchmarks.campaigns.on_pools import BATCHES, START, Q, ratio, replay, shortfalls, start
from benchmarks.pages import table
from benchmarks.pools import Pool, entries, load_pool, num_tasks
from benchmarks.problems import Case
from benchmarks.records import Record, load, measure_once
from botorch_mmbo.problem.formulas import Lookup

RELATED_RUNS = 40
ALONE, RELATED, SHUFFLED = "no related campaign", "related campaign", "shuffled campaign"
KNOWN, DESCRIPTORS, NOTHING = "known outcome", "descriptors", "nothing"
# Each method's key in the index of the pools, and its seeds. 288 seeds try each ordered pair of four tasks 24 times.
METHODS = {
    **dict.fromkeys((ALONE, RELATED, SHUFFLED), ("task", 288)),
    KNOWN: ("known", 25),
    DESCRIPTORS: ("descriptors", 25),
}
PEER_SEEDS = {RELATED: 4, DESCRIPTORS: 4}


def runs() -> list[tuple[str, str, int]]:
    ours = [
        (pool, method, seed)
        for method, (_, seeds) in METHODS.items()
        for seed in range(seeds)
        for pool in _pools(method)
    ]
    theirs = [
        (pool, f"BayBE, {method}", seed)
        for seed in range(max(PEER_SEEDS.values()))
        for method, seeds in PEER_SEEDS.items()
        for pool in _pools(method)
        if seed < seeds
    ]
    return ours + (theirs if baybe_peer.PYTHON else [])


def perform(run: tuple[str, str, int]) -> None:
    pool, method, seed = run
    measure_once("knowledge", _baybe if method.startswith("BayBE") else campaign, pool=pool, method=method, seed=seed)


def campaign(pool: str, method: str, seed: int, batches: int = BATCHES) -> Record:
    data, knowledge = _setting(pool, method, seed)

    def choose(case: Case, step_seed: int) -> Tensor:
        return methods.mmbo(methods.our_model(case, **knowledge), case, Q, step_seed)

    return {"missing": replay(data, start(data, False, seed), choose, seed, batches)}


def _pools(method: str) -> list[str]:
    return [name for name, entry in entries().items() if entry[METHODS[method][0]]]


def _setting(pool: str, method: str, seed: int) -> tuple[Pool, dict[str, Any]]:
    """The pool, and the further arguments of `fit_surrogate`."""
    rng, tasks = np.random.default_rng([seed, 1]), num_tasks(pool)
    data = load_pool(pool, seed % tasks if method in (ALONE, RELATED, SHUFFLED) else 0)
    if method in (RELATED, SHUFFLED):
        other = load_pool(pool, (seed + 1 + seed // tasks % (tasks - 1)) % tasks).whole
        rows = rng.choice(len(other.X), RELATED_RUNS, replace=False)
        return data, {"related": [(other.X[rows], other.Y[rows if method == RELATED else rng.permutation(rows)])]}
    if method == KNOWN:
        return data, {"known": {k: Lookup(data.whole.X.numpy(), data.whole.Y[:, k].numpy()) for k in data.known}}
    return data, {"descriptors": data.descriptors} if method == DESCRIPTORS else {}


def _baybe(pool: str, method: str, seed: int) -> Record:
    data, knowledge = _setting(pool, method.removeprefix("BayBE, "), seed)
    rows = baybe_peer.campaign(data, seed, **knowledge)
    return {"missing": [data.missing(rows[: START + Q * step]) for step in range(BATCHES + 1)]}


def tables() -> dict[str, str]:
    by_method = shortfalls(load("knowledge")) | {NOTHING: shortfalls(load("pools"))[on_pools.OURS]}

    def row(method: str, other: str) -> list[object]:
        pools, seeds = (by_method[method].axes[i].intersection(by_method[other].axes[i]) for i in (0, 1))
        ours, theirs = (by_method[name].loc[pools, seeds] for name in (method, other))
        return [method, other, ours.size, ratio(ours.to_numpy(), theirs.to_numpy())]

    pairs = [(KNOWN, NOTHING), (DESCRIPTORS, NOTHING), (RELATED, ALONE), (SHUFFLED, ALONE)]
    pairs += [(method, f"BayBE, {method}") for method in PEER_SEEDS]
    return {"knowledge": table(["With", "Over", "Campaigns", "Shortfall"], (row(*pair) for pair in pairs))}
