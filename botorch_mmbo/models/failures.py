"""The chance that a run succeeds, learned from which runs did."""

import numpy as np
from numpy import ndarray
from torch import Tensor

from botorch_mmbo.models.encoding import Encoding
from botorch_mmbo.models.surrogate import SurrogateModel
from botorch_mmbo.models.training import OutcomeData, TrainingSet
from botorch_mmbo.space.space import Space

_NUM_FEATURES = 128
_SOFTNESS = 0.01  # the width over which the cut between failure and success takes effect


class FailureRisk:
    """Paths of the default model, fitted to success as 1 and failure as 0. A point counts only where it succeeds.

    No outcome is made up for a failed run, and the model of the outcomes never sees one.
    """

    def __init__(self, space: Space, succeeded: ndarray, failed: ndarray, num_paths: int, seed: int) -> None:
        X, labels = np.vstack([succeeded, failed]), np.repeat([1.0, 0.0], [len(succeeded), len(failed)])
        success = OutcomeData("success", labels, np.full(len(X), np.nan), bounds=(0.0, 1.0))
        model = SurrogateModel.fit(TrainingSet(X, [success], Encoding.of(space, X), seed=0))
        self._paths = model.draw_paths(num_paths, _NUM_FEATURES, seed)

    def excess(self, X: Tensor) -> Tensor:
        """`paths x n x 1`, negative where the point succeeds."""
        return (0.5 - self._paths(X, True)) / _SOFTNESS
