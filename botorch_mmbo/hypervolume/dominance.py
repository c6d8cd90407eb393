"""Pareto dominance on many fronts at once.

Fronts are stored as `points` (paths x n x m, sorted by falling last objective, padded with -inf)
and `counts` (paths).
"""

import numpy as np
from numpy import ndarray

from botorch_mmbo._compiled import jit
from botorch_mmbo._threads import over_paths


def pareto_fronts(points: ndarray, floor: float, known: int = 0) -> tuple[ndarray, ndarray]:
    """Each path's distinct, undominated points that exceed `floor` in every objective.

    The first `known` rows of `points` must be fronts that this function returned.
    """
    num_paths, n, _ = points.shape
    fronts = np.array(points, dtype=np.float64, order="C")
    counts = np.empty(num_paths, dtype=np.int64)
    over_paths(_filter, num_paths, n * (n - known), fronts, counts, float(floor), known)
    return np.ascontiguousarray(fronts[:, : counts.max()]), counts


def always_dominated(samples: ndarray, fronts: ndarray, ref_point: ndarray, excused: ndarray) -> ndarray:
    """For `paths x N x m` samples: is point N dominated, short of the reference or `excused` on every path?"""
    result = np.ones(samples.shape[1], dtype=np.bool_)
    arrays = (np.ascontiguousarray(array) for array in (samples.transpose(2, 0, 1), fronts, ref_point, excused))
    # One thread, because the first path on which a point is free settles it.
    over_paths(_clear_undominated, len(samples), 0, *arrays, result)
    return result


@jit
def _filter(start: int, stop: int, points: ndarray, counts: ndarray, floor: float, known: int) -> None:
    _, n, m = points.shape
    new = np.empty(m)
    for p in range(start, stop):
        size = 0
        while size < known and points[p, size, 0] > floor:
            size += 1
        for i in range(known, n):
            useful = True
            for k in range(m):
                new[k] = points[p, i, k]
                useful &= new[k] > floor
            j = 0
            while useful and j < size:
                useful = False
                for k in range(m):
                    useful |= new[k] > points[p, j, k]
                j += 1
            if not useful:
                continue
            kept = 0
            for j in range(size):
                survives = False
                for k in range(m):
                    survives |= points[p, j, k] > new[k]
                    points[p, kept, k] = points[p, j, k]
                kept += survives
            size = kept + 1
            while kept > 0 and points[p, kept - 1, m - 1] < new[m - 1]:
                for k in range(m):
                    points[p, kept, k] = points[p, kept - 1, k]
                kept -= 1
            for k in range(m):
                points[p, kept, k] = new[k]
        counts[p] = size
        for j in range(size, n):
            for k in range(m):
                points[p, j, k] = -np.inf


@jit
def _clear_undominated(
    start: int, stop: int, samples: ndarray, fronts: ndarray, ref_point: ndarray, excused: ndarray, result: ndarray
) -> None:
    m, _, count = samples.shape
    for i in range(count):
        for p in range(start, stop):
            free = not excused[p, i]
            for k in range(m):
                free &= samples[k, p, i] > ref_point[k]
            j = 0
            while free and j < fronts.shape[1]:
                free = False
                for k in range(m):
                    free |= samples[k, p, i] > fronts[p, j, k]
                j += 1
            if free:
                result[i] = False
                break
