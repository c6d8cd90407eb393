"""Exact hypervolume improvement for any number of objectives, with the reference at the origin.

A point's box is split around the rival that covers most of it, until only uncovered boxes are
left. Their volumes are its gain, and their sides on its surface are the gradient.
"""

import numpy as np
from numpy import ndarray

from botorch_mmbo._compiled import jit


@jit
def _uncovered(
    points: ndarray, own: int, n: int, faces: ndarray, stack: ndarray, depths: ndarray, rivals: ndarray
) -> float:
    """The volume that `points[own]` dominates and the rest of `points[:n]` does not."""
    m = points.shape[1]
    box = len(stack) - 1  # the last row holds the box in hand: m lower bounds, then m upper ones
    depths[0] = 0
    for j in range(n):
        rivals[depths[0]] = j
        depths[0] += j != own
    for k in range(m):
        stack[0, k], stack[0, m + k], faces[k] = 0.0, points[own, k], 0.0
    total, top = 0.0, 1
    while top:
        top -= 1
        for k in range(2 * m):
            stack[box, k] = stack[top, k]
        # Rivals that reach this box move to the start of the list, which its parts inherit.
        count, pivot, largest = 0, 0, 0.0
        for j in range(depths[top]):
            rival, overlap = rivals[j], 1.0
            for k in range(m):
                overlap *= max(min(points[rival, k], stack[box, m + k]) - stack[box, k], 0.0)
            if overlap > 0:
                rivals[j], rivals[count] = rivals[count], rival
                count += 1
                if overlap > largest:
                    pivot, largest = rival, overlap
        if count == 0:
            volume = 1.0
            for k in range(m):
                volume *= stack[box, m + k] - stack[box, k]
            total += volume
            for k in range(m):
                if stack[box, m + k] == points[own, k]:
                    faces[k] += volume / (stack[box, m + k] - stack[box, k])
            continue
        for k in range(m):
            if points[pivot, k] < stack[box, m + k]:
                for j in range(2 * m):
                    stack[top, j] = stack[box, j]
                stack[top, k] = stack[box, m + k] = points[pivot, k]
                depths[top] = count
                top += 1
    return total


@jit
def batch_improvement(
    start: int, stop: int, fronts: ndarray, counts: ndarray, batches: ndarray, values: ndarray, gradients: ndarray
) -> None:
    """What each of `m x paths x B x q` batches adds to its path's front."""
    m, _, num_batches, q = batches.shape
    most = fronts.shape[1] + q
    points, faces, source = np.empty((most, m)), np.empty(m), np.empty(most, np.int64)
    stack, depths = np.empty((most * m + 2, 2 * m)), np.empty(most * m + 2, np.int64)
    rivals = np.empty(most, np.int64)
    for p in range(start, stop):
        for j in range(counts[p]):
            for k in range(m):
                points[j, k] = fronts[p, j, k]
        for b in range(num_batches):
            n = counts[p]
            for i in range(q):
                positive = True
                for k in range(m):
                    points[n, k] = batches[k, p, b, i]
                    positive &= points[n, k] > 0
                gain = _uncovered(points, n, n, faces, stack, depths, rivals) if positive else 0.0
                if gain > 0:
                    values[p, b] += gain
                    source[n] = i
                    n += 1
            if gradients.size:
                # Tied faces would hide each other, so later points step back by a few last bits.
                for j in range(counts[p], n):
                    for k in range(m):
                        points[j, k] *= 1 - 5e-16 * (j - counts[p] + 1)
                for j in range(counts[p], n):
                    _uncovered(points, j, n, faces, stack, depths, rivals)
                    for k in range(m):
                        gradients[k, p, b, source[j]] = faces[k]
