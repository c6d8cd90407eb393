"""Problems, and three ways to spoil them. A seed fixes the spoiling and the start, for every method alike."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import NamedTuple

import moocore
import numpy as np
import torch
from botorch.test_functions import multi_objective as stock
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from torch import Tensor

from benchmarks.pools import entries, load_pool
from benchmarks.problems import Case, evaluate, random_inputs

FAILURES, CHECK, CENSORING = MESSES = ("failing region", "pass/fail check", "censoring")
START, BATCHES, Q = 10, 5, 6


def on_unit_cube(problem: stock.MultiObjectiveTestProblem, X: Tensor) -> Tensor:
    return problem(torch.lerp(*problem.bounds, X).clamp(*problem.bounds))


CONTINUOUS: dict[str, tuple[int, Callable[[Tensor], Tensor]]] = {
    "BraninCurrin": (2, partial(on_unit_cube, stock.BraninCurrin(negate=True))),
    "WeldedBeam": (4, partial(on_unit_cube, stock.WeldedBeam(negate=True))),
    "ZDT1": (4, partial(evaluate, "zdt1", m=2)),
    "DTLZ2": (5, partial(evaluate, "dtlz2", m=2)),
}


def problems() -> list[str]:
    return [*entries(), *CONTINUOUS]


class Readings(NamedTuple):
    """What a campaign is told of some runs."""

    Y: Tensor  # NaN for a failed run, and the limit for a censored result
    counts: Tensor  # whether the run worked, and passed the check
    censored: Tensor  # -1 where the truth is below `Y`, and 1 where it is above

    @property
    def is_clean(self) -> Tensor:
        return self.counts & (self.censored == 0).all(dim=1)


@dataclass(frozen=True)
class Spoiled:
    problem: str
    mess: str
    seed: int

    def truth(self, X: Tensor) -> tuple[Tensor, Tensor]:
        """The objectives, and a margin that is at least 0 where a run counts."""
        Y = self._outcomes(X)
        if self.mess == CHECK:
            k = self.seed % Y.shape[1]
            return Y[:, torch.arange(Y.shape[1]) != k], Y[:, k] - self._whole.Y[:, k].quantile(0.5)
        if self.mess == FAILURES:
            return Y, self._line - self._height(X)
        return Y, torch.zeros(len(X))

    def read(self, X: Tensor) -> Readings:
        Y, margin = self.truth(X)
        censored = torch.zeros_like(Y)
        if self.mess == FAILURES:
            Y = Y.masked_fill(margin[:, None] < 0, torch.nan)
        if self.mess == CENSORING:
            k, side = self.seed // 2 % Y.shape[1], 1 if self.seed % 2 else -1
            limit = self._whole.Y[:, k].quantile(0.5 + side / 6)
            censored[:, k] = side * (side * (Y[:, k] - limit) > 0)
            Y = torch.where(censored != 0, limit, Y)
        return Readings(Y, margin >= 0, censored)

    def is_deep(self, X: Tensor) -> Tensor:
        """In the far half of the failing region."""
        return self._height(X) > self._height(self._whole.X).quantile(5 / 6)

    def start(self) -> Tensor:
        """Random runs, of which at least three are clean, so that dropping the others leaves something to fit."""
        rng = np.random.default_rng(self.seed)
        while True:
            X = self._whole.X[rng.choice(len(self._whole.X), START, replace=False)]
            if self.read(X).is_clean.sum() >= 3:
                return X

    def case(self, X: Tensor, Y: Tensor, tried: Tensor) -> Case:
        """With these runs to fit. No recipe of a pool is offered twice."""
        space = dict(self._whole.space)
        if "choices" in space:
            space["choices"] = self._whole.X[~(self._whole.X[:, None] == tried).all(dim=-1).any(dim=1)]
        return replace(self._whole, X=X, Y=Y, ref_point=self._ref_point, space=space)

    def hypervolume(self, X: Tensor) -> float:
        """Of the true outcomes of the runs that count."""
        Y, margin = self.truth(X)
        return float(moocore.hypervolume(Y[margin >= 0].numpy(), ref=self._ref_point.numpy(), maximise=True))

    def best_hypervolume(self) -> float:
        """Of the whole pool, or of every point that NSGA-II tries in 30,000 evaluations."""
        tried, truth = [self._whole.X], self.truth

        class Posed(Problem):
            def _evaluate(self, x: np.ndarray, out: dict) -> None:
                tried.append(torch.from_numpy(x))
                out["F"], out["G"] = (-part.numpy() for part in truth(tried[-1]))

        if self.problem in CONTINUOUS:
            posed = Posed(self._whole.X.shape[1], len(self._ref_point), n_ieq_constr=1, xl=0.0, xu=1.0)
            minimize(posed, NSGA2(200, eliminate_duplicates=False), ("n_gen", 150), seed=0)
        return self.hypervolume(torch.cat(tried))

    @property
    def _whole(self) -> Case:
        return _whole(self.problem)

    def _outcomes(self, X: Tensor) -> Tensor:
        if self.problem in CONTINUOUS:
            return CONTINUOUS[self.problem][1](X)
        pool = load_pool(self.problem)
        return pool.whole.Y if X is pool.whole.X else pool.whole.Y[pool.rows_of(X)]

    @cached_property
    def _ref_point(self) -> Tensor:
        Y, margin = self.truth(self._whole.X)
        return Y[margin >= 0].quantile(0.25, dim=0)

    def _height(self, X: Tensor) -> Tensor:
        """Rounded, so that a recipe on the line gets the same verdict in any company."""
        return (self._features(X) @ self._uphill).round(decimals=9)

    @cached_property
    def _line(self) -> Tensor:
        return self._height(self._whole.X).quantile(2 / 3)

    @cached_property
    def _uphill(self) -> Tensor:
        """The linear trend of a random mix of the objectives' ranks. Runs fail where they go too far along it."""
        features, ranks = self._features(self._whole.X), self._whole.Y.argsort(dim=0, stable=True).argsort(dim=0)
        mix = ranks.double() @ torch.from_numpy(np.random.default_rng([self.seed, 1]).dirichlet([1] * ranks.shape[1]))
        centred = features - features.mean(dim=0)
        return torch.linalg.solve(centred.T @ centred + torch.eye(centred.shape[1]), centred.T @ mix / len(mix))

    def _features(self, X: Tensor) -> Tensor:
        one_hot = self._whole.input_transform
        return X if one_hot is None else one_hot.transform(X)


@cache
def _whole(problem: str) -> Case:
    """A pool, or 4,096 random points of a continuous problem."""
    if problem not in CONTINUOUS:
        return load_pool(problem).whole
    d, outcomes = CONTINUOUS[problem]
    X = random_inputs(4096, d, seed=0)
    return Case(X, outcomes(X), torch.empty(0), torch.tensor([[0.0] * d, [1.0] * d]).double())
