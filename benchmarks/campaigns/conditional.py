"""Tuning with conditional inputs, beside stock Ax and Optuna's default sampler."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Iterator
from itertools import product
from typing import Any

import moocore
import numpy as np
import pandas as pd
from ax.api.client import Client
from ax.api.configs import ChoiceParameterConfig, RangeParameterConfig

from benchmarks.campaigns.on_pools import ratio
from benchmarks.campaigns.trees import TASKS, Task, Tree
from benchmarks.pages import table
from benchmarks.records import Record, load, measure_once
from botorch_mmbo.ax import mmbo_strategy

OURS, STOCK, OPTUNA = METHODS = ("MMBO", "stock Ax", "Optuna")
KEYS = ("task", "method", "seed")
SEEDS = range(10)
Q, BATCHES, UNSCORED = 4, 10, 2


def runs() -> list[tuple[str, str, int]]:
    return [(task, method, seed) for seed, task, method in product(SEEDS, TASKS, METHODS)]


def perform(run: tuple[str, str, int]) -> None:
    logging.getLogger("ax").setLevel(logging.ERROR)  # in a worker of its own
    measure_once("conditional", campaign, **dict(zip(KEYS, run, strict=True)))


def campaign(task: str, method: str, seed: int, batches: int = BATCHES) -> Record:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        search = _in_optuna(TASKS[task], seed) if method == OPTUNA else _in_ax(TASKS[task], method, seed)
        return {"results": [list(next(search).values()) for _ in range(Q * batches)]}


def _in_ax(task: Task, method: str, seed: int) -> Iterator[dict[str, float]]:
    client = Client(random_seed=seed)
    client.configure_experiment(list(_configs(task.tree)))
    client.configure_optimization("-error, -size", [f"{name} <= {worst}" for name, worst in task.worst.items()])
    if method == OURS:
        client.set_generation_strategy(mmbo_strategy(Q, seed=seed))
    else:
        client.configure_generation_strategy(initialization_random_seed=seed)
    while True:
        for index, settings in client.get_next_trials(Q).items():
            client.complete_trial(index, results := task.measure(settings))
            yield results


def _configs(tree: Tree) -> Iterator[Any]:
    for name, node in tree.items():
        if isinstance(node, tuple):
            yield RangeParameterConfig(name, node, type(node[0]).__name__, scaling="log")
            continue
        dependents = {choice: list(branch) for choice, branch in node.items() if branch}
        yield ChoiceParameterConfig(name, list(node), "str", False, dependents)
        for branch in node.values():
            yield from _configs(branch)


def _in_optuna(task: Task, seed: int) -> Iterator[dict[str, float]]:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    directions = ["minimize"] * 2
    default = type(optuna.create_study(directions=directions).sampler)
    study = optuna.create_study(directions=directions, sampler=default(seed=seed))
    while True:
        asked = [(trial := study.ask(), dict(_suggested(trial, task.tree))) for _ in range(Q)]
        for trial, settings in asked:
            study.tell(trial, list((results := task.measure(settings)).values()))
            yield results


def _suggested(trial: Any, tree: Tree) -> Iterator[tuple[str, Any]]:
    for name, node in tree.items():
        if isinstance(node, tuple):
            yield name, (trial.suggest_int if isinstance(node[0], int) else trial.suggest_float)(name, *node, log=True)
        else:
            yield name, (choice := trial.suggest_categorical(name, list(node)))
            yield from _suggested(trial, node[choice])


def shortfalls(stored: pd.DataFrame, task: str) -> dict[str, np.ndarray]:
    """Of each method, by seed. The whole hypervolume is that of every trial of every campaign together."""
    stored, volume = stored[stored["task"] == task], moocore.Hypervolume(list(TASKS[task].worst.values()))
    whole, counts = volume(np.vstack(stored["results"].tolist())), Q * np.arange(UNSCORED + 1, BATCHES + 1)
    return {
        method: np.array([1 - np.mean([volume(np.array(Y[:n])) for n in counts]) / whole for Y in runs["results"]])
        for method, runs in stored.sort_values("seed").groupby("method")
    }


def tables() -> dict[str, str]:
    stored = pd.DataFrame(load("conditional"))
    found = {task: shortfalls(stored, task) for task in TASKS}
    rows = ([task, *(ratio(by[OURS][None], by[peer][None]) for peer in (STOCK, OPTUNA))] for task, by in found.items())
    return {"conditional": table(["Task", "Over stock Ax's", "Over Optuna's"], rows)}
