"""Spoiled campaigns: ours, and the tables that set them beside the rivals' workarounds."""

from __future__ import annotations

from collections import Counter
from concurrent.futures import Executor
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
from torch import Tensor

from benchmarks import methods
from benchmarks.campaigns import release, workarounds
from benchmarks.campaigns.messes import CENSORING, CHECK, CONTINUOUS, FAILURES, MESSES, Q, Spoiled, problems
from benchmarks.campaigns.on_pools import ratio
from benchmarks.campaigns.release import RELEASE
from benchmarks.campaigns.workarounds import DROP, FILL, PEER, ZERO_OR_ONE
from benchmarks.pages import table
from benchmarks.records import Record, load, measure_once

OURS = "MMBO"
# It is told what the mess hides: which recipes fail, or the censored values. That shows how much there is to win.
TOLD = "told"
SEEDS = {OURS: range(10), RELEASE: range(10), PEER: range(2), TOLD: range(6)}
Run = tuple[str, str, int, str, str]


def runs(method: str) -> list[Run]:
    def ways(mess: str, seed: int) -> list[str]:
        if method == OURS:
            return ["", TOLD] if mess != CHECK and seed in SEEDS[TOLD] else [""]
        return [DROP, FILL, ZERO_OR_ONE] if (method, mess) == (RELEASE, CHECK) else [DROP, FILL]

    cases = product(SEEDS[method], problems(), MESSES)
    return [(problem, mess, seed, method, way) for seed, problem, mess in cases for way in ways(mess, seed)]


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

    if workaround == TOLD:
        return workarounds.campaign(spoiled, _choose_when_told)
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


def _choose_when_told(spoiled: Spoiled, X: Tensor, seed: int) -> Tensor:
    Y, margin = spoiled.truth(X)
    case = spoiled.case(X[margin >= 0], Y[margin >= 0], X)
    case = spoiled.where_runs_work(case) if spoiled.mess == FAILURES else case
    return methods.mmbo(methods.our_model(case), case, Q, seed)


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
    every, parts, chances = [], [], []
    for mess in MESSES:
        ours = sides[mess, OURS, ""]
        for method, way in [(OURS, ""), *product([RELEASE, PEER], [FILL, DROP, ZERO_OR_ONE]), (OURS, TOLD)]:
            if (runs := sides.get((mess, method, way))) is not None:
                shares = (f"{runs[key].mean():.0%}" if runs[key].notna().any() else "" for key in ("spoiled", "deep"))
                figures = [len(runs), f"{runs['shortfall'].mean():.3f}", _ratio(ours, runs) if way else "", *shares]
                every.append([mess, f"{method}, {way}" if way else method, *figures])
        rival = min((sides[mess, RELEASE, way] for way in (DROP, FILL)), key=lambda runs: runs["shortfall"].mean())
        on_pools = [runs[~runs["problem"].isin(list(CONTINUOUS))] for runs in (ours, rival)]
        continuous = [runs[runs["problem"].isin(list(CONTINUOUS))] for runs in (ours, rival)]
        parts.append([mess, _ratio(ours, rival), _ratio(*on_pools), _ratio(*continuous)])
        if mess != CENSORING:
            chances.append([mess, f"{ours['likely'].sum():,.0f}", f"{ours['passed'].sum() / ours['likely'].sum():.0%}"])
    return {
        "messy": table(["Mess", "All problems", "Pools", "Continuous"], parts),
        "workarounds": table(["Mess", "Method", "Campaigns", "Shortfall", "Ours over it", "Spoiled", "Deep"], every),
        "chances": table(["Mess", "Proposals with a chance of 70 to 90%", "Passed"], chances),
    }
