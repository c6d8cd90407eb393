"""SciPy's L-BFGS-B, with a firm budget."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from numpy import ndarray
from scipy import optimize
from threadpoolctl import ThreadpoolController


class _OutOfBudget(Exception):
    pass


def minimize(
    loss: Callable[[ndarray], tuple[float, ndarray]],
    start: ndarray,
    lower: ndarray,
    upper: ndarray,
    max_evals: int,
    ftol: float,
    deadline: float = math.inf,
) -> ndarray:
    """The best point evaluated, so a line search that fails at a jump in `loss` loses nothing."""
    best, best_value, evals = start, math.inf, 0

    def tracked(x: ndarray) -> tuple[float, ndarray]:
        nonlocal best, best_value, evals
        if evals >= max_evals or time.monotonic() > deadline:
            raise _OutOfBudget
        value, gradient = loss(x)
        evals += 1
        if not (math.isfinite(value) and np.isfinite(gradient).all()):
            # A finite step up, from which the line search can back off.
            return (best_value + 1 if evals > 1 else 0.0), np.zeros_like(x)
        if value < best_value:
            best, best_value = x.copy(), value
        return value, gradient

    with suppress(_OutOfBudget), _one_blas_thread:
        options = {"ftol": ftol, "gtol": 1e-7}
        bounds = optimize.Bounds(lower, upper)
        optimize.minimize(tracked, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return best


class _OneBlasThread:
    """OpenBLAS's idle threads spin and starve torch's. The last caller out restores the limit."""

    def __init__(self) -> None:
        self._libraries = ThreadpoolController().select(internal_api="openblas")
        self._lock, self._callers = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._callers:
                self._limit = self._libraries.limit(limits=1)
            self._callers += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._callers -= 1
            if not self._callers:
                self._limit.restore_original_limits()


_one_blas_thread = _OneBlasThread()
