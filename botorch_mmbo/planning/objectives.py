"""Objectives in the user's terms. This is the only place where a sign is flipped. It loads no torch."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy import ndarray

from botorch_mmbo._notices import listing
from botorch_mmbo.hypervolume.reference import infer_from_runs, is_optimal
from botorch_mmbo.planning.formulas import Formula, values_at
from botorch_mmbo.planning.runs import Runs
from botorch_mmbo.space.building import constrain
from botorch_mmbo.space.nonlinear import Nonlinear
from botorch_mmbo.space.space import Space

# "maximize", "minimize", or a value to come close to.
Goal = str | float
_ROUNDING = 1e-12  # in a sum of prices, which must not put a recipe outside a limit


@dataclass(frozen=True)
class Objectives:
    """A table of results has a column for each outcome. The objectives come first."""

    outcomes: list[str]
    goals: list[Goal]
    references: list[float | None]  # the worst value of interest, if it was given; for a target, a distance
    weights: ndarray  # limits x outcomes. A result is acceptable if `weights @ result <= ceilings`
    ceilings: ndarray
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # what some outcomes can physically be
    formulas: Mapping[int, Formula] = field(default_factory=dict)  # of the outcomes that follow from the recipe

    @property
    def is_exact(self) -> ndarray:
        """A mask of the limits that concern only such outcomes."""
        return ~np.any(np.delete(self.weights, list(self.formulas), axis=1), axis=1)

    def completed(self, runs: Runs) -> Runs:
        """With the known outcomes worked out."""
        Y = runs.Y.copy()
        for k, formula in self.formulas.items():
            Y[:, k] = np.nan
            Y[runs.placed, k] = values_at(formula, runs.X[runs.placed])
        return replace(runs, Y=Y)

    def limited(self, space: Space) -> Space:
        """The space less the points that break an exact limit, since there is no sense in running those."""
        limits = np.flatnonzero(self.is_exact).tolist()
        if not limits:
            return space
        names = tuple(f"the limit on {listing(np.array(self.outcomes)[self.weights[i] != 0])}" for i in limits)
        rooms = tuple(partial(self._room, i) for i in limits)
        return constrain(space, Nonlinear(names, rooms, np.ones_like(space.free)))

    def meet_exact_limits(self, X: ndarray) -> ndarray:
        """Those of the points that do."""
        for limit in np.flatnonzero(self.is_exact).tolist():
            X = X[self._room(limit, X) >= 0]
        return X

    def _room(self, limit: int, X: ndarray) -> ndarray:
        """How far each point is inside an exact limit."""
        weights, ceiling = self.weights[limit], self.ceilings[limit]
        total = sum(weights[k] * values_at(self.formulas[k], X) for k in np.flatnonzero(weights).tolist())
        return ceiling + _ROUNDING * abs(ceiling) - total

    def only(self, kept: Sequence[int]) -> Objectives:
        """Some of the objectives, with no reference values and no limits."""
        outcomes, goals = [self.outcomes[k] for k in kept], [self.goals[k] for k in kept]
        formulas = {new: self.formulas[k] for new, k in enumerate(kept) if k in self.formulas}
        return Objectives(
            outcomes, goals, [None] * len(kept), np.empty((0, len(kept))), np.empty(0), self.bounds, formulas
        )

    def feasible(self, runs: Runs) -> ndarray:
        """The rows of `runs.pooled` that may be on the front, and that meet every limit."""
        return runs.eligible & self.meet_limits(runs.pooled).all(axis=1)

    def meet_limits(self, Y: ndarray) -> ndarray:
        """`... x outcomes` results to a `... x limits` mask."""
        return self.ceilings + _ROUNDING * abs(self.ceilings) >= Y @ self.weights.T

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

    def describe_limits(self, names: Sequence[str]) -> list[str]:
        """Such as "warp <= 0.5", with these names for the outcomes."""
        texts = []
        for weights, ceiling in zip(self.weights, self.ceilings, strict=True):
            sign = np.sign(weights[weights != 0][0])
            terms = [name if w == 1 else f"{w:g} * {name}" for name, w in zip(names, sign * weights, strict=True) if w]
            texts.append(f"{' + '.join(terms)} {'<=' if sign > 0 else '>='} {sign * ceiling + 0:g}")
        return texts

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
