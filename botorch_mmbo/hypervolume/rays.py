"""Hypervolume estimated along random directions, with the reference at the origin.

HV = c_m E[max_i min_k (y_ik / direction_k)^m] over the positive unit sphere. Points and directions
are raised to the power m beforehand, which leaves float32 products, minima and maxima.
"""

import math

import numpy as np
import torch
from numpy import ndarray

from botorch_mmbo._compiled import jit
from botorch_mmbo._sobol import sobol


def draw_weights(num_paths: int, num_directions: int, m: int, seed: int) -> ndarray:
    """c_m / (K direction^m), `paths x m x K`. Each path gets its own block of Sobol directions."""
    half_normal = torch.erfinv(sobol(num_paths * num_directions, m, seed))
    inverse = half_normal.norm(dim=-1, keepdim=True) / half_normal
    c_m = math.pi ** (m / 2) / (2**m * math.gamma(m / 2 + 1))
    weights = (inverse.log_().mul_(m).exp_() * (c_m / num_directions)).clamp_max(1e30)
    return weights.float().view(num_paths, num_directions, m).mT.contiguous().numpy()


@jit
def batch_improvement(
    start: int,
    stop: int,
    axes: tuple[int, ...],
    weights: ndarray,
    reach: ndarray,
    keep: bool,
    batches: ndarray,
    values: ndarray,
    gradients: ndarray,
) -> None:
    """How far each of `m x paths x B x q` batches passes `reach`, which `keep` then moves out.

    `axes` is any tuple of length m. It makes m a constant, so that the loop over directions vectorises.
    """
    m, size = len(axes), weights.shape[2]
    _, _, num_batches, q = batches.shape
    powers, slopes = np.empty((q, m), np.float32), np.empty((q, m))
    best, owner = np.empty(size, np.float32), np.empty(size, np.float32)
    zero, one = np.float32(0), np.float32(1)
    alone = q == 1 and not keep

    def along(p: int, i: int, j: int) -> np.float32:
        ray = powers[i, 0] * weights[p, 0, j]
        for k in range(1, m):
            ray = min(ray, powers[i, k] * weights[p, k, j])
        return ray

    for p in range(start, stop):
        for b in range(num_batches):
            for j in range(0 if alone else size):
                best[j], owner[j] = reach[p, j], 0
            gain = zero
            for i in range(q):
                positive = True
                for k in range(m):
                    positive &= batches[k, p, b, i] > 0
                    power = 1.0
                    for _ in range(m):
                        power *= batches[k, p, b, i]
                    powers[i, k], slopes[i, k] = min(power, 1e30), 0.0
                if positive and alone:
                    for j in range(size):
                        gain += max(along(p, i, j) - reach[p, j], zero)
                elif positive:
                    for j in range(size):
                        ray = along(p, i, j)
                        # "If ray >= best: owner = i" compiles to a masked store, which is three times slower.
                        owner[j] += (np.float32(i) - owner[j]) * max(math.copysign(one, ray - best[j]), zero)
                        best[j] = max(best[j], ray)
            for j in range(0 if alone else size):
                gain += max(best[j] - reach[p, j], zero)
            values[p, b] = gain
            if gradients.size and gain > 0:
                # A ray is the m-th power of the one coordinate that stops it.
                if alone:
                    for j in range(size):
                        best[j] = along(p, 0, j)
                    for k in range(m):
                        total = zero
                        for j in range(size):
                            ray = powers[0, k] * weights[p, k, j]
                            total += ray if (ray <= best[j]) & (ray > reach[p, j]) else zero
                        slopes[0, k] = total
                for j in range(0 if alone else size):
                    if best[j] > reach[p, j]:
                        i, face = int(owner[j]), 0
                        for k in range(m):
                            face = max(face, k * (powers[i, k] * weights[p, k, j] <= best[j]))
                        slopes[i, face] += best[j]
                for i in range(q):
                    for k in range(m):
                        if slopes[i, k] > 0:
                            gradients[k, p, b, i] = m * slopes[i, k] / batches[k, p, b, i]
            for j in range(size if keep else 0):
                reach[p, j] = best[j]
