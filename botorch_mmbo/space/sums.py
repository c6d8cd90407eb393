"""Linear constraints that involve conditional inputs."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy import ndarray

from botorch_mmbo.space.grid import Grid, MoveLimits
from botorch_mmbo.space.polytope import Linear, Polytope
from botorch_mmbo.space.space import Constraint, Space


@dataclass(frozen=True)
class ConditionalSums(Constraint):
    """An inactive input counts as 0, and a rule with no active input does not apply.

    So each set of active inputs has a polytope of its own, which also holds the unconditional rules.
    """

    grid: Grid
    linear: tuple[Linear, ...]
    _polytopes: dict[bytes, Polytope] = field(default_factory=dict)

    @classmethod
    def of(cls, grid: Grid, conditional: list[Linear], others: list[Linear]) -> Self:
        columns = grid.conditions.with_parents(np.any([row.weights for row in conditional], axis=0))
        return cls(tuple(dict.fromkeys(row.name for row in conditional)), columns, grid, (*conditional, *others))

    def broken(self, X: ndarray) -> ndarray:
        result = np.zeros((len(X), len(self.names)), dtype=bool)
        for rows, polytope in self._branches(X):
            is_named = np.equal.outer(np.array(polytope.names, dtype=object), np.array(self.names, dtype=object))
            result[rows] = polytope.broken(np.nan_to_num(X[rows])) @ is_named
        return result & np.isfinite(X[:, self.columns]).all(axis=1, keepdims=True)

    def mend(self, X: ndarray, limits: MoveLimits, earlier: Space) -> ndarray:
        """Each point stays in its branch."""
        X = earlier.settle(X, limits)
        for rows, polytope in self._branches(X):
            X[rows] = polytope.mend(X[rows], limits.of_rows(rows), earlier)
        return X

    def _branches(self, X: ndarray) -> Iterator[tuple[ndarray, Polytope]]:
        grid = self.grid
        patterns, branch = np.unique(grid.conditions.active(X) | ~self.columns, axis=0, return_inverse=True)
        for number, is_active in enumerate(patterns):
            if (key := is_active.tobytes()) not in self._polytopes:
                rows = [row._replace(weights=row.weights * is_active) for row in self.linear]
                self._polytopes[key] = Polytope.over(grid, [row for row in rows if row.weights.any()])
            yield np.flatnonzero(branch.ravel() == number), self._polytopes[key]
