"""Exact hypervolume for two and three objectives, with the reference at the origin.

A sweep down the last objective gives the volume and every point's exposed faces, whose areas are
the gradient (Emmerich and Deutz). With three, the same sweep cuts the undominated region into at most
2n + 1 boxes, against which single points are scored without sorting.
"""

import numpy as np
from numpy import ndarray

from botorch_mmbo._compiled import helper, inlined, jit

_FAR = 1e100


@helper
def _sweep_2d(points: ndarray, n: int, faces: ndarray) -> float:
    """The volume of `points[:n]`, sorted by falling y. Fills `faces`."""
    volume, reach, previous = 0.0, 0.0, n
    for i in range(n):
        x, y = points[i, 0], points[i, 1]
        if x <= reach:
            continue
        volume += (x - reach) * y
        faces[i, 0], faces[i, 1] = y, x - reach
        faces[previous, 0] -= y
        reach, previous = x, i
    return volume


@helper
def _sweep_3d(
    points: ndarray, n: int, faces: ndarray, boxes: ndarray, stairs: ndarray, owner: ndarray
) -> tuple[float, int]:
    """As `_sweep_2d`, and it also fills and counts `boxes`. It keeps the (x, y) staircase above the sweep plane.

    A change to the staircase at height z lasts down to zero, so it adds its size times z.
    """
    stairs[0, 0], stairs[0, 1], stairs[1, 0], stairs[1, 1] = 0.0, 2 * _FAR, 2 * _FAR, 0.0
    owner[0] = owner[1] = n
    volume, size, count = 0.0, 2, 0
    for i in range(n):
        x, y, z = points[i, 0], points[i, 1], points[i, 2]
        left, right = 0, size - 1
        while right - left > 1:
            middle = (left + right) >> 1
            if stairs[middle, 0] < x:
                left = middle
            else:
                right = middle
        if stairs[right, 1] >= y:
            continue
        faces[owner[right], 1] -= (x - stairs[left, 0]) * z
        area, edge, floor = 0.0, x, stairs[right, 1]
        while True:
            step_x, step_y = stairs[left, 0], stairs[left, 1]
            area += (edge - step_x) * (y - floor)
            boxes[0, count], boxes[1, count] = step_x, edge
            boxes[2, count], boxes[3, count], boxes[4, count] = floor, y, z
            count += 1
            faces[owner[left], 0] -= (min(step_y, y) - floor) * z
            if step_y > y:
                break
            faces[owner[left], 1] -= (step_x - stairs[left - 1, 0]) * z
            edge, floor, left = step_x, step_y, left - 1
        faces[i, 0], faces[i, 1], faces[i, 2] = (y - stairs[right, 1]) * z, (x - step_x) * z, area
        volume += area * z
        shift = left + 2 - right
        if shift != 0:
            for moved in range(size - right):
                j = size - 1 - moved if shift > 0 else right + moved
                stairs[j + shift, 0], stairs[j + shift, 1] = stairs[j, 0], stairs[j, 1]
                owner[j + shift] = owner[j]
        stairs[left + 1, 0], stairs[left + 1, 1], owner[left + 1] = x, y, i
        size += shift
    return volume, count


