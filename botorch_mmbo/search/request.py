"""One request for a batch, in the form that every method of choosing points takes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor

from botorch_mmbo._notices import Notices
from botorch_mmbo.acquisition.qehir import qEHIR
from botorch_mmbo.models.surrogate import SurrogateModel
from botorch_mmbo.search.landscape import Landscape
from botorch_mmbo.space.points import beside, with_room_for
from botorch_mmbo.space.space import Space


@dataclass(frozen=True)
class Request:
    """Points are in the coordinates of `space`, and `to_model` turns them into the model's inputs."""

    acqf: qEHIR
    to_model: Callable[[Tensor], Tensor]
    success: SurrogateModel | None
    space: Space
    q: int
    observed: ndarray
    pending: ndarray
    seed: int
    deadline: float
    notices: Notices

    def landscape(self) -> Landscape:
        return Landscape.of(self.acqf, self.to_model, self.success)

    def given(self, batch: ndarray) -> Request:
        """For the rest of the batch, with these rows pending."""
        if not len(batch):
            return self
        acqf, X = self.acqf, self.to_model(torch.tensor(self.space.at_home(batch)))
        other = acqf._replace(acqf.model, acqf.X_baseline, acqf.Y_baseline)
        other.set_X_pending(X if acqf.X_pending is None else torch.cat([acqf.X_pending, X]))
        return replace(self, acqf=other, q=self.q - len(batch), pending=np.vstack([self.pending, batch]))

    def one_by_one(self, next_point: Callable[[Request, ndarray], ndarray]) -> ndarray:
        """Collect `next_point(request for one point, points so far)`. The first ones set the shared inputs."""
        batch, space = self.observed[:0], with_room_for(self.space, self.q)
        while len(batch) < self.q and (rest := beside(space, batch)) is not None:
            point = next_point(replace(self, space=rest, q=1, seed=self.seed + len(batch)), batch)
            if not len(point):
                break
            batch = np.vstack([batch, point])
        return batch


# Gives up to q fresh points of the request's space, the most useful first.
Method = Callable[[Request], ndarray]
