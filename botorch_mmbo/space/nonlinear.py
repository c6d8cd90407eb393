"""Constraints that are any function of one point."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from botorch_mmbo.space.grid import MoveLimits
from botorch_mmbo.space.space import Constraint, Space

_STEPS = 12
# As shares of each input's range: the step of a finite difference, and how far inside a mended point is aimed.
_DIFFERENCE, _MARGIN = 1e-4, 1e-6


class Function(NamedTuple):
    name: str
    values: Callable[[ndarray], ndarray]  # from `n x d` points to n values, which must be at least 0
    columns: ndarray  # a mask of the inputs that it depends on
    slopes: Callable[[ndarray], ndarray] | None = None


@dataclass(frozen=True)
class Nonlinear(Constraint):
    functions: tuple[Function, ...]

    def broken(self, X: ndarray) -> ndarray:
        is_chosen, result = np.isfinite(X[:, self.columns]).all(axis=1), np.zeros((len(X), len(self.names)), dtype=bool)
        result[is_chosen] = ~(self._values(np.nan_to_num(X[is_chosen])) >= 0)
        return result

    def mend(self, X: ndarray, limits: MoveLimits, earlier: Space) -> ndarray:
        """Newton steps on the first broken rule. They grow, since settling takes back a part of each."""
        X, rows, stretch = earlier.settle(X, limits), np.arange(len(X)), 1.0
        for step in range(_STEPS if earlier.choices is None else 0):
            values = self._values(X[rows])
            is_left = np.any(values < 0, axis=1)
            if not is_left.any():
                break
            rows, limits, values = rows[is_left], limits.of_rows(is_left), values[is_left]
            rule = (values < 0).argmax(axis=1)
            value = values[np.arange(len(rows)), rule]
            slopes = self._slopes(X[rows], rule, value, limits, earlier)
            # An input that is pressed against its bound cannot help.
            slopes[(slopes > 0) & (X[rows] >= limits.upper) | (slopes < 0) & (X[rows] <= limits.lower)] = 0
            push = slopes * limits.give**2
            rate = (push * slopes).sum(axis=1)
            shortfall = _MARGIN * np.abs(slopes) @ earlier.width - value
            length = stretch * shortfall / np.where(rate > 0, rate, 1)
            X[rows] = earlier.settle(X[rows] + push * length[:, None], limits)
            stretch *= 1.6 if step > 1 else 1
        return X

    def _values(self, X: ndarray) -> ndarray:
        return np.column_stack([one.values(X) if len(X) else X[:, 0] for one in self.functions])

    def _slopes(self, X: ndarray, rule: ndarray, value: ndarray, limits: MoveLimits, space: Space) -> ndarray:
        """Of each point's own rule. Failing its own, by finite differences towards the middle of the range."""
        slopes = np.zeros_like(X)
        steps = _DIFFERENCE * space.width * np.where(space.lower + space.upper < 2 * X, -1, 1)
        for number in np.unique(rule).tolist():
            function, rows = self.functions[number], rule == number
            if function.slopes is not None:
                slopes[rows] = function.slopes(X[rows])
                continue
            for j in np.flatnonzero(function.columns & ~space.categorical & limits.give.any(axis=0)):
                moved = X[rows]
                moved[:, j] += steps[rows, j]
                slopes[rows, j] = (function.values(moved) - value[rows]) / steps[rows, j]
        return np.nan_to_num(slopes, posinf=0, neginf=0)
