"""Measured fronts: a reference point for them, and their hypervolume."""

from __future__ import annotations

import numpy as np
import torch
from numpy import ndarray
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


def infer_from_runs(Y: ndarray, feasible: ndarray) -> ndarray:
    """From the feasible runs, else the complete ones, else the extremes of `Y`, which is NaN where unmeasured."""
    extremes = np.where(np.eye(Y.shape[1]), np.nanmax(Y, axis=0), np.nanmin(Y, axis=0))
    rows = next(rows for rows in (Y[feasible], Y[np.isfinite(Y).all(axis=1)], extremes) if len(rows))
    return infer_ref_point(torch.from_numpy(rows)).numpy()


def hypervolumes(Y: ndarray, ref_point: ndarray) -> ndarray:
    """The volume that the first 0, 1, ..., n rows dominate. A row with a NaN adds nothing.

    From six objectives on it is estimated, to about 1%.
    """
    rows = np.flatnonzero((ref_point < Y).all(axis=1))
    points, ref = torch.tensor(Y[rows]), torch.tensor(ref_point)
    estimator = "exact" if len(ref) < 6 else "directions"
    fronts = empty_fronts(ref, objective_span(points[None], ref), 1, estimator, num_directions=2**16)
    gains = np.zeros(len(Y) + 1)
    for row, point in zip(rows, points, strict=True):
        gains[row + 1] = fronts.improvement(point[None, None, None])
        if gains[row + 1] > 0:
            fronts = fronts.add(point[None, None])
    return gains.cumsum()
