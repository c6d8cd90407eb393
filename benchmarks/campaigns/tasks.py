"""What a campaign optimises. Inputs lie in the unit cube, and every objective is maximised."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import moocore
import numpy as np
import torch
from botorch.acquisition.multi_objective.objective import IdentityMCMultiOutputObjective
from botorch.test_functions import multi_objective as stock
from torch import Tensor

from benchmarks import spaces
from benchmarks.problems import Case, evaluate, random_inputs


@dataclass(frozen=True)
class Task:
    """`outcomes` gives the objectives and then any constraints, which hold where they are at most 0."""

    outcomes: Callable[[Tensor], Tensor]
    d: int
    ref_point: list[float]
    noise: list[float] | None = None
    limit_points: list[list[float]] | None = None
    grid: Case | None = field(default=None, repr=False)

    def start(self, seed: int) -> Tensor:
        """3d random points."""
        if self.grid is None:
            return random_inputs(3 * self.d, self.d, seed)
        return self.grid.X[np.random.default_rng(seed).choice(len(self.grid.X), 3 * self.d, replace=False)]

    def case(self, X: Tensor, Y: Tensor) -> Case:
        m, ref = len(self.ref_point), torch.tensor(self.ref_point).double()
        if self.grid is not None:
            return Case(X, Y, ref, self.grid.bounds, self.grid.space, self.grid.input_transform)
        goals: dict[str, Any] = {}
        if Y.shape[1] > m:
            goals["objective"] = IdentityMCMultiOutputObjective(list(range(m)))
            goals["constraints"] = [lambda samples, k=k: samples[..., k] for k in range(m, Y.shape[1])]
        return Case(X, Y, ref, torch.tensor([[0.0] * self.d, [1.0] * self.d]).double(), goals=goals)

    def hypervolume(self, Y: Tensor) -> float:
        m = len(self.ref_point)
        feasible = Y[(Y[:, m:] <= 0).all(dim=1), :m].numpy()
        return float(moocore.hypervolume(feasible, ref=self.ref_point, maximise=True)) if len(feasible) else 0.0


def _paper(name: str, d: int, limit_points: list[list[float]]) -> Task:
    """The paper's table, with its signs flipped."""
    m = len(limit_points)
    return Task(partial(evaluate, name, m=m), d, [-1.0] * m, limit_points=(-np.array(limit_points)).tolist())


def _stock(problem: stock.MultiObjectiveTestProblem, **settings: Any) -> Task:
    def outcomes(X: Tensor) -> Tensor:
        X = torch.lerp(*problem.bounds, X).clamp(*problem.bounds)
        slack = [-problem.evaluate_slack_true(X)] if hasattr(problem, "evaluate_slack_true") else []
        return torch.cat([problem(X), *slack], dim=1)

    return Task(outcomes, problem.dim, problem.ref_point.tolist(), **settings)


def _replay(grid: Case) -> Task:
    def outcomes(X: Tensor) -> Tensor:
        return grid.Y[(X[:, None] == grid.X).all(dim=-1).int().argmax(dim=1)]

    return Task(outcomes, grid.X.shape[1], grid.ref_point.tolist(), grid=grid)


def _cost_and_defects(X: Tensor) -> Tensor:
    """Defects are exactly 0 in a ball that holds a fifth of the space, and run to millions outside it."""
    defects = 1e7 * ((X - X.new_tensor([0.7, 0.6, 0.7, 0.6])).norm(dim=1) - 0.45).clamp_min(0) ** 4
    return -torch.stack([(X - 0.1).square().sum(dim=1), defects], dim=1)


TASKS: dict[str, Callable[[], Task]] = {
    "ZDT1": lambda: _paper("zdt1", 6, [[-1, 1], [1, -1]]),
    "ZDT3": lambda: _paper("zdt3", 3, [[-1, 1], [1, -2]]),
    "DTLZ2": lambda: _paper("dtlz2", 6, [[-1, -1, 1], [-1, 1, -1], [1, -1, -1]]),
    "BraninCurrin": lambda: _stock(stock.BraninCurrin(negate=True)),
    # 5% of each objective's range, as in BoTorch's tutorial.
    "BraninCurrin, noisy": lambda: _stock(stock.BraninCurrin(negate=True), noise=[15.19, 0.63]),
    "C2DTLZ2": lambda: _stock(stock.C2DTLZ2(dim=4, num_objectives=2, negate=True)),
    "VehicleSafety": lambda: _stock(stock.VehicleSafety(negate=True)),
    "Penicillin": lambda: _stock(stock.Penicillin(negate=True)),
    "DTLZ2, m=4": lambda: _stock(stock.DTLZ2(dim=6, num_objectives=4, negate=True)),
    "Defects": lambda: Task(_cost_and_defects, 4, [-1.0, -1000.0]),
    "Arylation": lambda: _replay(spaces.lab_grid("Arylation")),
    "Suzuki": lambda: _replay(spaces.lab_grid("Suzuki")),
}
