"""The paper's regret, HVR, and its limit points."""

from __future__ import annotations

import torch
from torch import Tensor

from botorch_mmbo.hypervolume.fronts import Fronts

_CHUNK_VALUES = 2**22


def default_limit_points(best: Tensor, ref_point: Tensor, span: Tensor) -> Tensor:
    """Point k lies at the reference in objective k, and one span beyond the front in the others."""
    beyond = torch.maximum(best, ref_point) + span
    return torch.where(torch.eye(len(best), dtype=torch.bool, device=best.device), ref_point, beyond)


def regret(Y: Tensor, points: Tensor, origin: Fronts) -> Tensor:
    """The volume between each of `paths x N x m` samples and the `paths x n x m` points above it.

    That is the hypervolume of the points with the sample as reference, so it is their improvement,
    seen from the sample, over `origin`: empty fronts whose reference is zero.
    """
    chunks = Y.split(max(_CHUNK_VALUES // points.numel(), 1), dim=1)
    above = points.permute(2, 0, 1).contiguous()[:, :, None]  # objectives first, as the kernels want them
    seen = (above - chunk.permute(2, 0, 1).contiguous()[..., None] for chunk in chunks)
    return torch.cat([origin.improvement(offsets.permute(1, 2, 3, 0)) for offsets in seen], dim=1)
