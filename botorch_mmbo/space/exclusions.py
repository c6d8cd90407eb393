"""Combinations of values that no point may have."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from botorch_mmbo.space.conditions import Part, matches
from botorch_mmbo.space.grid import MoveLimits
from botorch_mmbo.space.space import SAME_VALUE, Constraint, Space

_TRIES = 4


@dataclass(frozen=True)
class Exclusions(Constraint):
    """A point breaks a rule when it matches every part of it."""

    rules: tuple[tuple[Part, ...], ...]

    bars_past_runs = True

    def broken(self, X: ndarray) -> ndarray:
        return np.column_stack([matches(rule, X) for rule in self.rules])

    def mend(self, X: ndarray, limits: MoveLimits, earlier: Space) -> ndarray:
        """Each point leaves a rule that it breaks by its nearest exit, and may not come back that way."""
        X, rows, rng = earlier.settle(X, limits), np.arange(len(X)), np.random.default_rng(0)
        for _ in range(_TRIES):
            broken = self.broken(X[rows])
            is_left = np.any(broken, axis=1)
            if not is_left.any():
                break
            rows, limits, broken = rows[is_left], limits.of_rows(is_left), broken[is_left]
            points = X[rows]
            for rule in np.flatnonzero(broken.any(axis=0)):
                _leave(self.rules[rule], points, np.flatnonzero(broken[:, rule]), limits, earlier, rng)
            X[rows] = earlier.settle(points, limits)
        return X


def _leave(
    rule: tuple[Part, ...], X: ndarray, rows: ndarray, limits: MoveLimits, space: Space, rng: np.random.Generator
) -> None:
    """Move those rows of `X` out of the rule, and narrow their limits."""
    exits = [_exits(part, space) for part in rule]
    values, columns = np.concatenate(exits), np.repeat([part.column for part in rule], list(map(len, exits)))
    if not len(values):
        return
    lower, upper, give = (ends[rows][:, columns] for ends in limits)
    # Any other level of a category is as near as the next, and counts as half a range away.
    other_level = space.width[columns] * rng.uniform(0.25, 0.75, give.shape)
    distances = np.where(space.categorical[columns], other_level, np.abs(values - X[rows][:, columns]))
    is_open = (give > 0) & (lower <= values) & (values <= upper)
    best = np.where(is_open, distances / np.where(is_open, give, 1), np.inf).argmin(axis=1)
    rows, best = rows[is_open.any(axis=1)], best[is_open.any(axis=1)]
    j, value = columns[best], values[best]
    is_ordered = ~space.categorical[j]
    limits.lower[rows, j] = np.where(is_ordered & (value > X[rows, j]), value, limits.lower[rows, j])
    limits.upper[rows, j] = np.where(is_ordered & (value < X[rows, j]), value, limits.upper[rows, j])
    X[rows, j] = value


def _exits(part: Part, space: Space) -> ndarray:
    """Values outside it: every such level, or the nearest ones on each side of each interval."""
    j = part.column
    if j not in space.levels:
        step = SAME_VALUE * space.width[j]
        values = np.append(part.lows - step, part.highs + step)
    elif space.categorical[j]:
        values = space.levels[j]
    else:
        levels = space.levels[j]
        places = np.append(np.searchsorted(levels, part.lows) - 1, np.searchsorted(levels, part.highs, "right"))
        values = levels[places.clip(0, len(levels) - 1)]
    return values[np.isfinite(values) & ~part.holds(values)]
