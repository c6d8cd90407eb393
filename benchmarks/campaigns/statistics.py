"""The one interval that the tables and the plots use."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats


def margin(samples: ArrayLike) -> np.ndarray:
    """Half the width of Student's 95% interval for the mean over the first axis."""
    return stats.t.ppf(0.975, len(np.asarray(samples)) - 1) * stats.sem(np.asarray(samples))
