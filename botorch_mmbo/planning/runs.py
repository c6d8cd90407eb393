"""What has been run, as rows of a `Space`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy import ndarray


@dataclass(frozen=True)
class Runs:
    X: ndarray  # the measured runs; NaN for a value that has no place in the space
    Y: ndarray  # their outcomes, in the order of `Objectives.outcomes`; NaN where not measured
    pending: ndarray
    failed: ndarray
    withdrawn: ndarray | None = None  # tried, but neither measured nor failed nor under way

    @property
    def placed(self) -> ndarray:
        """A mask of the measured runs that a model can use."""
        return np.isfinite(self.X).all(axis=1)

    @property
    def observed(self) -> ndarray:
        """Each measured recipe, once."""
        return np.unique(self.X[self.placed], axis=0)

    @property
    def baseline(self) -> ndarray:
        """Each recipe that may be on the front, once."""
        return np.unique(self.X[self.placed & np.isfinite(self.Y).all(axis=1)], axis=0)

    def taken(self, allow_repeats: bool) -> ndarray:
        """The points that a new batch must not hold."""
        repeats = [] if allow_repeats else [self.observed, self.withdrawn]
        return np.vstack([rows for rows in (self.pending, self.failed, *repeats) if rows is not None])
