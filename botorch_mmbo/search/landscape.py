"""The acquisition function as the search sees it: float64 points of a `Space` in, values out."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor

from botorch_mmbo.acquisition.scoring import Baseline, Outcomes
from botorch_mmbo.acquisition.sources import PathSource, Source
from botorch_mmbo.models.failures import FailureRisk


@dataclass(frozen=True)
class Landscape:
    source: Source
    to_model: Callable[[Tensor], Tensor]
    risk: FailureRisk | None

    @property
    def on_paths(self) -> bool:
        return isinstance(self.source, PathSource)

    def given(self, X: ndarray) -> Landscape:
        """The landscape with `X` pending."""
        return replace(self, source=self.source.given(self.to_model(torch.tensor(X))))

    @torch.no_grad()
    def draw(self, X: ndarray) -> tuple[Baseline, Outcomes]:
        """Joint samples at `n x d` points."""
        return self._draw(torch.tensor(X))

    def value(self, X: ndarray) -> float:
        """The value of one batch."""
        if not len(X):
            return 0.0
        baseline, outcomes = self.draw(X)
        return float(baseline.value(outcomes.by_input(1)))

    @torch.enable_grad()
    def slope(self, X: ndarray, jointly: bool) -> tuple[ndarray, ndarray]:
        """The value of `X` as one batch, or of each point alone, and the gradient."""
        inputs = torch.tensor(X, requires_grad=True)
        baseline, outcomes = self._draw(inputs)
        values = baseline.value(outcomes.by_input(1 if jointly else len(X)))
        (gradient,) = torch.autograd.grad(values.sum(), inputs)
        return values.detach().cpu().numpy(), np.nan_to_num(gradient.numpy(), posinf=0, neginf=0)

    def _draw(self, X: Tensor) -> tuple[Baseline, Outcomes]:
        baseline, outcomes = self.source.draw(self.to_model(X))
        if self.risk is None:
            return baseline, outcomes
        failing = (
            self.risk.excess(X).to(outcomes.objectives).repeat_interleave(outcomes.objectives.shape[1] // len(X), dim=1)
        )
        excess = failing if outcomes.excess is None else torch.cat([outcomes.excess, failing], dim=-1)
        return baseline, Outcomes(outcomes.objectives, excess)
