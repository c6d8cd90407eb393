"""L-BFGS within bounds, with a firm budget.

SciPy's L-BFGS-B wakes OpenBLAS's threads, which then spin and starve torch's. The only cure there is
to change the thread count of the whole process.
"""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable

import numpy as np
from numpy import ndarray

_MEMORY = 10
_SHORTEST_STEP = 1e-4


def minimize(
    loss: Callable[[ndarray], tuple[float, ndarray]],
    start: ndarray,
    bounds: tuple[ndarray | float, ndarray | float],
    max_evals: int,
    ftol: float,
    deadline: float = math.inf,
) -> ndarray:
    """Projected L-BFGS with backtracking (Bertsekas, 1982). It ends when a step gains less than `ftol` of the loss."""
    if not max_evals or time.monotonic() > deadline:
        return start
    x, (value, gradient), step = start, loss(start), 1.0
    history: deque[tuple[ndarray, ndarray]] = deque(maxlen=_MEMORY)
    for _ in range(max_evals - 1):
        if step == 1:
            is_free = ~((x <= bounds[0]) & (gradient > 0) | (x >= bounds[1]) & (gradient < 0))
            direction = -_newton_step(gradient * is_free, [(s * is_free, y * is_free) for s, y in history])
        if step < _SHORTEST_STEP or not direction.any() or time.monotonic() > deadline:
            break
        trial = (x + step * direction).clip(*bounds)
        new_value, new_gradient = loss(trial)
        gain, promised = value - new_value, abs((gradient * (trial - x)).sum())
        if not (gain > 1e-4 * promised and np.isfinite(new_gradient).all()):
            # To the lowest point of a parabola, within limits. A jump or a NaN gets the shortest.
            step *= min(max(0.1, promised / (2 * (promised - gain) or 1)), 0.5)
            continue
        history.append((trial - x, new_gradient - gradient))
        x, value, gradient, step = trial, new_value, new_gradient, 1.0
        if gain < ftol * max(abs(value), 1):
            break
    return x


def _newton_step(gradient: ndarray, history: list[tuple[ndarray, ndarray]]) -> ndarray:
    """The inverse Hessian times the gradient, by the two-loop recursion. Pairs that curve down are left out."""
    pairs = [(s, y, curvature) for s, y in history if (curvature := (s * y).sum()) > 1e-10 * (y * y).sum()]
    result, weights = gradient.copy(), []
    for s, y, curvature in reversed(pairs):
        weights.append((s * result).sum() / curvature)
        result -= weights[-1] * y
    if pairs:
        result *= pairs[-1][2] / np.square(pairs[-1][1]).sum()
    for s, y, curvature in pairs:
        result += (weights.pop() - (y * result).sum() / curvature) * s
    return result
