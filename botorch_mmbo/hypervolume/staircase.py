"""What small batches add to fronts of two objectives, and what points fall short of them.

The paths lie along the last axis of every array here, so one vector instruction serves several of them.
"""

import numpy as np
from numpy import ndarray

from botorch_mmbo._compiled import helper, jit

FAR = 1e100


@jit
def fill_steps(start: int, stop: int, fronts: ndarray, counts: ndarray, steps: ndarray) -> None:
    """Step j of `2 x (n + 2) x paths` ends at x = steps[0, j], and has the height steps[1, j]. Step 0 has no width."""
    for p in range(start, stop):
        steps[0, 0, p] = steps[1, 0, p] = 0.0
        for j in range(steps.shape[1] - 1):
            steps[0, j + 1, p] = fronts[p, j, 0] if j < counts[p] else FAR
            steps[1, j + 1, p] = fronts[p, j, 1] if j < counts[p] else 0.0


@jit
def batch_improvement(
    start: int,
    stop: int,
    steps: ndarray,
    ref_point: ndarray,
    span: ndarray,
    samples: ndarray,
    rows: ndarray,
    values: ndarray,
    gradients: ndarray,
) -> None:
    """The area above the steps for some rows of `2 x B x q x paths` samples, in their own units. It costs q^2."""
    _, _, q, num_paths = samples.shape
    size, batch, hidden = steps.shape[1], np.empty((2, q, num_paths)), np.empty((2, num_paths))
    grown = steps if q == 1 else np.empty((2, size + q, num_paths))
    for b in range(start, stop):
        for k in range(2):
            ref, rate = ref_point[k], 1 / span[k]
            for i in range(q):
                for p in range(num_paths):
                    batch[k, i, p] = (samples[k, rows[b], i, p] - ref) * rate
            for j in range(0 if q == 1 else size + q):
                source = min(j, size - 1)
                for p in range(num_paths):
                    grown[k, j, p] = steps[k, source, p]
        for i in range(q):
            _add_area(grown, size + i, batch[0, i], batch[1, i], span[0] * span[1], values[b])
            if i < q - 1:
                _insert(grown, size + i, batch[0, i], batch[1, i])
            if gradients.size:
                _exposed_edges(steps, batch, i, span, hidden, gradients[0, b, i], gradients[1, b, i])


@jit
def regret(
    start: int, stop: int, steps: ndarray, samples: ndarray, with_gradient: bool, values: ndarray, gradients: ndarray
) -> None:
    """The area between each of `2 x N x paths` samples and the steps above it. Those rise in x, and end in -FAR."""
    edge = np.empty(samples.shape[2])
    for i in range(start, stop):
        x, y, area, by_x, by_y = samples[0, i], samples[1, i], values[i], gradients[0, i], gradients[1, i]
        for p in range(len(x)):
            edge[p] = x[p]
        for j in range(steps.shape[1]):
            right, top = steps[0, j], steps[1, j]
            for p in range(len(x) if with_gradient else 0):
                width, height = max(right[p] - edge[p], 0.0), max(top[p] - y[p], 0.0)
                by_x[p] = min(by_x[p], -height if width > 0 else 0.0)
                by_y[p] -= width if height > 0 else 0.0
            for p in range(len(x)):
                area[p] += max(right[p] - edge[p], 0.0) * max(top[p] - y[p], 0.0)
                edge[p] = max(edge[p], right[p])


@helper
def _add_area(steps: ndarray, size: int, x: ndarray, y: ndarray, unit: float, area: ndarray) -> None:
    for j in range(1, size):
        left, right, floor = steps[0, j - 1], steps[0, j], steps[1, j]
        for p in range(len(x)):
            area[p] += unit * max(min(x[p], right[p]) - left[p], 0.0) * max(y[p] - floor[p], 0.0)


@helper
def _insert(steps: ndarray, size: int, x: ndarray, y: ndarray) -> None:
    """Split the step that holds x, and raise all to its left to y. Covered steps stay, which saves branching."""
    for j in range(size, 0, -1):
        left, right, before, floor = steps[0, j - 1], steps[0, j], steps[1, j - 1], steps[1, j]
        for p in range(len(x)):
            raised, shifted = max(floor[p], y[p]), before[p]
            floor[p] = raised if left[p] < x[p] else shifted
        for p in range(len(x)):
            right[p] = max(left[p], min(x[p], right[p]))


@helper
def _exposed_edges(
    steps: ndarray, batch: ndarray, i: int, span: ndarray, hidden: ndarray, by_x: ndarray, by_y: ndarray
) -> None:
    """The lengths of the two edges of point i that nothing hides. They are the gradient."""
    x, y, height, width = batch[0, i], batch[1, i], hidden[0], hidden[1]
    hidden[:] = 0.0
    for j in range(1, steps.shape[1]):
        _hide(x, y, steps[0, j], steps[1, j], 0.0, height, width)
    for j in range(batch.shape[1]):
        if j != i:  # of two equal points, the first is exposed
            _hide(x, y, batch[0, j], batch[1, j], 0.0 if j < i else 1e-300, height, width)
    x_unit, y_unit = span[0], span[1]
    for p in range(len(x)):
        up, across = y[p] - height[p], x[p] - width[p]
        is_exposed = min(up, across) > 0
        by_x[p], by_y[p] = up * y_unit if is_exposed else 0.0, across * x_unit if is_exposed else 0.0


@helper
def _hide(x: ndarray, y: ndarray, u: ndarray, v: ndarray, lead: float, height: ndarray, width: ndarray) -> None:
    """A rival (u, v) that is ahead by `lead` in one objective hides that edge of (x, y) up to its other value."""
    for p in range(len(x)):
        first, second = u[p], v[p]
        height[p] = max(height[p], second if first - x[p] >= lead else 0.0)
        width[p] = max(width[p], first if second - y[p] >= lead else 0.0)
