"""How busy `run_batches` keeps its workers, when the trials take from 10 to 100 seconds."""

from __future__ import annotations

import logging
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from ax.api.client import Client
from ax.api.configs import RangeParameterConfig

from benchmarks.pages import table
from benchmarks.records import Record, load, measure_once
from botorch_mmbo.ax import mmbo_strategy, run_batches

STUDY = "workers"
WORKERS, BATCHES, SHORTEST_SECONDS = 8, 12, 10


def measure(parallelism: int) -> Record:
    """With the default model and a checkpoint. Trials sleep, and the n-th to start takes as long in every run."""
    logging.getLogger("ax.api.client").setLevel(logging.WARNING)
    client, spans = Client(), []
    client.configure_experiment([RangeParameterConfig(f"x{j}", (0.0, 1.0), "float") for j in range(4)])
    client.configure_optimization("gain, -cost")
    client.set_generation_strategy(mmbo_strategy(WORKERS, seed=0))
    seconds = (SHORTEST_SECONDS * 10 ** np.random.default_rng(0).random(WORKERS * BATCHES)).tolist()

    def evaluate(point: dict[str, float]) -> dict[str, float]:
        start = time.monotonic()
        time.sleep(seconds.pop())
        spans.append((start, time.monotonic()))
        return {"gain": np.sin(3 * point["x0"]) + point["x1"], "cost": point["x1"] ** 2 + point["x2"] * point["x3"]}

    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(WORKERS) as pool:
        path = Path(folder) / "run.json"
        run_batches(client, evaluate, BATCHES, pool, path, progress=False, parallelism=parallelism or None)
    starts, ends = (np.array(spans) - np.min(spans)).T
    return {
        "seconds": ends.max(),
        "busy while trials are left": (ends.clip(max=starts.max()) - starts).sum() / (WORKERS * starts.max()),
        "busy": (ends - starts).sum() / (WORKERS * ends.max()),
    }


def run() -> None:
    for parallelism in (WORKERS, 0):
        measure_once(STUDY, measure, parallelism=parallelism)


def tables() -> dict[str, str]:
    rows = (
        [
            f"`parallelism={one['parallelism']}`" if one["parallelism"] else "Batch by batch",
            *(f"{one[key]:.0%}" for key in ("busy while trials are left", "busy")),
            f"{one['seconds']:.0f}",
        ]
        for one in load(STUDY)
    )
    return {"workers": table(["", "Busy until the last trial starts", "Busy until it ends", "Seconds"], rows)}
