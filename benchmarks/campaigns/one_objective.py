"""The campaigns of `on_pools` for the first objective alone, beside qLogNEI."""

from __future__ import annotations

from torch import Tensor

from benchmarks import methods
from benchmarks.campaigns.on_pools import BATCHES, Q, ratio, replay, shortfalls, start
from benchmarks.pools import entries, load_pool
from benchmarks.problems import Case
from benchmarks.records import Record, load, measure_once

PEER, OURS = METHODS = ("qLogNEI", "MMBO")
SEEDS = range(10)


def runs() -> list[tuple[str, str, int]]:
    return [(pool, method, seed) for seed in SEEDS for pool in entries() for method in METHODS]


def perform(run: tuple[str, str, int]) -> None:
    pool, method, seed = run
    measure_once("single", campaign, pool=pool, method=method, seed=seed)


def campaign(pool: str, method: str, seed: int, batches: int = BATCHES) -> Record:
    def choose(case: Case, step_seed: int) -> Tensor:
        if method == PEER:
            return methods.qlognei(case.fit(), case, Q, step_seed)
        return methods.mmbo(methods.our_model(case), case, Q, step_seed)

    data = load_pool(pool).first_objective()
    return {"missing": replay(data, start(data, False, seed), choose, seed, batches)}


def tables() -> dict[str, str]:
    ours, theirs = (shortfalls(load("single"))[method].to_numpy() for method in (OURS, PEER))
    return {"single": f"On the pools' first objectives alone, our shortfall is {ratio(ours, theirs)} of qLogNEI's."}
