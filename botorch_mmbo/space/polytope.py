"""Linear constraints on one point."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import scipy  # loads each part on first use
from numpy import ndarray

from botorch_mmbo.space.grid import Grid, MoveLimits

# As fractions of a constraint's range over the box.
_TOLERANCE = 1e-10
_MARGIN = 1e-13


class Linear(NamedTuple):
    """`weights @ x >= bound`, or `==`."""

    name: str
    weights: ndarray
    bound: float
    is_equality: bool


@dataclass(frozen=True)
class Polytope:
    """`A x >= b`. An equality is a pair of rows. Each row is scaled to a range of 1 over the box."""

    A: ndarray
    b: ndarray
    is_equality: ndarray
    tolerance: ndarray
    names: tuple[str, ...]

    @classmethod
    def over(cls, grid: Grid, linear: Sequence[Linear]) -> Self:
        lower, upper, eps = grid.lower, grid.upper, float(np.finfo(grid.precision).eps)
        rows = [*linear, *(Linear(name, -a, -b, True) for name, a, b, is_equality in linear if is_equality)]
        A = np.array([row.weights for row in rows]).reshape(len(rows), len(lower))
        b = np.array([row.bound for row in rows])
        size = np.abs(A) @ np.maximum(np.abs(lower), np.abs(upper))
        scale = np.abs(A) @ (upper - lower)
        scale = np.where(scale > 0, scale, np.where(size > 0, size, 1.0))
        is_equality = np.array([row.is_equality for row in rows], dtype=bool)
        pairs = np.column_stack([A, b])
        is_equality |= (pairs[:, None] == -pairs).all(axis=-1).any(axis=-1)  # as Ax's Client must write one
        tolerance = _TOLERANCE + 2 * eps * size / scale
        return cls(A / scale[:, None], b / scale, is_equality, tolerance, tuple(row.name for row in rows))

    @property
    def columns(self) -> ndarray:
        """A mask of the inputs that any constraint involves."""
        return (self.A != 0).any(axis=0)

    def broken(self, X: ndarray) -> ndarray:
        """`n x constraints`: which constraints each point breaks."""
        return X @ self.A.T - self.b < -self.tolerance

    def mend(self, X: ndarray, limits: MoveLimits, grid: Grid) -> ndarray:
        """On to the levels too, since rounding afterwards would break a sum."""
        levels, (lower, upper, give) = grid.levels, _on_levels(limits, grid)
        bound = self.columns & grid.discrete & grid.free
        if bound.any():
            X = self.project(X, lower, upper, give)
        X = np.where(grid.continuous, X, X.clip(lower, upper))
        unsettled = grid.free.copy()
        for column in levels:
            unsettled[column] = False
            values = X[:, column]
            if bound[column]:  # keep to the levels that leave the later inputs a way out
                start, stop = self.level_range(X, column, levels[column], unsettled, lower, upper)
                ends = levels[column][np.stack([start, stop - 1]).clip(0, len(levels[column]) - 1)]
                values = values.clip(*ends).clip(lower[:, column], upper[:, column])
            X[:, column] = grid.snap(column, values)
        return self.project(X, lower, upper, give * grid.continuous)

    def centre(self, lower: ndarray, upper: ndarray) -> ndarray | None:
        """A point of the box well inside the constraints, if there is one."""
        return self._centre(lower, upper, np.ones(len(self.b), dtype=bool))

    def require_a_point(self, lower: ndarray, upper: ndarray) -> None:
        """If the box has none, says which constraint is to blame."""
        if not self.names or self.centre(lower, upper) is not None:
            return
        names, order = np.array(self.names), list(dict.fromkeys(self.names))
        for name in order:
            if self._centre(lower, upper, names == name) is None:
                raise ValueError(f"No point within the bounds and fixed values satisfies {name}.")
        for count in range(2, len(order) + 1):
            if self._centre(lower, upper, np.isin(names, order[:count])) is None:
                break
        raise ValueError(f"No point satisfies {order[count - 1]} together with {', '.join(order[: count - 1])}.")

    def _centre(self, lower: ndarray, upper: ndarray, rows: ndarray) -> ndarray | None:
        # Variables: the point on the unit cube, and its distance from the walls, which is maximised.
        d, A = len(lower), self.A[rows] * (upper - lower)
        walls = np.vstack([-A, -np.eye(d), np.eye(d)])
        room = np.concatenate([self.A[rows] @ lower - self.b[rows] + self.tolerance[rows] / 2, np.zeros(d), np.ones(d)])
        distance = np.append(np.linalg.norm(A, axis=1) * ~self.is_equality[rows], np.ones(2 * d))
        options = {"primal_feasibility_tolerance": _TOLERANCE}
        result = scipy.optimize.linprog(-np.eye(d + 1)[d], np.column_stack([walls, distance]), room, options=options)
        return lower + result.x[:d].clip(0, 1) * (upper - lower) if result.success else None

    def project(self, X: ndarray, lower: ndarray, upper: ndarray, give: ndarray) -> ndarray:
        """The nearest feasible points, with distance along each input counted in units of `give`.

        Inputs with no give stay put, and so does a point that cannot be made feasible. Each point
        is a least-distance problem, solved exactly through NNLS (Lawson and Hanson, chapter 23).
        """
        lower, upper = np.broadcast_to(lower, X.shape), np.broadcast_to(upper, X.shape)
        give = give * self.columns * (lower < upper)
        moving = np.flatnonzero(give.any(axis=0))
        result = X.clip(lower, upper)
        if not len(moving):
            return result
        span = upper[:, moving].max(axis=0) - lower[:, moving].min(axis=0)
        walls = np.vstack([self.A[:, moving], np.diag(1 / span), np.diag(-1 / span)])
        # Aim just inside the inequalities, so that they also hold in exact arithmetic.
        inside = np.append(_MARGIN * ~self.is_equality, np.zeros(2 * len(moving)))
        outside = np.append(-self.tolerance / 10, np.zeros(2 * len(moving)))
        is_broken = (result @ self.A.T < self.b - 1e-15 * self.is_equality).any(axis=1)
        low, high = (np.where(give > 0, end, result) for end in (lower, upper))
        can_reach = (high @ self.A.clip(min=0).T + low @ self.A.clip(max=0).T >= self.b - self.tolerance).all(axis=1)
        for i in np.flatnonzero(is_broken & can_reach & give.any(axis=1)):
            point, low, high = np.where(give[i] > 0, X[i], result[i]), lower[i, moving], upper[i, moving]
            x = point[moving]
            needed = np.concatenate([self.b - self.A @ point, (low - x) / span, (x - high) / span])
            unit = give[i, moving] / (give[i, moving] / span).max()
            for margin in (inside, 0, outside):
                moved = x + unit * _least_distance(walls * unit, needed + margin)
                near = 1e-14 * span
                point[moving] = np.where(moved < low + near, low, np.where(moved > high - near, high, moved))
                if not self.broken(point).any():
                    result[i] = point
                    break
        return result

    def level_range(
        self, X: ndarray, column: int, levels: ndarray, free: ndarray, lower: ndarray, upper: ndarray
    ) -> tuple[ndarray, ndarray]:
        """The start and stop of the levels that no single constraint rules out while the `free` inputs can move."""
        settled = ~free
        settled[column] = False
        most = upper[..., free] @ self.A[:, free].clip(min=0).T + lower[..., free] @ self.A[:, free].clip(max=0).T
        needed = self.b - self.tolerance - most - X[:, settled] @ self.A[:, settled].T
        a = self.A[:, column]
        low = np.maximum((needed[:, a > 0] / a[a > 0]).max(axis=1, initial=-np.inf), lower[..., column])
        high = np.minimum((needed[:, a < 0] / a[a < 0]).min(axis=1, initial=np.inf), upper[..., column])
        return np.searchsorted(levels, low), np.searchsorted(levels, high, side="right")


def _on_levels(limits: MoveLimits, grid: Grid) -> MoveLimits:
    """With the ends of discrete inputs drawn in to levels."""
    lower, upper = limits.lower.copy(), limits.upper.copy()
    for j, levels in grid.levels.items():
        slack = 1e-9 * grid.width[j]
        lower[:, j] = levels[np.searchsorted(levels, lower[:, j] - slack).clip(max=len(levels) - 1)]
        upper[:, j] = levels[(np.searchsorted(levels, upper[:, j] + slack, side="right") - 1).clip(min=0)]
    return MoveLimits(lower, upper, limits.give)


def _least_distance(G: ndarray, h: ndarray) -> ndarray:
    """The shortest z with `G z >= h`, or zero if none is found."""
    system, target = np.vstack([G.T, h]), np.zeros(G.shape[1] + 1)
    target[-1] = 1
    try:
        multipliers, _ = scipy.optimize.nnls(system, target)
    except RuntimeError:  # it cycled
        return target[:-1]
    residual = system @ multipliers - target
    return -residual[:-1] / residual[-1] if residual[-1] < -1e-12 else target[:-1]
