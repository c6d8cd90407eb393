"""Moving points uphill."""

from collections.abc import Callable

import numpy as np
from numpy import ndarray

from botorch_mmbo._lbfgs import minimize
from botorch_mmbo.search.landscape import Landscape
from botorch_mmbo.space.space import Space

# From the best value after each step, and how many of the last steps to go by, to whether that will do.
IsDone = Callable[[list[float], int], bool]


def polish(landscape: Landscape, space: Space, X: ndarray, is_done: IsDone) -> ndarray:
    """Move a whole batch at once. Points may end on top of each other."""
    plain = space.unconstrained
    if len(X) and (climbable(space) & ~plain).any():
        # Its progress is uneven, so two of its steps count as one.
        X = climb(landscape, space, X, lambda values, steps: is_done(values[::2], steps), jointly=True)
    return _quasi_newton(landscape, space, X, plain, is_done) if len(X) and plain.any() else X


def climb(landscape: Landscape, space: Space, X: ndarray, is_done: IsDone, jointly: bool = False) -> ndarray:
    """The best legal positions met by projected Rprop, for each point alone or for the batch.

    Every coordinate has its own stride, which grows while it keeps its direction. That needs no
    line search, so many points climb in one evaluation, and linear constraints only add a
    projection. Ordered levels are moved too, and always evaluated at legal values.
    """
    moving = climbable(space)
    if not len(X) or not moving.any():
        return X
    best, best_values = X.copy(), np.full(len(X), -np.inf)
    strides, last_move, position = np.full(X.shape, 0.03 if jointly else 0.2), np.zeros(X.shape), X
    stepped, progress = space.discrete & moving, list[float]()
    while True:
        values, gradient = landscape.slope(X, jointly)
        legal = space.legal(X)
        better = (values > best_values) & (legal.all() if jointly else legal)
        best[better], best_values = X[better], np.where(better, values, best_values)
        progress.append(float(best_values.sum(where=np.isfinite(best_values))))
        if is_done(progress, 2):
            return best
        gradient = gradient * space.width * moving
        size = np.abs(gradient).max(axis=1, keepdims=True)
        gradient = gradient / np.where(size > 0, size, 1)
        # Projecting in the metric of the step keeps it uphill. A floor keeps that well conditioned.
        rates = strides / np.maximum(np.abs(gradient), np.where(space.polytope.columns, 0.2, 1e-9))
        target = position + rates * gradient * space.width
        mended = space.repair(target, give=np.sqrt(rates) * space.width * moving)
        X = np.where(space.legal(mended)[:, None], mended, X) if jointly else mended  # or one point would stall all
        reached = np.where(stepped, target.clip(space.lower, space.upper), X)
        move = np.sign(np.round((reached - position) / space.width, 12))
        turned = move * last_move < 0
        growth = np.where(turned, 0.4, np.where(move * last_move > 0, 1.4, 1.0))
        strides = (strides * growth).clip(1e-6, 0.5)
        position, last_move = reached, np.where(turned, 0, move)


def climbable(space: Space) -> ndarray:
    if space.choices is not None:
        return np.zeros_like(space.free)
    # Rounding to coarse levels would undo each step's projection on to the constraints.
    coarse = np.zeros_like(space.free)
    coarse[[j for j, levels in space.levels.items() if len(levels) < 100]] = True
    return space.free & ~space.in_blocks & ~space.categorical & ~(coarse & space.polytope.columns)


def _quasi_newton(landscape: Landscape, space: Space, X: ndarray, columns: ndarray, is_done: IsDone) -> ndarray:
    """Joint L-BFGS over the masked `columns`. Each setting of an input in blocks is one variable."""
    lower, upper = space.lower[columns], space.upper[columns]
    cells = np.arange(len(X) * len(lower)).reshape(len(X), -1)
    for k, j in enumerate(np.flatnonzero(columns)):
        if j in space.blocks:
            cells[:, k] = cells[(X[:, j, None] == X[:, j]).argmax(axis=1), k]
    _, first, variable = np.unique(cells, return_index=True, return_inverse=True)
    variable = variable.reshape(cells.shape)
    # The first step of L-BFGS is the gradient itself, so each point's share is scaled to about 1.
    side, scale = 10.0, None

    def place(x: ndarray) -> ndarray:
        moved = X.copy()
        unit = x[variable] / side
        moved[:, columns] = (lower * (1 - unit) + upper * unit).clip(lower, upper)
        return moved

    def loss(x: ndarray) -> tuple[float, ndarray]:
        nonlocal scale
        value, gradient = landscape.slope(place(x), jointly=True)
        scale = scale or -len(X) / (abs(float(value[0])) or np.inf)
        by_cell = gradient[:, columns] * (upper - lower) / side
        return scale * float(value[0]), scale * np.bincount(variable.ravel(), by_cell.ravel())

    start = side * ((X[:, columns] - lower) / (upper - lower)).ravel()[first]
    # Its first steps may all go on finding their length, so it is judged by one more than a climb.
    return place(minimize(loss, start, (0, side), lambda losses: is_done([-loss for loss in losses], 3)))
