"""Sizes that no peer reaches: a plate beside the GP fit, and growth in q, n and d."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from statistics import median

from botorch.models import SingleTaskGP

from benchmarks.methods import mmbo
from benchmarks.problems import Case, synthetic
from benchmarks.quick_fit import fit_model
from benchmarks.records import Record, measure_once, timed

BASE = {"q": 10, "n": 100, "d": 10}
GROWTH = {"q": (10, 30, 100, 384), "n": (100, 300, 1000), "d": (10, 30, 100)}


def megabytes(field: str) -> float:
    """Linux only."""
    line = next(line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith(field))
    return int(line.split()[1]) / 1024


def _warm_up(m: int) -> None:
    case = synthetic("dtlz2", m + 2, m, 20, 0)
    timed(partial(mmbo, timed(case.fit, 0)[0], case, 2, 0), 0)


def plate(m: int, seeds: int = 5) -> Record:
    _warm_up(m)
    runs = []
    for seed in range(seeds):
        case = synthetic("dtlz2", 10, m, 96, seed)
        model, fit = timed(case.fit, seed)
        runs.append(
            {"botorch_fit_seconds": fit, "search_seconds": timed(partial(mmbo, model, case, 96, seed), seed)[1]}
        )
    return {key: [run[key] for run in runs] for key in runs[0]} | {"peak_mb": megabytes("VmHWM")}


def plate_model(m: int, seed: int) -> tuple[SingleTaskGP, Case]:
    case = synthetic("dtlz2", 10, m, 96, seed)
    model = case.unfitted()
    fit_model(model)
    return model, case


def growth(m: int, q: int, n: int, d: int, seeds: int = 3) -> Record:
    _warm_up(m)
    case = synthetic("dtlz2", d, m, n, 0)
    model = case.unfitted()
    _, fit = timed(partial(fit_model, model), 0)
    Path("/proc/self/clear_refs").write_text("5")  # resets this process's peak memory
    before = megabytes("VmRSS")
    seconds = median(timed(partial(mmbo, model, case, q, seed), seed)[1] for seed in range(seeds))
    return {"fit_seconds": fit, "search_seconds": seconds, "added_mb": megabytes("VmHWM") - before}


def in_new_process(measure: Callable[..., Record], **key: object) -> Record:
    """So that each row has its own peak memory."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(measure, **key).result()


def run() -> None:
    for m in (2, 3, 4, 6, 8):
        measure_once("plate", partial(in_new_process, plate), m=m)
    for m in (3, 4):
        for axis, sizes in GROWTH.items():
            for size in sizes:
                measure_once("growth", partial(in_new_process, growth), m=m, **BASE | {axis: size})
