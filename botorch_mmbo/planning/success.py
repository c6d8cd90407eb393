"""Whether a run succeeds: a pass/fail outcome that every run has, and that no one needs to state."""

from dataclasses import replace

import numpy as np
from botorch.models.model import Model

from botorch_mmbo.models.encoding import Encoding
from botorch_mmbo.models.surrogate import SurrogateModel
from botorch_mmbo.models.training import OutcomeData, TrainingSet
from botorch_mmbo.problem.runs import Runs
from botorch_mmbo.space.space import Space


def fit_success(beside: Model | None, space: Space, runs: Runs) -> SurrogateModel | None:
    """The default model of it, unless no run has failed. It shares the inputs and descriptors of the other outcomes.

    It is kept apart from them, so that a user's own model can have it too, and no result is made up for a failed run.
    """
    if not len(runs.failed):
        return None
    X = np.vstack([runs.X[runs.placed], runs.failed])
    verdicts = np.repeat([1.0, 0.0], [runs.placed.sum(), len(runs.failed)])
    encoding = beside.runs.encoding if isinstance(beside, SurrogateModel) else Encoding.of(space, X)
    outcome = OutcomeData("success", verdicts, np.full(len(X), np.nan), is_pass_fail=True)
    return SurrogateModel.fit(TrainingSet(X, [outcome], replace(encoding, num_related=0), seed=0))
