"""Tuning the digits network in Ax, with its percentile rule stopping the poor trials early."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Mapping
from itertools import islice, product

import moocore
import numpy as np
import pandas as pd
from ax.api.client import Client
from ax.api.configs import RangeParameterConfig
from ax.early_stopping.strategies import PercentileEarlyStoppingStrategy

from benchmarks.campaigns import digits
from benchmarks.campaigns.on_pools import ratio
from benchmarks.records import Record, load, measure_once
from botorch_mmbo.ax import mmbo_strategy

OURS, STOCK = METHODS = ("MMBO", "stock Ax")
SEEDS = range(20)
WORKERS, TRIALS, EPOCHS_TO_A_CHECK = 4, 32, 5
_NEVER_LEARNS = 0.3  # a learning rate above this


def runs() -> list[tuple[str, int]]:
    return list(product(METHODS, SEEDS))


def perform(run: tuple[str, int]) -> None:
    logging.getLogger("ax").setLevel(logging.ERROR)  # in a worker of its own
    measure_once("stopping", campaign, method=run[0], seed=run[1])


def campaign(method: str, seed: int, trials: int = TRIALS) -> Record:
    """The epochs so far, and the hypervolume of the completed trials, after each round of trials."""
    client, last, rates = _client(method, seed), [], []
    record: Record = {"epochs": [0], "volumes": [0.0]}
    while len(last) < trials:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            asked = client.get_next_trials(min(WORKERS, trials - len(last)))
            last += _train(client, asked)
        rates += [settings["rate"] for settings in asked.values()]
        finished = np.reshape([readings for epoch, *readings in last if epoch == digits.EPOCHS], (-1, 2))
        record["epochs"].append(sum(epoch for epoch, *_ in last))
        record["volumes"].append(float(moocore.hypervolume(finished, ref=list(digits.WORST.values()))))
    return record | {"never learn": sum(rate > _NEVER_LEARNS for rate in rates[2 * WORKERS :])}


def _client(method: str, seed: int) -> Client:
    client = Client(random_seed=seed)
    client.configure_experiment(
        [
            RangeParameterConfig(name, ends, type(ends[0]).__name__, scaling="log")
            for name, ends in digits.RANGES.items()
        ]
    )
    client.configure_optimization("-error, -size", [f"{name} <= {worst}" for name, worst in digits.WORST.items()])
    rule = PercentileEarlyStoppingStrategy(["error"], min_progression=EPOCHS_TO_A_CHECK, min_curves=3)
    client.set_early_stopping_strategy(rule)
    if method == OURS:
        client.set_generation_strategy(mmbo_strategy(WORKERS, seed=seed))
    else:
        client.configure_generation_strategy(initialization_random_seed=seed)
    return client


def _train(client: Client, trials: Mapping[int, Mapping]) -> list[tuple[int, float, float]]:
    """Side by side. For each, the last epoch and the error and size then."""
    running, last = {index: digits.errors(settings) for index, settings in trials.items()}, {}
    for epoch in range(EPOCHS_TO_A_CHECK, digits.EPOCHS + 1, EPOCHS_TO_A_CHECK):
        for index, errors in running.items():
            readings = {"error": list(islice(errors, EPOCHS_TO_A_CHECK))[-1], "size": digits.size(trials[index])}
            report = client.complete_trial if epoch == digits.EPOCHS else client.attach_data
            report(index, readings, progression=epoch)
            last[index] = epoch, *readings.values()
        for index in [index for index in running if epoch < digits.EPOCHS and client.should_stop_trial_early(index)]:
            client.mark_trial_early_stopped(index)
            del running[index]
    return list(last.values())


def tables() -> dict[str, str]:
    sides = dict(list(pd.DataFrame(load("stopping")).sort_values("seed").groupby("method")))
    volumes, epochs = (
        ratio(*(sides[method][key].str[-1].to_numpy(float)[None] for method in METHODS))
        for key in ("volumes", "epochs")
    )
    return {"stopping": f"Our final hypervolume is {volumes} of stock Ax's, for {epochs} times its epochs."}
