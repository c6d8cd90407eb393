"""How often the intervals hold on noise-free problems with skewed outcomes."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import partial

import pandas as pd
import torch
from botorch.test_functions import multi_objective as stock
from torch import Tensor

from benchmarks import methods
from benchmarks.campaigns.messes import BATCHES, CONTINUOUS, START, Q, on_unit_cube
from benchmarks.campaigns.tasks import TASKS
from benchmarks.problems import Case, random_inputs
from benchmarks.records import Record, load, measure_once
from botorch_mmbo.planning.default_predictor import Predictions

SEEDS = range(5)


def _with_penalty(problem: stock.MultiObjectiveTestProblem, X: Tensor) -> Tensor:
    """The sum of the constraints' violations is one more objective, as in Tanabe and Ishibuchi (2020)."""
    X = torch.lerp(*problem.bounds, X).clamp(*problem.bounds)
    return torch.column_stack([problem(X), problem.evaluate_slack_true(X).clamp(max=0).sum(dim=1)])


PROBLEMS: dict[str, tuple[int, Callable[[Tensor], Tensor]]] = {
    kind.__name__: (kind.dim, partial(_with_penalty, kind(negate=True)))
    for kind in (stock.WeldedBeam, stock.DiscBrake, stock.OSY)
} | {
    "CarSideImpact": (7, partial(on_unit_cube, stock.CarSideImpact(negate=True))),  # it has such a penalty already
    "Defects": (4, TASKS["Defects"]().outcomes),
    "BraninCurrin": CONTINUOUS["BraninCurrin"],
}


def runs() -> list[tuple[str, int]]:
    return [(problem, seed) for seed in SEEDS for problem in PROBLEMS]


def perform(run: tuple[str, int]) -> None:
    measure_once("skewed", campaign, problem=run[0], seed=run[1])


def campaign(problem: str, seed: int, batches: int = BATCHES) -> Record:
    (d, outcomes), held = PROBLEMS[problem], []
    X, ref_point = random_inputs(START, d, seed), outcomes(random_inputs(4096, d, 0)).quantile(0.25, dim=0)
    for step_seed in range(1000 * seed, 1000 * seed + batches):
        case = Case(X, outcomes(X), ref_point, torch.tensor([[0.0] * d, [1.0] * d]).double())
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            model = methods.our_model(case)
            batch = methods.mmbo(model, case, Q, step_seed)
        predicted, truth = Predictions.of(model, batch.numpy()), outcomes(batch).numpy()
        held.append(float(((predicted.low <= truth) & (truth <= predicted.high)).mean()))
        X = torch.cat([X, batch])
    return {"held": sum(held) / batches}


def tables() -> dict[str, str]:
    held = pd.DataFrame(load("skewed")).groupby("problem")["held"].mean()[list(PROBLEMS)]
    span = f"{held.min():.0%} to {held.max():.0%}"
    return {"skewed": f"- On {len(held)} noise-free problems with skewed outcomes, the 95% intervals held {span}."}
