"""Campaigns on the real pools: 10 starting runs, and then five batches of 6."""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from benchmarks import methods
from benchmarks.pages import table
from benchmarks.pools import Pool, entries, load_pool
from benchmarks.problems import Case
from benchmarks.records import Record, load, measure_once
from botorch_mmbo import infer_ref_point, qEHIR, starting_design
from botorch_mmbo.planning.default_predictor import Predictions
from botorch_mmbo.planning.gains import promise
from botorch_mmbo.search import selection
from botorch_mmbo.search.landscape import Landscape

START, BATCHES, Q = 10, 5, 6
SEEDS = range(25)
_ROUNDING = 1e-9
METHODS = "qLogNEHVI", "MMBO", "MMBO, defaults", "MMBO, defaults and own start"
PEER, OURS, DEFAULTS, OWN_START = METHODS


def runs() -> list[tuple[str, str, int]]:
    return [(pool, method, seed) for seed in SEEDS for pool in entries() for method in METHODS]


def perform(run: tuple[str, str, int]) -> None:
    pool, method, seed = run
    measure_once("pools", campaign, pool=pool, method=method, seed=seed)


def campaign(pool: str, method: str, seed: int, batches: int = BATCHES) -> Record:
    """For our methods it also records how often the intervals held, and the gain that each batch promised and gave."""
    data, record = load_pool(pool), defaultdict(list)

    def choose(case: Case, step_seed: int) -> Tensor:
        if method == PEER:
            return methods.qlognehvi(case.fit(), case, Q, step_seed)
        if method != OURS:
            case = as_users_get_it(replace(case, ref_point=infer_ref_point(case.Y)))
        model = methods.our_model(case)
        batch = methods.mmbo(model, case, Q, step_seed)
        predicted, truth = Predictions.of(model, batch.numpy()), data.whole.Y[data.rows_of(batch)].numpy()
        record["held"].append(float(((predicted.low <= truth) & (truth <= predicted.high)).mean()))
        whole = case.gain(case.Y.numpy()[:0], data.whole.Y.numpy())
        fresh_paths = qEHIR(model, case.ref_point, case.X, seed=step_seed + 1)._current_source()
        gains = selection.Pool(Landscape(fresh_paths, torch.clone, None), batch.numpy()).gains_in_turn()
        for key, value in zip(("promised", "low", "high"), promise(gains)[-1], strict=True):
            record[key].append(value / whole)
        record["gained"].append(case.gain(case.Y.numpy(), truth) / whole)
        return batch

    return {"missing": replay(data, start(data, method == OWN_START, seed), choose, seed, batches)} | record


def as_users_get_it(case: Case) -> Case:
    """Ax and tables use the spare wells."""
    return replace(case, space=case.space | {"use_spare_wells": True})


def replay(
    data: Pool, rows: np.ndarray, choose: Callable[[Case, int], Tensor], seed: int, batches: int = BATCHES
) -> list[float]:
    """The share of the hypervolume that is missing at the start, and after each batch."""
    every = run_batches(data, rows, choose, seed, batches)
    return [data.missing(every[: len(rows) + Q * step]) for step in range(batches + 1)]


def run_batches(
    data: Pool, rows: np.ndarray, choose: Callable[[Case, int], Tensor], seed: int, batches: int
) -> np.ndarray:
    """The starting rows of the pool, and then those of each batch."""
    for step_seed in range(1000 * seed, 1000 * seed + batches):
        with warnings.catch_warnings(), torch.random.fork_rng():
            warnings.simplefilter("ignore")
            torch.manual_seed(step_seed)
            rows = np.append(rows, data.rows_of(choose(data.case(rows), step_seed)))
    return rows


def shortfalls(records: list[Record]) -> dict[str, pd.DataFrame]:
    """For each method, `pools x seeds`: the share that is missing, averaged over the batches."""
    stored = pd.DataFrame(records)
    stored["shortfall"] = [np.mean(curve[1:]) for curve in stored["missing"]]
    return {
        method: these.pivot(index="pool", columns="seed", values="shortfall")
        for method, these in stored.groupby("method")
    }


