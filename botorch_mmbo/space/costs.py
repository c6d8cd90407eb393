"""The fidelities at which a recipe can be run, and what each costs."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray


@dataclass(frozen=True)
class Costs:
    column: int
    full: float  # the coordinate of the full fidelity
    offered: ndarray  # those that a batch may use, the dearest first
    known: ndarray  # 2 x k: rising coordinates, and their costs. Between them the cost is interpolated

    def of(self, X: ndarray) -> ndarray:
        """What each of `n x d` runs costs."""
        return self.at(X[:, self.column])

    def at(self, fidelities: ndarray | float) -> ndarray:
        return np.interp(fidelities, *self.known)

    @property
    def least(self) -> float:
        return float(self.at(self.offered[-1]))

    def is_full(self, X: ndarray) -> ndarray:
        return np.isclose(X[:, self.column], self.full, rtol=1e-6, atol=0)

    def variants(self, X: ndarray, fidelities: ndarray) -> ndarray:
        """`n x d` recipes to `n x fidelities x d` runs."""
        runs = np.repeat(X[:, None], len(fidelities), axis=1)
        runs[..., self.column] = fidelities
        return runs
