"""The campaigns of `on_pools`, on plates that drift or that do not, with one control on each."""

from __future__ import annotations

import warnings
from itertools import product

import moocore
import numpy as np
import pandas as pd
import torch
from torch import Tensor

from benchmarks import methods
from benchmarks.campaigns.on_pools import BATCHES, START, Q, ratio, start
from benchmarks.pages import table
from benchmarks.pools import Pool, entries, load_pool
from benchmarks.records import Record, load, measure_once
from botorch_mmbo import optimize_batch, qEHIR

SEEDS = range(20)
KEYS = ("pool", "drifts", "is_told", "seed")
_SCALE, _OFFSET, _NOISE = 0.3, 0.3, 0.05  # standard deviations: of a logarithm, and two in the outcome's own


def runs() -> list[tuple[str, bool, bool, int]]:
    cases = product(SEEDS, entries(), (False, True), (False, True))
    return [(pool, drifts, is_told, seed) for seed, pool, drifts, is_told in cases]


def perform(run: tuple[str, bool, bool, int]) -> None:
    measure_once("drift", campaign, **dict(zip(KEYS, run, strict=True)))


def campaign(pool: str, drifts: bool, is_told: bool, seed: int, batches: int = BATCHES) -> Record:
    """After each plate: what the runs on the model's front lack of the pool's hypervolume."""
    data, record = load_pool(pool), {"of the front": []}
    rows, plates = start(data, False, seed), [0] * START
    Y = readings(data, rows, drifts, [seed, 0])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for plate in range(1, batches + 2):
            case = data.case(rows)
            case.Y = Y
            model = methods.our_model(case, plates=plates if is_told else None)
            is_believed = moocore.is_nondominated(model.posterior(case.X).mean.numpy(), maximise=True)
            record["of the front"].append(data.missing(rows[is_believed]))
            if plate <= batches:
                acqf = qEHIR(model, case.ref_point, case.X, seed=1000 * seed + plate)
                batch = optimize_batch(acqf, case.bounds, Q, seed=1000 * seed + plate, controls=1, **case.space)[0]
                rows, plates = np.append(rows, new := data.rows_of(batch)), plates + [plate] * len(batch)
                Y = torch.cat([Y, readings(data, new, drifts, [seed, plate])])
    return record | {"noticed": any("on plate" in str(one.message) for one in caught)}


def readings(data: Pool, rows: np.ndarray, drifts: bool, entropy: list[int]) -> Tensor:
    """Of one plate. It scales each outcome about the end of its range that is nearest to zero."""
    rng, whole = np.random.default_rng([3, *entropy]), data.whole.Y.numpy()
    spread, pivot = (
        np.ptp(np.quantile(whole, [0.25, 0.75], axis=0), axis=0) / 1.35,
        np.clip(0, whole.min(0), whole.max(0)),
    )
    scale, offset = drifts * rng.normal(size=(2, whole.shape[1]))
    errors = _OFFSET * offset + _NOISE * rng.normal(size=whole[rows].shape)
    Y = pivot + (whole[rows] - pivot) * np.exp(_SCALE * scale) + spread * errors
    Y[:, data.known] = whole[rows][:, data.known]
    return torch.from_numpy(Y)


def tables() -> dict[str, str]:
    stored = pd.DataFrame(load("drift"))
    stored["shortfall"] = [np.mean(curve[1:]) for curve in stored["of the front"]]
    steady, steady_told, drifting, told = (
        runs.pivot(index="pool", columns="seed", values="shortfall").to_numpy()
        for _, runs in stored.groupby(["drifts", "is_told"])
    )
    false, true = stored[stored["is_told"]].groupby("drifts")["noticed"].mean()
    rows = [
        ["drift", ratio(told, drifting), f"{true:.0%}"],
        ["do not drift", ratio(steady_told, steady), f"{false:.0%}"],
    ]
    return {
        "drift": table(["Plates that", "Shortfall, over that with plates ignored", "Campaigns with a notice"], rows)
    }
