"""Objectives in the user's terms. This is where tables and plots turn them into values to maximise."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy import ndarray

# "maximize", "minimize", or a value to come close to.
Goal = str | float


def merit(values: Any, goal: Goal) -> Any:
    """Higher is better. For arrays and tensors alike."""
    if isinstance(goal, str):
        return values if goal == "maximize" else -values
    return -abs(values - goal)


def merits(Y: ndarray, goals: Sequence[Goal]) -> ndarray:
    return np.column_stack([merit(Y[:, k], goal) for k, goal in enumerate(goals)])


def reference_merits(reference_point: ndarray, goals: Sequence[Goal]) -> ndarray:
    """To or from the user's terms, in which the reference value of a target is a distance from it."""
    return reference_point * np.array([1 if goal == "maximize" else -1 for goal in goals])


def describe_goal(goal: Goal) -> str:
    return goal if isinstance(goal, str) else f"target {goal:g}"


def is_optimal(merits: ndarray) -> ndarray:
    """Which rows no other row dominates. A row with a NaN is not, and dominates none."""
    optimal = np.isfinite(merits).all(axis=1)
    for row in np.argsort(-merits.sum(axis=1)):
        if optimal[row]:
            optimal &= ~((merits <= merits[row]).all(axis=1) & (merits < merits[row]).any(axis=1))
    return optimal