def start(data: Pool, is_designed: bool, seed: int) -> np.ndarray:
    rng, whole = np.random.default_rng(seed), data.whole
    if not is_designed:
        return rng.choice(len(whole.X), START, replace=False)
    return data.rows_of(starting_design(whole.bounds, START, seed=seed, **whole.space))


def ratio(ours: np.ndarray, theirs: np.ndarray) -> str:
    """Of the means of two `pools x seeds` tables, with a 95% bootstrap interval over each pool's paired seeds."""
    picks = np.random.default_rng(0).integers(ours.shape[1], size=(4000, *ours.shape))
    tops, bottoms = (np.take_along_axis(side[None], picks, axis=2).mean(axis=(1, 2)) for side in (ours, theirs))
    low, high = np.quantile(tops / bottoms, [0.025, 0.975])
    return f"{ours.mean() / theirs.mean():.2f} ({low:.2f} to {high:.2f})"


def curves(method: str) -> list[np.ndarray]:
    """`pools x seeds x (1 + batches)`: the share that is missing, for one of our methods and for the peer."""
    stored = pd.DataFrame(load("pools"))
    return [_by_pool_and_seed(stored[stored["method"] == one], "missing") for one in (method, PEER)]


def _by_pool_and_seed(runs: pd.DataFrame, figure: str) -> np.ndarray:
    return np.array(runs.pivot(index="pool", columns="seed", values=figure).to_numpy().tolist())


def runs_to_match(method: str) -> tuple[float, float, float]:
    """Where our mean curve reaches the peer's last point, by interpolation, with a bootstrap interval as in `ratio`."""
    ours, theirs = curves(method)
    counts = START + Q * np.arange(BATCHES + 1)

    def crossing(picks: np.ndarray) -> float:
        our_mean, their_mean = (
            np.take_along_axis(side, picks[..., None], 1).mean(axis=(0, 1)) for side in (ours, theirs)
        )
        return float(np.interp(-their_mean[-1], -our_mean, counts))

    resamples = np.random.default_rng(0).integers(ours.shape[1], size=(2000, *ours.shape[:2]))
    low, high = np.quantile(list(map(crossing, resamples)), [0.025, 0.975])
    return crossing(np.indices(ours.shape[:2])[1]), low, high


def _promises(runs: pd.DataFrame) -> str:
    held, promised, low, high, gained = (
        _by_pool_and_seed(runs, kind) for kind in ("held", "promised", "low", "high", "gained")
    )
    is_in_range = (low - _ROUNDING <= gained) & (gained <= high + _ROUNDING)
    return (
        f"- The 95% intervals held {held.mean():.0%} of the proposed runs' results.\n"
        f"- The batches promised {ratio(promised.sum(axis=2), gained.sum(axis=2))} times what they gained. "
        f"For a model's first batch it is {promised[..., 0].sum() / gained[..., 0].sum():.2f}, "
        f"and for its fifth {promised[..., -1].sum() / gained[..., -1].sum():.2f}.\n"
        f"- The range of the gain holds 90% of the model's paths, and held {is_in_range.mean():.0%} of real batches."
    )


def tables() -> dict[str, str]:
    stored, by_method = pd.DataFrame(load("pools")), shortfalls(load("pools"))
    ours, theirs = by_method[DEFAULTS], by_method[PEER]
    labels = {DEFAULTS: "The defaults", OWN_START: "With our own first batch", OURS: "With the peer's reference point"}
    by_pool = (ours.mean(axis=1) / theirs.mean(axis=1)).sort_values()
    return {
        "pools": table(
            ["MMBO", "Runs to reach what the peer has at 40", "Shortfall over the peer's"],
            (
                [label, "**{:.0f}** ({:.0f} to {:.0f})".format(*runs_to_match(method)), over_peer]
                for method, label in labels.items()
                for over_peer in [ratio(by_method[method].to_numpy(), theirs.to_numpy())]
            ),
        ),
        "each pool": "With the defaults, by pool: " + ", ".join(f"{k} {x:.2f}" for k, x in by_pool.items()) + ".",
        "promises": _promises(stored[stored["method"] == DEFAULTS]),
    }
