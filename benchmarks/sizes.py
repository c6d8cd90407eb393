"""How the default model's fit grows with the runs, and the duplicate check with the candidates."""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd
import torch
from scipy.spatial import KDTree

from benchmarks.methods import our_model
from benchmarks.pages import short, table
from benchmarks.problems import evaluate, random_inputs, synthetic
from benchmarks.records import Record, load, measure_once, timed
from botorch_mmbo._arguments import problem_of

_PEER_CAP_SECONDS = 60


def measure_fit(n: int) -> Record:
    """Each side fits two outcomes with 5% noise, and predicts 500 other points."""
    case, at = synthetic("dtlz2", 6, 2, n, seed=0), random_inputs(500, 6, seed=1)
    case.Y += 0.05 * case.Y.std(dim=0) * torch.from_numpy(np.random.default_rng(2).normal(size=(n, 2)))
    our_model(synthetic("dtlz2", 6, 2, 10, seed=0)).posterior(at).mean.sum()  # loads the kernels
    record = {}
    for side, fit in (("our", partial(our_model, case)), ("peer", case.fit)):
        mean, record[f"{side}_seconds"] = timed(lambda fit=fit: fit().posterior(at).mean.detach(), 0, _PEER_CAP_SECONDS)
        record[f"{side}_error"] = (
            None if mean is None else float((mean - evaluate("dtlz2", at, 2)).square().mean().sqrt())
        )
    return record


def measure_duplicates(n: int) -> Record:
    """The peer is one KD-tree over all 60 columns."""
    rows = random_inputs(n, 60, seed=0)
    space = problem_of(torch.stack(rows.aminmax(dim=0)), choices=rows).space
    ours = min(timed(partial(space.distinct, rows.numpy()), 0)[1] for _ in range(3))
    keys = space._keys(rows.numpy())
    return {"our_seconds": ours, "peer_seconds": timed(lambda: KDTree(keys).query_pairs(1, p=np.inf), 0)[1]}


def run() -> None:
    for n in (40, 400, 4000):
        measure_once("fit", measure_fit, n=n)
    for n in (2000, 20_000):
        measure_once("duplicates", measure_duplicates, n=n)


def _fit_row(run: Record) -> list[object]:
    is_capped = pd.isna(run["peer_error"])
    over, ratio = "over " * is_capped, run["peer_seconds"] / run["our_seconds"]
    errors = f"{run['our_error']:.4f}" + ("" if is_capped else f" / {run['peer_error']:.4f}")
    return [f"{run['n']:,}", short(run["our_seconds"]), over + short(run["peer_seconds"]), over + short(ratio), errors]


def tables() -> dict[str, str]:
    return {
        "fit": table(
            ["Runs", "Ours, s", "BoTorch's, s", "Times faster", "Error: ours / BoTorch's"], map(_fit_row, load("fit"))
        ),
        "duplicates": table(
            ["Candidates", "Ours, ms", "One tree over all columns, ms"],
            (
                [f"{run['n']:,}", *(short(1e3 * run[f"{side}_seconds"]) for side in ("our", "peer"))]
                for run in load("duplicates")
            ),
        ),
    }
