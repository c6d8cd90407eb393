"""Measured fronts, and a reference point for them. It loads no torch."""

import numpy as np
from numpy import ndarray


def is_optimal(merits: ndarray) -> ndarray:
    """Which rows no other row dominates. A row with a NaN is not, and dominates none."""
    optimal = np.isfinite(merits).all(axis=1)
    for row in np.argsort(-merits.sum(axis=1)):
        if optimal[row]:
            optimal &= ~((merits <= merits[row]).all(axis=1) & (merits < merits[row]).any(axis=1))
    return optimal


def below_the_front(Y: ndarray) -> ndarray:
    """A point worse than the whole front of `n x m` outcomes, by a tenth of the front's extent.

    It is also no better than each objective's lower quartile. A front from few runs is short, and a
    point that hugged it would give no reward for the parts that have not been found yet.

    Where the front has no extent, that of all the outcomes stands in, and then their size.
    BoTorch's own rule has an absolute floor, which swamps outcomes in small units.
    """
    front = Y[is_optimal(Y)]
    worst, extent = front.min(axis=0), np.ptp(front, axis=0)
    for fallback in (np.ptp(Y, axis=0), np.abs(worst), 1.0):
        extent = np.where(extent > 1e-12 * np.abs(worst), extent, fallback)
    return np.minimum(worst - 0.1 * extent, np.quantile(Y, 0.25, axis=0))


def below_nearly_all(Y: ndarray) -> ndarray:
    """For a worth. A nearer point would outweigh the user's weights, since a recipe is worth nothing there."""
    point = np.minimum(below_the_front(Y), np.quantile(Y, 0.05, axis=0))
    seen = np.maximum(point, Y.min(axis=0))  # a yield of -7 would be no value to show
    return seen if (seen < Y).all(axis=1).any() else point


def infer_from_runs(Y: ndarray, feasible: ndarray, has_weights: bool = False) -> ndarray:
    """From the feasible runs, else the complete ones, else the extremes of `Y`, which is NaN where unmeasured."""
    extremes = np.where(np.eye(Y.shape[1]), np.nanmax(Y, axis=0), np.nanmin(Y, axis=0))
    rows = next(rows for rows in (Y[feasible], Y[np.isfinite(Y).all(axis=1)], extremes) if len(rows))
    return below_nearly_all(rows) if has_weights else below_the_front(rows)
