"""The measured front of some runs, and its reference point."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy import ndarray

from botorch_mmbo.hypervolume.reference import infer_from_runs, is_optimal
from botorch_mmbo.problem.problem import Problem
from botorch_mmbo.problem.runs import Runs


@dataclass(frozen=True)
class MeasuredFront:
    """Masks and merits go by the rows of `runs.pooled`."""

    problem: Problem
    runs: Runs

    @cached_property
    def feasible(self) -> ndarray:
        """The runs that may be on the front, and that meet every limit. `<5` is not known to be at least 2."""
        problem, runs = self.problem, self.runs
        sides = problem.values_in(runs.pool(runs.sides))
        unsure = [weight * sides(name) > 0 for limit in problem.limits for name, weight in limit.weights.items()]
        return runs.eligible & (problem.room(runs.pooled) >= 0).all(axis=1) & ~np.any(unsure, axis=0)

    @cached_property
    def merits(self) -> ndarray:
        """NaN for a run that is not feasible."""
        return np.where(self.feasible[:, None], self.problem.merits(self.runs.pooled), np.nan)

    @property
    def optimal(self) -> ndarray:
        return is_optimal(self.merits) if self.problem.goals else np.zeros(len(self.runs.Y), dtype=bool)

    @cached_property
    def reference_point(self) -> ndarray:
        """In the user's terms: each given value, and for the others one that is inferred from the runs."""
        merits = self.problem.merits(self.runs.pooled)
        inferred = self.problem.flip(infer_from_runs(merits, self.feasible, self.problem.weights is not None))
        pairs = zip(self.problem.goals, inferred, strict=True)
        return np.array([own if goal.reference is None else goal.reference for goal, own in pairs])

    def describe_reference_point(self) -> dict[str, tuple[float, str]]:
        """For each objective, its value and where that came from."""
        pairs = zip(self.problem.goals, self.reference_point.tolist(), strict=True)
        return {goal.name: (value, "inferred" if goal.reference is None else "given") for goal, value in pairs}