@helper
def _sort_positive(batch: ndarray, order: ndarray) -> int:
    """Shell-sort the rows that beat the reference by falling last objective; count them."""
    q, m = batch.shape
    size = 0
    for i in range(q):
        order[size] = i
        size += min(batch[i, 0], batch[i, 1], batch[i, m - 1]) > 0
    gap = size
    while gap > 1:
        gap = max(gap * 5 // 16, 1)
        for i in range(gap, size):
            row, j = order[i], i
            while j >= gap and batch[order[j - gap], m - 1] < batch[row, m - 1]:
                order[j] = order[j - gap]
                j -= gap
            order[j] = row
    return size


@jit
def decompose(
    start: int, stop: int, fronts: ndarray, counts: ndarray, volumes: ndarray, boxes: ndarray, sizes: ndarray
) -> None:
    """Each front's volume, and for three objectives the boxes (x0, x1] x (y0, y1] x (z0, inf) that it leaves free."""
    _, n, m = fronts.shape
    points, faces = np.empty((n + 1, m)), np.zeros((n + 2, m))
    stairs, owner = np.empty((n + 3, 2)), np.empty(n + 3, np.int64)
    for p in range(start, stop):
        n = counts[p]
        for k in range(m):
            for i in range(n):
                points[i, k] = fronts[p, i, k]
            points[n, k] = _FAR if k < m - 1 else 0.0  # has no volume, and closes the last boxes
        if m == 2:
            volumes[p] = _sweep_2d(points, n, faces)
        else:
            volumes[p], sizes[p] = _sweep_3d(points, n + 1, faces, boxes[p], stairs, owner)


@jit
def batch_improvement(
    start: int,
    stop: int,
    fronts: ndarray,
    counts: ndarray,
    volumes: ndarray,
    batches: ndarray,
    values: ndarray,
    gradients: ndarray,
) -> None:
    """What each of `m x paths x B x q` batches adds to its path's front."""
    m, _, num_batches, q = batches.shape
    most = fronts.shape[1] + q
    points, faces, boxes = np.empty((most, m)), np.zeros((most + 1, m)), np.empty((5, 2 * most))
    stairs, owner = np.empty((most + 2, 2)), np.empty(most + 2, np.int64)
    batch, order, place = np.empty((q, m)), np.empty(q, np.int64), np.empty(q, np.int64)
    for p in range(start, stop):
        for b in range(num_batches):
            for k in range(m):
                for i in range(q):
                    batch[i, k] = batches[k, p, b, i]
            size = _sort_positive(batch, order)
            n, old, new = counts[p] + size, 0, 0
            for i in range(n):
                # The front goes first on ties, so that a copy of its point adds nothing.
                from_front = new == size or (old < counts[p] and fronts[p, old, m - 1] >= batch[order[new], m - 1])
                for k in range(m):
                    points[i, k] = fronts[p, old, k] if from_front else batch[order[new], k]
                    faces[i, k] = 0.0
                if from_front:
                    old += 1
                else:
                    place[new] = i
                    new += 1
            if m == 2:
                volume = _sweep_2d(points, n, faces)
            else:
                volume, _ = _sweep_3d(points, n, faces, boxes, stairs, owner)
            for i in range(size):
                if faces[place[i], m - 1] > 0:  # else rounding could pass for a gain
                    values[p, b] = max(volume - volumes[p], 0.0)
                    if gradients.size:
                        for k in range(m):
                            gradients[k, p, b, order[i]] = faces[place[i], k]


@jit
def point_improvement(
    start: int, stop: int, boxes: ndarray, sizes: ndarray, batches: ndarray, values: ndarray, gradients: ndarray
) -> None:
    """`batch_improvement` for one point of three objectives: its overlap with the free boxes."""
    for p in range(start, stop):
        free, points, last = boxes[p], batches[:, p, :, 0], batches.shape[2] - 1
        for first in range(0, last + 1, 4):  # four at a time, since loading the boxes is most of the work
            b, c, d = min(first + 1, last), min(first + 2, last), min(first + 3, last)
            one = two = three = four = 0.0
            for j in range(sizes[p]):
                box = free[0, j], free[1, j], free[2, j], free[3, j], free[4, j]
                one += _overlap(box, points[0, first], points[1, first], points[2, first])
                two += _overlap(box, points[0, b], points[1, b], points[2, b])
                three += _overlap(box, points[0, c], points[1, c], points[2, c])
                four += _overlap(box, points[0, d], points[1, d], points[2, d])
            values[p, first], values[p, b], values[p, c], values[p, d] = one, two, three, four
        for b in range(last + 1 if gradients.size else 0):
            if values[p, b] == 0:
                continue
            x, y, z = points[0, b], points[1, b], points[2, b]
            face_x = face_y = face_z = 0.0
            for j in range(sizes[p]):
                width = max(min(x, boxes[p, 1, j]) - boxes[p, 0, j], 0.0)
                depth = max(min(y, boxes[p, 3, j]) - boxes[p, 2, j], 0.0)
                height = max(z - boxes[p, 4, j], 0.0)
                face_x += depth * height if (width > 0) & (x <= boxes[p, 1, j]) else 0.0
                face_y += width * height if (depth > 0) & (y <= boxes[p, 3, j]) else 0.0
                face_z += width * depth if height > 0 else 0.0
            gradients[0, p, b, 0], gradients[1, p, b, 0] = face_x, face_y
            gradients[2, p, b, 0] = face_z


@inlined
def _overlap(box: tuple[float, float, float, float, float], x: float, y: float, z: float) -> float:
    return max(min(x, box[1]) - box[0], 0.0) * max(min(y, box[3]) - box[2], 0.0) * max(z - box[4], 0.0)
