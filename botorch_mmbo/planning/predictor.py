"""Any fitted model, as the planning core sees it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import torch
from botorch.acquisition.multi_objective.objective import GenericMCMultiOutputObjective
from botorch.models.model import Model
from torch import Tensor

from botorch_mmbo._notices import Notice
from botorch_mmbo._tensors import as_array
from botorch_mmbo.acquisition.qehir import qEHIR
from botorch_mmbo.models.surrogate import SurrogateModel
from botorch_mmbo.planning.success import fit_success
from botorch_mmbo.problem.front import MeasuredFront
from botorch_mmbo.problem.outcomes import Limit, ValuesOf
from botorch_mmbo.problem.problem import Problem
from botorch_mmbo.problem.runs import Runs


@dataclass(frozen=True)
class Predictor:
    """A model of a problem's outcomes, and the runs that it was fitted to."""

    problem: Problem
    runs: Runs
    model: Model
    # From points of the space to the model's inputs, and from its samples to the outcomes in the user's units.
    to_model: Callable[[Tensor], Tensor]
    values_in: Callable[[Tensor], ValuesOf]

    @cached_property
    def believed(self) -> MeasuredFront:
        """The front of all runs as they would have been at home."""
        return self._carried(self.trusted, self.runs.away)

    @cached_property
    def front(self) -> MeasuredFront:
        """The front of the full runs. One from another context has its prediction in place of its results."""
        return self._carried(self.trusted, self.problem.space.is_carried(self.runs.X))

    @cached_property
    def trusted(self) -> Runs:
        """Less any results that were taken for slips. Every answer and figure rests on these."""
        return replace(self.runs, Y=np.where(self._slips, np.nan, self.runs.Y))

    @property
    def _slips(self) -> np.ndarray | bool:
        return False

    def _carried(self, runs: Runs, rows: np.ndarray | bool) -> MeasuredFront:
        rows = rows & runs.placed
        if not np.any(rows):
            return MeasuredFront(self.problem, runs)
        X, Y = runs.X.copy(), runs.Y.copy()
        X[rows] = self.problem.space.at_home(X[rows])
        Y[rows] = np.where(np.isnan(Y[rows]), np.nan, self._centre(X[rows]))
        censored = np.where(np.reshape(rows, (-1, 1)), 0, runs.sides)
        return MeasuredFront(self.problem, replace(runs, X=X, Y=Y, censored=censored, away=runs.away & ~np.array(rows)))

    @torch.no_grad()
    def _centre(self, rows: np.ndarray) -> np.ndarray:
        posterior: Any = self.model.posterior(self.to_model(torch.from_numpy(rows)))
        values_of = self.values_in(posterior.mean)
        return np.column_stack([as_array(values_of(name)) for name in self.problem.outcome_names])

    @property
    def is_pass_fail(self) -> np.ndarray:
        """A mask of the outcomes whose samples are chances."""
        return np.zeros(len(self.problem.outcomes), dtype=bool)

    @cached_property
    def success(self) -> SurrogateModel | None:
        return fit_success(self.model, self.problem.space, self.runs)

    def is_check(self, limit: Limit) -> bool:
        """Whether it concerns one pass/fail outcome alone."""
        return len(limit.weights) == 1 and bool(self.problem.values_in(self.is_pass_fail)(*limit.weights))

    def notices(self) -> list[Notice]:
        return []

    def acquisition(self, pending: np.ndarray, seed: int, leans: bool = True) -> qEHIR:
        """Exact limits are left to the space. Unless it `leans` by the weights, its value is plain hypervolume."""
        problem, believed = self.problem, self.believed
        limits = [self._for_samples(limit) for limit in problem.limits if not problem.is_exact(limit)]
        space = problem.space
        in_any_context = replace(self.runs, away=self.runs.away & ~space.is_carried(self.runs.X))
        as_run, pending = (X[problem.may_count(space.at_home(X))] for X in (in_any_context.baseline, pending))
        baseline, waiting = (self.to_model(torch.from_numpy(space.at_home(X))) for X in (as_run, pending))
        acqf = qEHIR(
            self.model,
            torch.from_numpy(problem.flip(believed.reference_point)),
            baseline,
            objective=GenericMCMultiOutputObjective(self._merits),
            constraints=[partial(self._excess, limit) for limit in limits] or None,
            X_pending=waiting,
            eta=torch.tensor([1e-3 * _spread(limit, believed) for limit in limits], dtype=torch.float64),
            seed=seed,
            weights=problem.weights if leans else None,
        )
        if not space.is_away(as_run).any():
            return acqf
        return acqf._carried(baseline, self.to_model(torch.from_numpy(as_run)), waiting)

    def _for_samples(self, limit: Limit) -> Limit:
        """Samples of a verdict are chances. A limit that only one verdict meets, as `>= 1`, cuts them at a half."""
        if not self.is_check(limit):
            return limit
        (weight,) = limit.weights.values()
        meets_fail, meets_pass = (weight * verdict <= limit.ceiling for verdict in (0, 1))
        return limit if meets_fail == meets_pass else replace(limit, ceiling=weight / 2)

    def _merits(self, samples: Tensor, X: Tensor | None = None) -> Tensor:
        return torch.stack([goal.merit(self.values_in(samples)) for goal in self.problem.goals]).movedim(0, -1)

    def _excess(self, limit: Limit, samples: Tensor) -> Tensor:
        return limit.excess(self.values_in(samples))


def _spread(limit: Limit, front: MeasuredFront) -> float:
    values_of = front.problem.values_in(front.runs.Y)
    return sum(abs(weight) * (np.nanstd(values_of(name)) or 1.0) for name, weight in limit.weights.items())
