"""What the user should know about a batch, as warnings."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from botorch.exceptions import OptimizationWarning
from numpy import ndarray

from botorch_mmbo._notices import warn
from botorch_mmbo.search.landscape import Landscape
from botorch_mmbo.space.space import Space


def notify(message: str) -> None:
    warn(message, OptimizationWarning)


def warn_of_constants(space: Space, observed: ndarray, constant_outcomes: Sequence[str]) -> None:
    if len(observed) < 2:
        return
    for j in np.flatnonzero(space.free & (np.ptp(observed, axis=0) == 0)):
        notify(f"Every run so far has the same value of {space.names[j]}, so the model can only guess at its effect.")
    for name in constant_outcomes:
        notify(f"Every run so far has the same value of {name}, so the batch can only explore for it.")


def warn_of_hard_start(landscape: Landscape, batch: ndarray) -> None:
    if not len(batch):
        return
    baseline, outcomes = landscape.draw(batch)
    has_a_front = (baseline.points > baseline.settings.ref_point).all(dim=-1).any(dim=-1)
    limits = "the outcome constraints and " * bool(len(baseline.settings.excess_scale))
    if not baseline.improvement(outcomes.map(lambda values: values[:, None])) > 0:
        notify(
            "No point was found that improves the front on any sample path, so the batch is spread over the "
            f"region that comes closest. Check that {limits}the reference point can be met."
        )
    elif has_a_front.double().mean() < 0.5:
        notify(f"No run so far meets {limits}the reference point. The batch looks for one.")
