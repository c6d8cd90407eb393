"""The campaigns of `on_pools`, with a related campaign, a known outcome or descriptors, and without."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from benchmarks import methods
from benchmarks.campaigns import baybe_peer, on_pools
from benchmarks.campaigns.on_pools import BATCHES, START, Q, ratio, replay, shortfalls, start
from benchmarks.pages import table
from benchmarks.pools import Pool, entries, load_pool, num_tasks
from benchmarks.problems import Case
from benchmarks.records import Record, load, measure_once
from botorch_mmbo import fit_surrogate
from botorch_mmbo.problem.formulas import Lookup

RELATED_RUNS = 40
ALONE, RELATED, SHUFFLED = "no related campaign", "related campaign", "shuffled campaign"
KNOWN, DESCRIPTORS, RANDOM = "known outcome", "descriptors", "random descriptors"
NOTHING, OWN_SHUFFLED = "nothing", "shuffled runs of the pool itself"
# Each method's key in the index of the pools, and its seeds. 288 seeds try each ordered pair of four tasks 24 times.
METHODS = {
    **dict.fromkeys((ALONE, RELATED, SHUFFLED), ("task", 288)),
    OWN_SHUFFLED: ("name", 25),
    KNOWN: ("known", 25),
    DESCRIPTORS: ("descriptors", 25),
    RANDOM: ("descriptors", 25),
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
    if method in (RELATED, SHUFFLED, OWN_SHUFFLED):
        other = load_pool(pool, 0 if method == OWN_SHUFFLED else (seed + 1 + seed // tasks % (tasks - 1)) % tasks).whole
        rows = rng.choice(len(other.X), RELATED_RUNS, replace=False)
        return data, {"related": [(other.X[rows], other.Y[rows if method == RELATED else rng.permutation(rows)])]}
    if method == KNOWN:
        return data, {"known": {k: Lookup(data.whole.X.numpy(), data.whole.Y[:, k].numpy()) for k in data.known}}
    if method == RANDOM:
        return data, {
            "descriptors": {j: torch.tensor(rng.normal(size=real.shape)) for j, real in data.descriptors.items()}
        }
    return data, {"descriptors": data.descriptors} if method == DESCRIPTORS else {}


def _baybe(pool: str, method: str, seed: int) -> Record:
    data, knowledge = _setting(pool, method.removeprefix("BayBE, "), seed)
    rows = baybe_peer.campaign(data, seed, **knowledge)
    return {"missing": [data.missing(rows[: START + Q * step]) for step in range(BATCHES + 1)]}


def left_out_levels(pool: str, method: str, seed: int) -> Record:
    """The CRPS, in standard deviations, on a quarter of the largest category's levels, from 60 other runs."""
    (data, knowledge), rng = _setting(pool, method, seed), np.random.default_rng(seed)
    X, Y = data.whole.X, data.whole.Y
    j = max(data.descriptors, key=lambda j: len(data.descriptors[j]))
    is_held = np.isin(X[:, j], rng.permutation(len(data.descriptors[j]))[: len(data.descriptors[j]) // 4])
    train, test = rng.permutation(np.flatnonzero(~is_held))[:60], rng.permutation(np.flatnonzero(is_held))[:100]
    model = fit_surrogate(
        X[train], Y[train], data.whole.bounds, cat_dims=data.whole.space["cat_dims"], seed=0, **knowledge
    )
    shares = (torch.arange(20).double()[:, None, None] + 0.5) / 20
    errors = Y[test] - model.posterior(X[test], observation_noise=True).quantile(shares)
    crps = 2 * (errors * (shares - (errors < 0).double())).mean(dim=(0, 1)) / Y.std(dim=0)
    return {"crps": float(np.delete(crps.numpy(), data.known).mean())}


def run_left_out_levels() -> None:
    for pool in _pools(DESCRIPTORS):
        for method in (NOTHING, DESCRIPTORS, RANDOM):
            for seed in range(12):
                measure_once("levels", left_out_levels, pool=pool, method=method, seed=seed)


def tables() -> dict[str, str]:
    by_method = shortfalls(load("knowledge")) | {NOTHING: shortfalls(load("pools"))[on_pools.OURS]}

    def row(method: str, other: str) -> list[object]:
        pools, seeds = (by_method[method].axes[i].intersection(by_method[other].axes[i]) for i in (0, 1))
        ours, theirs = (by_method[name].loc[pools, seeds] for name in (method, other))
        each = ", ".join(f"{pool} {value:.2f}" for pool, value in (ours.mean(axis=1) / theirs.mean(axis=1)).items())
        return [method, other, ours.size, ratio(ours.to_numpy(), theirs.to_numpy()), each]

    pairs = [(RELATED, ALONE), (SHUFFLED, ALONE)]
    pairs += [(method, NOTHING) for method in (OWN_SHUFFLED, KNOWN, DESCRIPTORS, RANDOM)]
    pairs += [(method, f"BayBE, {method}") for method in PEER_SEEDS]
    levels = pd.DataFrame(load("levels"))
    crps = {
        name: runs.pivot(index="pool", columns="seed", values="crps").to_numpy()
        for name, runs in levels.groupby("method")
    }
    return {
        "knowledge": table(
            ["Shortfall with", "Over that with", "Campaigns", "Ratio", "By pool"], (row(*pair) for pair in pairs)
        ),
        "levels": table(
            ["CRPS with", "Over that without"],
            ([name, ratio(crps[name], crps[NOTHING])] for name in (DESCRIPTORS, RANDOM)),
        ),
    }
