"""Campaigns on the real pools: 10 starting runs, and then five batches of 6."""

from __future__ import annotations

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import torch

from benchmarks import methods
from benchmarks.pages import table
from benchmarks.pools import Pool, entries, load_pool
from benchmarks.records import Record, load, measure_once
from botorch_mmbo._arguments import SpaceArguments
from botorch_mmbo.hypervolume.reference import infer_ref_point
from botorch_mmbo.planning.design import starting_design
from botorch_mmbo.planning.regression import Predictions

START, BATCHES, Q = 10, 5, 6
SEEDS = range(25)
PEER, OURS, OWN_START, INFERRED = METHODS = ("qLogNEHVI", "MMBO", "MMBO, own start", "MMBO, inferred reference")


def runs() -> list[tuple[str, str, int]]:
    return [(pool, method, seed) for seed in SEEDS for pool in entries() for method in METHODS]


def perform(run: tuple[str, str, int]) -> None:
    pool, method, seed = run
    measure_once("pools", campaign, pool=pool, method=method, seed=seed)


def campaign(pool: str, method: str, seed: int, batches: int = BATCHES) -> Record:
    """The share of the hypervolume missing at the start and after each batch, and how often our intervals held."""
    data = load_pool(pool)
    rows = _start(data, method, seed)
    missing, held = [data.missing(rows)], []
    for step_seed in 1000 * seed + np.arange(batches):
        case, step_seed = data.case(rows), int(step_seed)
        if method == INFERRED:
            case = replace(case, ref_point=torch.from_numpy(infer_ref_point(case.Y.numpy())))
        with warnings.catch_warnings(), torch.random.fork_rng():
            warnings.simplefilter("ignore")
            torch.manual_seed(step_seed)
            model = case.fit() if method == PEER else methods.our_model(case)
            new = data.rows_of((methods.qlognehvi if method == PEER else methods.mmbo)(model, case, Q, step_seed))
        if method != PEER:
            predicted, truth = Predictions.of(model, data.whole.X[new].numpy()), data.whole.Y[new].numpy()
            held.append(float(((predicted.low <= truth) & (truth <= predicted.high)).mean()))
        rows = np.append(rows, new)
        missing.append(data.missing(rows))
    return {"missing": missing} | ({"held": held} if held else {})


def _start(data: Pool, method: str, seed: int) -> np.ndarray:
    rng, whole = np.random.default_rng(seed), data.whole
    if method != OWN_START:
        return rng.choice(len(whole.X), START, replace=False)
    space = SpaceArguments(whole.bounds, **whole.space).space()
    return data.rows_of(torch.from_numpy(starting_design(space, START, rng)))


def ratio(ours: np.ndarray, theirs: np.ndarray) -> str:
    """Of the means of two `pools x seeds` tables, with a 95% bootstrap interval over each pool's paired seeds."""
    picks = np.random.default_rng(0).integers(ours.shape[1], size=(4000, *ours.shape))
    tops, bottoms = (np.take_along_axis(side[None], picks, axis=2).mean(axis=(1, 2)) for side in (ours, theirs))
    low, high = np.quantile(tops / bottoms, [0.025, 0.975])
    return f"{ours.mean() / theirs.mean():.2f} ({low:.2f} to {high:.2f})"


def tables() -> dict[str, str]:
    stored = pd.DataFrame(load("pools"))
    stored["shortfall"] = [np.mean(curve[1:]) for curve in stored["missing"]]
    by_method = {
        method: these.pivot(index="pool", columns="seed", values="shortfall")
        for method, these in stored.groupby("method")
    }
    pairs = [(OURS, PEER), (OWN_START, PEER), (OWN_START, OURS), (INFERRED, OURS)]
    return {
        "pools": table(
            ["Shortfall of", "Over that of", "Campaigns", "Ratio"],
            ([a, b, by_method[a].size, ratio(by_method[a].to_numpy(), by_method[b].to_numpy())] for a, b in pairs),
        ),
        "each pool": table(
            ["Pool", *METHODS[:3], f"{OURS} over {PEER}"],
            (
                [
                    pool,
                    *(f"{by_method[method].loc[pool].mean():.3f}" for method in METHODS[:3]),
                    ratio(*(by_method[method].loc[[pool]].to_numpy() for method in (OURS, PEER))),
                ]
                for pool in by_method[PEER].index
            ),
        ),
        "coverage": table(
            ["", *(f"Batch {step + 1}" for step in range(BATCHES))],
            (
                [method, *(f"{share:.1%}" for share in np.mean(these["held"].tolist(), axis=0))]
                for method, these in stored[stored["method"].isin([OURS, OWN_START])].groupby("method")
            ),
        ),
    }
