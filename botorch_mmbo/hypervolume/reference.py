"""Measured fronts: a reference point for them, and their hypervolume."""

from __future__ import annotations

import torch
from torch import Tensor

from botorch_mmbo.hypervolume.dominance import pareto_fronts
from botorch_mmbo.hypervolume.fronts import as_array, empty_fronts, objective_span


def infer_ref_point(Y: Tensor) -> Tensor:
    """A point worse than the whole front of `n x m` outcomes, by a tenth of the front's extent.

    Where the front has no extent, that of all the outcomes stands in, and then their size.
    BoTorch's own rule has an absolute floor, which swamps outcomes in small units.
    """
    front = torch.from_numpy(pareto_fronts(as_array(Y[None]), floor=-torch.inf)[0][0]).to(Y)
    worst = front.amin(dim=0)
    extent = front.amax(dim=0) - worst
    for fallback in (Y.amax(dim=0) - Y.amin(dim=0), worst.abs(), torch.ones_like(worst)):
        extent = torch.where(extent > 1e-12 * worst.abs(), extent, fallback)
    return worst - 0.1 * extent


def hypervolume(Y: Tensor, ref_point: Tensor) -> float:
    """The volume that `n x m` outcomes dominate. Estimated, to about 1%, from six objectives on."""
    estimator = "exact" if len(ref_point) < 6 else "directions"
    fronts = empty_fronts(ref_point, objective_span(Y[None], ref_point), 1, estimator, num_directions=2**16)
    return float(fronts.improvement(Y[None, None])) if len(Y) else 0.0
