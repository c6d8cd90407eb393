"""A plate of 96 under a lab's rules, beside release 3640e23. That release runs this module too."""

from __future__ import annotations

import re
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import torch

from benchmarks import methods, release
from benchmarks.problems import Case
from benchmarks.records import Record, measure_once, timed

PARTS, SOLVENT, LIGAND, HEAT = list(range(12)), 12, 13, 14
RULES = {
    "shared_dims": {HEAT: {"settings": 3, "capacity": 32}},
    "forbidden": [{SOLVENT: [0], LIGAND: [1, 2]}, {SOLVENT: [3], LIGAND: [0]}, {SOLVENT: [1], HEAT: {"min": 0.6}}],
    "max_nonzero": [(PARTS, 4)],
}


def search(m: int, seed: int) -> Record:
    """From 96 runs of 12 parts that sum to 1, two categories and a temperature. The outcomes are random quadratics."""
    rng = np.random.default_rng(seed)
    is_used = rng.permuted(np.tile(np.arange(12) < 4, (96, 1)), axis=1)
    parts = rng.exponential(size=(96, 12)) * is_used
    X = np.column_stack([parts / parts.sum(axis=1, keepdims=True), rng.integers([4, 6], size=(96, 2)), rng.random(96)])
    hidden, slopes, curvatures = rng.random((2, 6)), rng.normal(size=(15, m)), rng.normal(size=(15, 15, m))

    def outcomes(X: np.ndarray) -> np.ndarray:
        Z = np.column_stack([X[:, PARTS], hidden[[0, 1], X[:, [SOLVENT, LIGAND]].astype(int)], X[:, HEAT]])
        return Z @ slopes + np.einsum("ni,nj,ijk->nk", Z, Z, curvatures)

    space = RULES | {
        "equality_constraints": [(torch.arange(12), torch.ones(12).double(), 1.0)],
        "cat_dims": {SOLVENT: list(range(4)), LIGAND: list(range(6))},
    }
    Y, bounds = outcomes(X), torch.tensor([[0.0] * 15, [1.0] * 12 + [3, 5, 1]]).double()
    case = Case(torch.tensor(X), torch.tensor(Y), torch.tensor(np.quantile(Y, 0.25, axis=0)), bounds, space)
    model = methods.our_model(case)
    timed(partial(methods.mmbo, model, case, 33, 0), 0)  # loads the kernels
    batch, seconds = timed(partial(methods.mmbo, model, case, 96, seed), seed)
    assert len(batch) == 96
    peak = int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024
    return {"seconds": seconds, "gain": case.gain(Y, outcomes(batch.numpy())), "peak_mb": peak}


def run() -> None:
    """Our side gets a new process each time, for its peak memory."""

    def measure(m: int, seed: int) -> Record:
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            ours = fresh.submit(search, m, seed).result()
        theirs = released.submit(search, m, seed).result()
        return {f"our_{key}": ours[key] for key in ours} | {
            f"release_{key}": theirs[key] for key in ("seconds", "gain")
        }

    with release.workers(1) as released:
        for m in (2, 3):
            for seed in range(10, 20):
                measure_once("plates", measure, m=m, seed=seed)
