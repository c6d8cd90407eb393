"""Wall time of `get_next_trials(8)`, fit included, beside Ax's default strategy."""

from __future__ import annotations

import logging
import time
from collections import Counter
from collections.abc import Callable
from functools import cache, partial
from typing import Any
from unittest.mock import patch

import torch
from ax.api.client import Client
from ax.api.configs import RangeParameterConfig

from benchmarks.peers import M2, M3_IN_AX, fitted
from benchmarks.problems import Case, evaluate, score
from benchmarks.records import Record, measure_once, timed
from botorch_mmbo.ax import mmbo_strategy, nodes
from botorch_mmbo.models import surrogate

PROBLEMS = {M2: "zdt1", M3_IN_AX: "dtlz2"}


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
        client.set_generation_strategy(mmbo_strategy(8, seed=seed))
    else:  # no centre point, so that all eight come from its model
        client.configure_generation_strategy(initialize_with_center=False)
    return client


@cache
def _warm_up(case: str) -> None:
    timed(partial(client_with(fitted(case, 0)[1], 0, True).get_next_trials, 2), 0)
    timed(partial(client_with(fitted(M2, 0)[1], 0, False).get_next_trials, 1), 0)


def measure(case: str, seed: int) -> Record:
    _warm_up(case)
    model, data = fitted(case, seed)
    record: Counter[str] = Counter()

    def clocked(owner: object, name: str, part: str) -> Any:
        function: Callable[..., object] = getattr(owner, name)

        def wrapper(*args: object) -> object:
            start, result = time.perf_counter(), function(*args)
            record[f"{part}_seconds"] += time.perf_counter() - start
            return result

        return patch.object(owner, name, wrapper)

    for side in ("our", "peer"):
        client = client_with(data, seed, side == "our")
        with clocked(surrogate, "draw_all", "fit"), clocked(nodes, "choose_jointly", "search"):
            trials, record[f"{side}_seconds"] = timed(partial(client.get_next_trials, 8), seed)
        batch = torch.tensor([list(point.values()) for point in trials.values()], dtype=torch.float64)
        record[f"{side}_score"] = score(model, data, batch)
        outcomes = evaluate(PROBLEMS[case], batch, data.Y.shape[1])
        record[f"{side}_gain"] = data.gain(data.Y.numpy(), outcomes.numpy())
    return dict(record)


def run() -> None:
    for case in PROBLEMS:
        for seed in range(5 if case == M2 else 3):
            measure_once("ax", measure, case=case, seed=seed)
