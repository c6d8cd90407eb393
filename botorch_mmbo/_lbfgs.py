"""L-BFGS within bounds.

SciPy's L-BFGS-B wakes OpenBLAS's threads, which then spin and starve torch's. The only cure there is
to change the thread count of the whole process.
"""

from collections.abc import Callable

import numpy as np
from numpy import ndarray

_MEMORY = 10
_SHORTEST_STEP = 1e-4
_UPPER = np.tri(_MEMORY).T


def minimize(
    loss: Callable[[ndarray], tuple[float, ndarray]],
    start: ndarray,
    bounds: tuple[ndarray | float, ndarray | float],
    is_done: Callable[[list[float]], bool],
) -> ndarray:
    """Projected L-BFGS with backtracking (Bertsekas, 1982). `is_done` sees the least loss after each evaluation."""
    x, (value, gradient), step = start, loss(start), 1.0
    moves = changes = np.empty((0, len(start)))
    losses = [value]
    while not is_done(losses):
        if step == 1:
            is_free = ~((x <= bounds[0]) & (gradient > 0) | (x >= bounds[1]) & (gradient < 0))
            direction = -_newton_step(gradient * is_free, moves * is_free, changes * is_free)
        if step < _SHORTEST_STEP or not direction.any():
            break
        trial = (x + step * direction).clip(*bounds)
        new_value, new_gradient = loss(trial)
        gain, promised = value - new_value, abs((gradient * (trial - x)).sum())
        if not (gain > 1e-4 * promised and np.isfinite(new_gradient).all()):
            # To the lowest point of a parabola, within limits. A jump or a NaN gets the shortest.
            step *= min(max(0.1, promised / (2 * (promised - gain) or 1)), 0.5)
            losses.append(value)
            continue
        moves = np.concatenate([moves[1 - _MEMORY :], [trial - x]])
        changes = np.concatenate([changes[1 - _MEMORY :], [new_gradient - gradient]])
        x, value, gradient, step = trial, new_value, new_gradient, 1.0
        losses.append(value)
    return x


def _newton_step(gradient: ndarray, moves: ndarray, changes: ndarray) -> ndarray:
    """The inverse Hessian times the gradient, in the compact form of Byrd, Nocedal and Schnabel (1994).

    `changes` are those of the gradient over the past `moves`. Pairs that curve down are left out.
    Products go through `einsum`, which wakes no threads.
    """
    sizes = np.einsum("in,in->i", changes, changes)
    curves_up = np.einsum("in,in->i", moves, changes) > 1e-10 * sizes
    if not curves_up.any():
        return gradient
    moves, changes = moves[curves_up], changes[curves_up]
    products = np.einsum("in,jn->ij", moves, changes)
    inverse = np.linalg.inv(products * _UPPER[: len(moves), : len(moves)])
    weights = inverse @ np.einsum("in,n->i", moves, gradient)
    result = (gradient - np.einsum("i,in->n", weights, changes)) * (products[-1, -1] / sizes[curves_up][-1])
    corrections = (products.diagonal() * weights - np.einsum("in,n->i", changes, result)) @ inverse
    return result + np.einsum("i,in->n", corrections, moves)
