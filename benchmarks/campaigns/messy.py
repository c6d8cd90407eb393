"""Spoiled campaigns: ours, and the tables that set them beside the rivals' workarounds."""

from __future__ import annotations

from collections import Counter
from concurrent.futures import Executor
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
from torch import Tensor

from benchmarks import methods, release
from benchmarks.campaigns import workarounds
from benchmarks.campaigns.messes import CENSORING, CHECK, FAILURES, MESSES, Q, Spoiled, problems
from benchmarks.campaigns.on_pools import ratio
from benchmarks.campaigns.workarounds import DROP, FILL, PEER, ZERO_OR_ONE
from benchmarks.pages import table
from benchmarks.records import Record, load, measure_once
from benchmarks.release import RELEASE

OURS = "MMBO"
SEEDS = {OURS: range(10), RELEASE: range(10), PEER: range(2)}
Run = tuple[str, str, int, str, str]


def runs(method: str) -> list[Run]:
    def ways(mess: str) -> list[str]:
        if method == OURS:
            return [""]
        return [DROP, FILL, ZERO_OR_ONE] if (method, mess) == (RELEASE, CHECK) else [DROP, FILL]

    cases = product(SEEDS[method], problems(), MESSES)
    return [(problem, mess, seed, method, way) for seed, problem, mess in cases for way in ways(mess)]


def run(pool: Executor) -> None:
    list(pool.map(perform, runs(OURS)))
    list(pool.map(workarounds.perform, runs(PEER)))
    with release.workers() as released:
        list(released.map(workarounds.perform, runs(RELEASE)))


def perform(run: Run) -> None:
    measure_once("messy", campaign, **dict(zip(workarounds.KEYS, run, strict=True)))


def campaign(problem: str, mess: str, seed: int, method: str, workaround: str) -> Record:
    """It also counts the proposals with a stated chance of 70 to 90%, and those of them that passed."""
    spoiled, counts = Spoiled(problem, mess, seed), Counter(likely=0, passed=0)

    def choose(spoiled: Spoiled, X: Tensor, step_seed: int) -> Tensor:
        batch = _choose(spoiled, X, step_seed)
        if mess != CENSORING:
            verdicts = spoiled.case(X, spoiled.read(X).counts[:, None].double(), X)
            chances = methods.our_model(verdicts, pass_fail=[0]).posterior(batch).mean[:, 0]
            is_likely = (chances >= 0.7) & (chances <= 0.9)
            counts.update(likely=int(is_likely.sum()), passed=int(spoiled.read(batch).counts[is_likely].sum()))
        return batch

    return workarounds.campaign(spoiled, choose) | counts | {"best": spoiled.best_hypervolume()}


def _choose(spoiled: Spoiled, X: Tensor, seed: int) -> Tensor:
    Y, counts, censored = spoiled.read(X)
    if spoiled.mess == FAILURES:
        case = spoiled.case(X[counts], Y[counts], X)
        case, model = replace(case, space=case.space | {"X_failed": X[~counts]}), methods.our_model(case)
    elif spoiled.mess == CHECK:
        case = workarounds.with_check(spoiled.case(X, Y, X), counts)
        model = methods.our_model(case, pass_fail=[Y.shape[1]])
    else:
        case = spoiled.case(X, Y, X)
        model = methods.our_model(case, censored=censored)
    return methods.mmbo(model, case, Q, seed)


def _stored() -> pd.DataFrame:
    stored = pd.DataFrame(load("messy"))
    best = stored.groupby(["problem", "mess", "seed"])["best"].transform("max")
    return stored.assign(shortfall=1 - stored["volumes"].map(np.mean) / best)


def _ratio(ours: pd.DataFrame, theirs: pd.DataFrame) -> str:
    """On the seeds that both ran."""
    top, bottom = (runs.pivot(index="problem", columns="seed", values="shortfall") for runs in (ours, theirs))
    seeds = top.columns.intersection(bottom.columns)
    return ratio(top[seeds].to_numpy(), bottom[seeds].to_numpy())


def tables() -> dict[str, str]:
    sides = dict(list(_stored().groupby(["mess", "method", "workaround"])))

    def row(mess: str) -> list[str]:
        """Each rival has the best of its workarounds."""
        ours = sides[mess, OURS, ""]
        by_rival = ([runs for key, runs in sides.items() if key[:2] == (mess, rival)] for rival in (PEER, RELEASE))
        ratios = (_ratio(ours, min(ways, key=lambda runs: runs["shortfall"].mean())) for ways in by_rival)
        return [mess, *ratios, "" if mess == CENSORING else f"{ours['passed'].sum() / ours['likely'].sum():.0%}"]

    header = ["Mess", "Over qLogNEHVI's", f"Over that of release `{RELEASE}`", "Passed, at a chance of 70 to 90%"]
    return {"messy": table(header, map(row, MESSES))}
