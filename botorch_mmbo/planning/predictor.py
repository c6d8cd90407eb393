"""A fitted model, as the planning core sees it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import torch
from botorch.acquisition.multi_objective.objective import GenericMCMultiOutputObjective
from botorch.models.model import Model
from numpy import ndarray
from torch import Tensor

from botorch_mmbo._notices import Notice
from botorch_mmbo.acquisition.qehir import qEHIR
from botorch_mmbo.planning.objectives import Objectives, merit
from botorch_mmbo.planning.runs import Runs


@dataclass(frozen=True)
class Predictor:
    model: Model
    # Rows of the space to the model's inputs, and the model's samples to those of one outcome in the user's units.
    to_model: Callable[[Tensor], Tensor] = lambda rows: rows
    to_outcome: Callable[[Tensor, int], Tensor] = lambda samples, k: samples[..., k]
    notices: Sequence[Notice] = ()
    disbelieved: ndarray | bool = False  # a mask of the results that the model has left out as slips

    def believed(self, runs: Runs) -> Runs:
        return replace(runs, Y=np.where(self.disbelieved, np.nan, runs.Y))

    def acquisition(self, objectives: Objectives, runs: Runs, reference_point: ndarray, seed: int) -> qEHIR:
        """Exact limits are left to the space."""
        weights, ceilings = objectives.weights[~objectives.is_exact], objectives.ceilings[~objectives.is_exact]
        spread = np.nanstd(self.believed(runs).Y, axis=0) if len(weights) else np.ones(weights.shape[1])
        limits = zip(weights.tolist(), ceilings.tolist(), strict=True)
        baseline, pending = (torch.from_numpy(objectives.meet_exact_limits(X)) for X in (runs.baseline, runs.pending))
        return qEHIR(
            self.model,
            torch.from_numpy(objectives.flip(reference_point)),
            self.to_model(baseline),
            objective=GenericMCMultiOutputObjective(partial(self._merits, objectives)),
            constraints=[partial(self._excess, *limit) for limit in limits] or None,
            X_pending=self.to_model(pending),
            eta=torch.from_numpy(1e-3 * np.abs(weights) @ np.where(spread > 0, spread, 1.0)),
            seed=seed,
        )

    def _merits(self, objectives: Objectives, samples: Tensor, X: Tensor | None = None) -> Tensor:
        columns = [merit(self.to_outcome(samples, k), goal) for k, goal in enumerate(objectives.goals)]
        return torch.stack(columns).movedim(0, -1)

    def _excess(self, weights: list[float], ceiling: float, samples: Tensor) -> Tensor:
        terms = [weight * self.to_outcome(samples, k) for k, weight in enumerate(weights) if weight]
        return sum(terms[1:], terms[0]) - ceiling
