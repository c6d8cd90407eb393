"""Which points may be returned. Every route to a batch ends at `Space.check`."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import scipy  # loads each part on first use
from numpy import ndarray
from numpy.random import Generator

from botorch_mmbo.space.blocks import Blocks
from botorch_mmbo.space.costs import Costs
from botorch_mmbo.space.grid import Grid, MoveLimits
from botorch_mmbo.space.polytope import Polytope

# Points are the same when every continuous input is this close, as a fraction of its range,
SAME_VALUE = 1e-6
# and every discrete one is this close, as a fraction of the gap between its levels.
_SAME_LEVEL = 1e-3
_TREE_COLUMNS = 6


@dataclass(frozen=True)
class Constraint(ABC):
    """Rules of one kind on a single point, other than linear ones."""

    names: tuple[str, ...]  # what messages call each rule
    columns: ndarray  # a mask of the inputs that the rules involve

    bars_past_runs = False  # whether a past run that breaks a rule stays off the front

    @abstractmethod
    def broken(self, X: ndarray) -> ndarray:
        """`n x rules`: which rules each point breaks. NaN is a value still to be chosen, and breaks none."""

    @abstractmethod
    def mend(self, X: ndarray, limits: MoveLimits, earlier: Space) -> ndarray:
        """Points near `X` that keep the rules, where that can be done.

        `earlier` has only the constraints before this one, and its `settle` brings moved points back within them.
        """

    def vary(self, parents: ndarray, neighbours: ndarray, rng: Generator) -> ndarray:
        """The neighbours, with some replaced by moves that these rules call for."""
        return neighbours


@dataclass(frozen=True)
class Space(Grid):
    polytope: Polytope
    constraints: tuple[Constraint, ...]
    blocks: dict[int, Blocks]  # the inputs that take only so many values in a batch
    choices: ndarray | None  # if given, the only legal points
    ruled_out: ndarray  # some of the candidates that were not legal, for messages
    taken: ndarray  # points that must not be returned
    circumstances: list[int]  # the inputs that are no part of a recipe. Each is fixed, at its home
    costs: Costs | None  # if one of those is a fidelity

    @cached_property
    def shared(self) -> ndarray:
        """A mask of the inputs that take one value in every run of a batch."""
        return self.mask(j for j, blocks in self.blocks.items() if blocks.settings == 1 and not blocks.needs)

    @cached_property
    def in_blocks(self) -> ndarray:
        """A mask of those that take one or a few. No point can move along one on its own."""
        return self.mask(self.blocks)

    @property
    def tied(self) -> ndarray:
        """A mask of the inputs that rules involve."""
        return np.any([constraint.columns for constraint in self._with_the_linear], axis=0)

    @property
    def unconstrained(self) -> ndarray:
        """The continuous inputs that only their bounds hold back."""
        return self.continuous & ~self.conditions.with_parents(self.tied)

    @property
    def _with_the_linear(self) -> list[Polytope | Constraint]:
        return [self.polytope, *self.constraints]

    def at_home(self, X: ndarray) -> ndarray:
        """The same recipes, under the circumstances at which the front is taken."""
        return np.where(self.mask(self.circumstances), self.lower, X)

    def is_cheap(self, X: ndarray) -> ndarray:
        """Which runs are not at the full fidelity."""
        return np.zeros(len(X), dtype=bool) if self.costs is None else ~self.costs.is_full(X)

    def is_away(self, X: ndarray) -> ndarray:
        """Which runs are cheap, or in another context."""
        return ~np.isclose(X, self.lower, rtol=1e-6, atol=0)[:, self.circumstances].all(axis=1)

    def is_carried(self, X: ndarray) -> ndarray:
        """Which runs are from another context, with a recipe that keeps the rules in this one."""
        return self.is_away(X) & ~self.is_cheap(X) & self.keeps_rules(self.at_home(X))

    def keeps_rules(self, X: ndarray) -> ndarray:
        return np.all(~np.hstack([constraint.broken(X) for constraint in self._with_the_linear]), axis=1)

    def constrained(self, constraint: Constraint) -> Self:
        return replace(self, constraints=(*self.constraints, constraint))

    def at_settings(self, settings: Mapping[int, ndarray]) -> Self:
        """The part in which these inputs have these values. They count as categories, so nothing climbs."""
        levels = self.levels | {j: np.unique(values) for j, values in settings.items()}
        lower, upper, choices = self.lower.copy(), self.upper.copy(), self.choices
        for j in settings:
            lower[j], upper[j] = levels[j][[0, -1]]
            if choices is not None:
                choices = choices[np.isin(choices[:, j], levels[j]) | ~self.conditions.active(choices)[:, j]]
        categorical = self.categorical | self.mask(settings)
        return replace(self, levels=levels, lower=lower, upper=upper, categorical=categorical, choices=choices)

    def excluding(self, X: ndarray) -> Self:
        return replace(self, taken=np.vstack([self.taken, self._nearest_choices(X)[0]]))

    def among_choices(self, X: ndarray) -> ndarray:
        """Those points that are candidates."""
        X, is_candidate = self._nearest_choices(X)
        return X[is_candidate]

    def _nearest_choices(self, X: ndarray) -> tuple[ndarray, ndarray]:
        """A long list has levels closer than the rounding of a float32 copy of its row."""
        if self.choices is None or not len(self.choices) or not len(X):
            return X, np.zeros(len(X), dtype=bool)
        gaps, nearest = scipy.spatial.KDTree(self.choices / self.width, balanced_tree=False).query(
            self.conditions.rested(X) / self.width, p=np.inf, distance_upper_bound=SAME_VALUE
        )
        return np.where(np.isfinite(gaps)[:, None], self.choices[nearest % len(self.choices)], X), np.isfinite(gaps)

    def repair(self, X: ndarray, give: ndarray | None = None) -> ndarray:
        """Legal points near `X`, where that can be done; `legal` tells. See `MoveLimits` for `give`."""
        give = (self.width if give is None else give) * self.free
        return self.settle(X, MoveLimits(*(np.broadcast_to(part, X.shape) for part in (self.lower, self.upper, give))))

    def settle(self, X: ndarray, limits: MoveLimits) -> ndarray:
        """The same within limits for each point. Each constraint builds on those before it."""
        if not self.constraints:
            return self.polytope.mend(X, limits, self)
        return self.constraints[-1].mend(X, limits, self._earlier)

    @cached_property
    def _earlier(self) -> Space:
        return replace(self, constraints=self.constraints[:-1])

    def legal(self, X: ndarray) -> ndarray:
        """For points whose discrete inputs are on their levels: which are in bounds and feasible."""
        is_inside = np.hstack([self.lower <= (Z := self.conditions.filled(X, self.lower)), self.upper >= Z])
        return np.all(is_inside, axis=1) & self.keeps_rules(X)

    def violations(self, X: ndarray) -> dict[str, ndarray]:
        """For each rule, by name, a mask of the points that break it."""
        found: dict[str, ndarray] = {}
        for constraint in self._with_the_linear:
            for name, broken in zip(constraint.names, constraint.broken(X).T, strict=True):
                found[name] = broken | found.get(name, False)
        return found

    def holds(self, batch: ndarray) -> bool:
        """Whether the points keep to the blocks, together."""
        return not any(blocks.broken(batch, j).any() for j, blocks in self.blocks.items())

    def barred(self, X: ndarray) -> ndarray:
        """Which past runs break a rule that keeps them off the front."""
        broken = [constraint.broken(X) for constraint in self.constraints if constraint.bars_past_runs]
        return np.any(np.hstack([np.zeros((len(X), 0), dtype=bool), *broken]), axis=1)

    def fresh(self, X: ndarray) -> ndarray:
        """The rows, as they would be returned, that are legal, not taken, and unlike every earlier row."""
        X = X.astype(self.precision).astype(np.float64)
        X = X[self.legal(X)]
        return X[self.distinct(X)]

    def distinct(self, X: ndarray) -> ndarray:
        """A mask of the rows that repeat neither a taken point nor an earlier row."""
        keys = self._keys(np.vstack([self.taken, X]))
        # Exact copies go first, since there can be too many to list in pairs.
        rows = np.ascontiguousarray(keys.round(2) + 0.0).view(f"V{keys.shape[1] * 8}")[:, 0]
        first = np.sort(np.unique(rows, return_index=True)[1])
        keep = np.zeros(len(keys), dtype=bool)
        keep[first] = True
        keep[first[_close_pairs(keys[first])[:, 1]]] = False
        return keep[len(self.taken) :]

    def check(self, X: ndarray, repeats: ndarray | None = None) -> None:
        """The last check, on values exactly as the user gets them. A failure is a fault of ours.

        `repeats` are further rows of the batch, which need only keep its blocks.
        """
        runs, whole, faults = X, X if repeats is None else np.vstack([X, repeats]), {}
        if self.costs is not None:
            is_offered = np.isclose(X[:, self.costs.column, None], self.costs.offered).any(axis=1)
            faults["is at a fidelity that is not offered"] = ~is_offered
            X = self.costs.variants(X, np.array([self.costs.full]))[:, 0]
        is_active = self.conditions.active(X)
        for j, name in enumerate(self.names):
            is_inside = (self.lower[j] <= X[:, j]) & (X[:, j] <= self.upper[j])
            faults[f"is out of bounds in {name}"] = is_active[:, j] & ~is_inside
        for j, levels in self.levels.items():
            faults[f"is not on a level of {self.names[j]}"] = is_active[:, j] & ~np.isin(X[:, j], levels)
        for j, blocks in self.blocks.items():
            faults[f"does not keep to {blocks.describe(self.names[j])}"] = blocks.broken(whole, j)
        faults |= {f"breaks {name}": broken for name, broken in self.violations(runs).items()}
        if self.choices is not None:
            faults["is not a candidate"] = np.array([not (self.choices == x).all(axis=1).any() for x in X])
        if np.isfinite(X).all():
            faults["repeats another point"] = ~self.distinct(runs)
        for fault, rows in faults.items():
            if rows.any():
                raise RuntimeError(f"Point {rows.argmax()} of the batch {fault}. Please report this to botorch_mmbo.")

    def _keys(self, X: ndarray) -> ndarray:
        """Coordinates in which points within 1 of each other are the same."""
        X = self.conditions.rested(X)
        keys = (X - self.lower) / (self.width * SAME_VALUE)
        for j, levels in self.levels.items():
            beyond = X[:, j] - X[:, j].clip(levels[0], levels[-1])
            rank = np.interp(X[:, j], levels, np.arange(len(levels)))
            keys[:, j] = rank / _SAME_LEVEL + beyond / (self.width[j] * SAME_VALUE)
        return keys


def _close_pairs(keys: ndarray) -> ndarray:
    """The pairs of rows that are within 1 in every column.

    In many columns a tree's time grows with the square of the rows. So it searches a few weighted
    means of the columns, in which close rows stay close.
    """
    weights = np.random.default_rng(0).normal(size=(keys.shape[1], _TREE_COLUMNS))
    means = keys @ (weights / np.abs(weights).sum(axis=0)) if keys.shape[1] > _TREE_COLUMNS else keys
    pairs = scipy.spatial.KDTree(means, balanced_tree=False).query_pairs(1 + 1e-6, p=np.inf, output_type="ndarray")
    return pairs[np.abs(keys[pairs[:, 0]] - keys[pairs[:, 1]]).max(axis=1) <= 1]
