"""How true the answers after a batch are, on functions whose truth is known."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import moocore
import numpy as np
import pandas as pd
import torch
from numpy import ndarray

from benchmarks.problems import evaluate, random_inputs
from benchmarks.records import Record, load, measure_once
from botorch_mmbo.table import Suggestion, suggest

SEEDS = range(10)


def _ishigami(X: ndarray) -> ndarray:
    a, b, c = np.pi * (2 * X[:, :3].T - 1)
    return np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)


# Functions of five inputs on the unit cube, and the variance that is due to each input. The last is always idle.
SHARES: dict[str, tuple[Callable[[ndarray], ndarray], list[float]]] = {
    "A sum": (lambda X: 3 * X[:, 0] + np.sin(2 * np.pi * X[:, 1]) + 2 * X[:, 2] ** 2, [3 / 4, 1 / 2, 16 / 45, 0, 0]),
    "A product, plus a line": (lambda X: 4 * X[:, 0] * X[:, 1] + 2 * X[:, 2], [7 / 18, 7 / 18, 1 / 3, 0, 0]),
    "Ishigami": (_ishigami, [4.346 + 3.374 / 2, 6.125, 3.374 / 2, 0, 0]),
}
MIXTURES: dict[str, Callable[[ndarray], ndarray]] = {
    "A mixture that blends linearly": lambda X: 3 * X[:, 0] + X[:, 1],
    "A mixture with a synergy": lambda X: 8 * X[:, 0] * X[:, 1] + X[:, 2],
}
NOISY = {"ZDT1": ("zdt1", 4, 2), "DTLZ2": ("dtlz2", 5, 3), "WFG4": ("wfg4", 6, 2)}


def _suggest(X: ndarray, Y: ndarray, num_parts: int = 0, **arguments: Any) -> Suggestion:
    inputs, outcomes = pd.DataFrame(X).add_prefix("x"), pd.DataFrame(Y).add_prefix("y")
    space: dict[str, Any] = {"inputs": {name: {"range": [0, 1]} for name in inputs}}
    space["constraints"] = [{"sum": list(inputs)[:num_parts], "equals": 1}] if num_parts else []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return suggest(inputs.join(outcomes), list(outcomes), batch_size=1, space=space, **arguments)


def measure_effects(function: str, seed: int) -> Record:
    """From 60 random runs, with noise of a twentieth of the outcome's standard deviation."""
    X, (f, variances) = random_inputs(60, 5, seed).numpy(), SHARES[function]
    y = f(X) + np.random.default_rng([seed, 1]).normal(0, f(X).std() / 20, len(X))
    found = _suggest(X, y).effects["y0"].to_numpy()
    return {"error": np.abs(found - np.divide(variances, sum(variances))).max(), "idle": found[3:].max()}


def measure_mixture(function: str, seed: int) -> Record:
    """The same for four parts that add up to 1, and an idle input. The true shares are by brute force."""
    rng, f = np.random.default_rng(seed), MIXTURES[function]
    X = np.column_stack([rng.dirichlet([1] * 4, 60), rng.random(60)])
    found = _suggest(X, f(X) + rng.normal(0, f(X).std() / 20, len(X)), num_parts=4).effects["y0"].to_numpy()
    start, goal, changes = *rng.dirichlet([1] * 4, (2, 100_000)), np.zeros(5)
    for j in range(4):
        end = start * ((1 - goal[:, j]) / (1 - start[:, j]))[:, None]
        end[:, j] = goal[:, j]
        changes[j] = np.square(f(end) - f(start)).mean()
    return {"error": np.abs(found - changes / changes.sum()).max(), "idle": found[4]}


def measure_recommended(problem: str, seed: int) -> Record:
    """From 40 random runs, with noise of a fifth of each outcome's standard deviation."""
    name, d, m = NOISY[problem]
    X = random_inputs(40, d, seed)
    Y = evaluate(name, X, m).numpy()
    result = _suggest(X.numpy(), Y + np.random.default_rng([seed, 1]).normal(0, Y.std(axis=0) / 5, Y.shape))
    volume = moocore.Hypervolume(ref=[value for value, _ in result.reference_point.values()], maximise=True)
    return {
        kind: volume(evaluate(name, torch.tensor(getattr(result, kind).iloc[:, :d].to_numpy(float)), m).numpy())
        for kind in ("recommended", "front")
    }


def run() -> None:
    for seed in SEEDS:
        for function in SHARES:
            measure_once("effects", measure_effects, function=function, seed=seed)
        for function in MIXTURES:
            measure_once("effects", measure_mixture, function=function, seed=seed)
        for problem in NOISY:
            measure_once("recommended", measure_recommended, problem=problem, seed=seed)


def tables() -> dict[str, str]:
    errors = pd.DataFrame(load("effects")).groupby("function")["error"].mean()
    runs = pd.DataFrame(load("recommended"))
    means = runs.groupby("problem")[["recommended", "front"]].mean()
    leads, wins = means["recommended"] / means["front"] - 1, (runs["recommended"] > runs["front"]).sum()
    return {
        "answers": f"- From 60 noisy runs, the inputs' shares were off by at most {errors.drop('Ishigami').max():.2f} "
        f"on {len(errors) - 1} smooth functions, and by {errors['Ishigami']:.2f} on the rugged Ishigami function. "
        "Those are means over 10 seeds of the largest error.\n"
        f"- From 40 noisy runs of {len(leads)} problems, the recommended recipes had {leads.min():.0%} to "
        f"{leads.max():.0%} more true hypervolume than the measured front, and led on {wins} of {len(runs)} seeds."
    }
