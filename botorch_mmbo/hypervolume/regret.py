"""The paper's regret, HVR, and its limit points."""

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor

from botorch_mmbo._threads import over_paths
from botorch_mmbo.hypervolume import staircase
from botorch_mmbo.hypervolume.fronts import Fronts

_CHUNK_VALUES = 2**19


def default_limit_points(best: Tensor, ref_point: Tensor, span: Tensor) -> Tensor:
    """Point k lies at the reference in objective k, and one span beyond the front in the others."""
    beyond = torch.maximum(best, ref_point) + span
    return torch.where(torch.eye(len(best), dtype=torch.bool, device=best.device), ref_point, beyond)


def regret(Y: ndarray, points: ndarray, origin: Fronts, with_gradient: bool) -> tuple[ndarray, ndarray]:
    """The volume between each of `paths x N x m` samples and the `paths x n x m` points above it, and its gradient.

    That is the hypervolume of the points with the sample as reference, so it is their improvement,
    seen from the sample, over `origin`: empty fronts whose reference is zero.
    """
    values, gradients = np.empty(Y.shape[:2]), np.zeros(Y.shape)
    size = max(_CHUNK_VALUES // points.size, 1)
    above = np.ascontiguousarray(points.transpose(2, 0, 1))[:, :, None]  # objectives first, as the kernels want them
    for start in range(0, Y.shape[1], size):
        chunk = slice(start, start + size)
        offsets = above - Y[:, chunk].transpose(2, 0, 1)[..., None]
        values[:, chunk], by_points = origin.volumes(offsets.transpose(1, 2, 3, 0), with_gradient)
        if with_gradient:
            gradients[:, chunk] = -by_points.sum(axis=2)
    return values, gradients


def staircase_regret(Y: ndarray, steps: ndarray, with_gradient: bool) -> tuple[ndarray, ndarray]:
    """`regret` for two objectives, many times faster. `steps` are the points of the fronts as `2 x n x paths`."""
    samples = np.ascontiguousarray(Y.T)
    values, gradients = np.zeros(samples.shape[1:]), np.zeros(samples.shape)
    over_paths(staircase.regret, len(values), steps.size // 8, steps, samples, with_gradient, values, gradients)
    return values.T, gradients.T
