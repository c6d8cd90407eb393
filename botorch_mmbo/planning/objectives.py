"""Objectives in the user's terms. This is the only place where a sign is flipped. It loads no torch."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy import ndarray

from botorch_mmbo.hypervolume.reference import infer_from_runs, is_optimal
from botorch_mmbo.planning.runs import Runs

# "maximize", "minimize", or a value to come close to.
Goal = str | float


@dataclass(frozen=True)
class Objectives:
    """A table of results has a column for each outcome. The objectives come first."""

    outcomes: list[str]
    goals: list[Goal]
    references: list[float | None]  # the worst value of interest, if it was given; for a target, a distance
    weights: ndarray  # limits x outcomes. A result is acceptable if `weights @ result <= ceilings`
    ceilings: ndarray
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # what some outcomes can physically be

    def feasible(self, runs: Runs) -> ndarray:
        """The rows of `runs.pooled` that may be on the front, and that meet every limit."""
        return runs.eligible & (runs.pooled @ self.weights.T <= self.ceilings).all(axis=1)

    def standing(self, runs: Runs) -> ndarray:
        """The merits of each row of `runs.pooled`, or NaN if it is not feasible."""
        return np.where(self.feasible(runs)[:, None], merits(runs.pooled, self.goals), np.nan)

    def on_front(self, runs: Runs) -> ndarray:
        return is_optimal(self.standing(runs)) if self.goals else np.zeros(len(runs.Y), dtype=bool)

    def reference_point(self, runs: Runs) -> ndarray:
        """In the user's terms: each given value, and for the others one that is inferred from the runs."""
        inferred = self.flip(infer_from_runs(merits(runs.pooled, self.goals), self.feasible(runs)))
        return np.array([own if given is None else given for given, own in zip(self.references, inferred, strict=True)])

    def flip(self, reference_point: ndarray) -> ndarray:
        """From the user's terms to merits, or back."""
        return reference_point * np.array([1 if goal == "maximize" else -1 for goal in self.goals])

    def describe(self, reference_point: ndarray) -> list[tuple[float, str]]:
        """Each value, and where it came from."""
        origins = ["inferred" if given is None else "given" for given in self.references]
        return list(zip(reference_point.tolist(), origins, strict=True))


def merit(values: Any, goal: Goal) -> Any:
    """Higher is better. For arrays and tensors alike."""
    if isinstance(goal, str):
        return values if goal == "maximize" else -values
    return -abs(values - goal)


def merits(Y: ndarray, goals: Sequence[Goal]) -> ndarray:
    return np.column_stack([merit(Y[:, k], goal) for k, goal in enumerate(goals)])


def describe_goal(goal: Goal) -> str:
    return goal if isinstance(goal, str) else f"target {goal:g}"
