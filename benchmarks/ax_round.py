"""Wall time of `get_next_trials(8)`, fit included, beside Ax's default strategy and Optuna's `GPSampler`."""

from __future__ import annotations

import gc
import logging
import os
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from multiprocessing import get_context
from typing import Any
from unittest.mock import patch

from ax.api.client import Client
from ax.api.configs import RangeParameterConfig

from benchmarks import methods
from benchmarks.peers import CASES, THREE, TWO, Q
from benchmarks.problems import Case, synthetic
from benchmarks.records import Record, measure_once, timed
from botorch_mmbo.ax import mmbo_strategy, nodes
from botorch_mmbo.models import surrogate

ONE_THREAD, DEFAULT_THREADS = THREADS = ("one", "default")
SEEDS = dict.fromkeys(list(TWO)[:3], 2) | dict.fromkeys(THREE, 1)


def client_with(case: Case, seed: int, ours: bool) -> Client:
    logging.getLogger("ax.api.client").setLevel(logging.WARNING)
    inputs, outputs = [f"x{j}" for j in range(case.X.shape[1])], [f"y{k}" for k in range(case.Y.shape[1])]
    client = Client(random_seed=seed)
    client.configure_experiment([RangeParameterConfig(name, (0.0, 1.0), "float") for name in inputs])
    thresholds = [f"{name} >= {value}" for name, value in zip(outputs, case.ref_point.tolist(), strict=True)]
    client.configure_optimization(", ".join(outputs), thresholds)
    for x, y in zip(case.X.tolist(), case.Y.tolist(), strict=True):
        client.complete_trial(
            client.attach_trial(dict(zip(inputs, x, strict=True))), dict(zip(outputs, y, strict=True))
        )
    if ours:
        client.set_generation_strategy(mmbo_strategy(Q, seed=seed))
    else:  # no centre point, so that all eight come from its model
        client.configure_generation_strategy(initialize_with_center=False)
    return client


@cache
def _warm_up() -> None:
    """The results of DTLZ4 pile up at a bound, so this loads the kernels for censored runs too."""
    for m, ours in ((2, False), (2, True), (3, True)):
        timed(partial(client_with(synthetic("dtlz4", 4, m, 40, 99), 0, ours).get_next_trials, 2), 0)
    timed(partial(methods.optuna_gp, synthetic("dtlz2", 4, 2, 20, 0), 1, 0), 0)


def measure(case: str, threads: str, seed: int) -> Record:
    _warm_up()
    data = CASES[case][0](seed)
    record: Counter[str] = Counter()

    def clocked(owner: object, name: str, part: str) -> Any:
        function: Callable[..., object] = getattr(owner, name)

        def wrapper(*args: object) -> object:
            start, result = time.perf_counter(), function(*args)
            record[f"{part}_seconds"] += time.perf_counter() - start
            return result

        return patch.object(owner, name, wrapper)

    for side in ("our", "ax"):
        client = client_with(data, seed, side == "our")
        gc.collect()  # of the earlier clients, which a user would not have
        with clocked(surrogate, "draw_all", "fit"), clocked(nodes, "choose_jointly", "search"):
            trials, record[f"{side}_seconds"] = timed(partial(client.get_next_trials, Q), seed)
        assert len(trials) == Q
    if threads == DEFAULT_THREADS:
        _, record["optuna_seconds"] = timed(partial(methods.optuna_gp, data, Q, seed), seed)
    return dict(record)


def run() -> None:
    """A process's threads are set when it starts."""
    for threads in THREADS:
        limit = {"OMP_NUM_THREADS": "1"} if threads == ONE_THREAD else {}
        with patch.dict(os.environ, limit), ProcessPoolExecutor(1, get_context("spawn")) as pool:
            for case, seeds in SEEDS.items():
                for seed in range(seeds):
                    pool.submit(measure_once, "ax", measure, case=case, threads=threads, seed=seed).result()
