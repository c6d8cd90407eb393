"""The chance that a run succeeds, learned from which runs did."""

from __future__ import annotations

import numpy as np
import torch
from botorch.models import SingleTaskGP
from botorch.models.utils.gpytorch_modules import get_covar_module_with_dim_scaled_prior
from numpy import ndarray
from torch import Tensor

from botorch_mmbo.models.fitting import fit_model
from botorch_mmbo.sampling.sampler import RFFSampler
from botorch_mmbo.space.space import Space

# Labels are +1 and -1, so the cut lies at 0. This is the width over which it takes effect.
_SOFTNESS = 0.02


class FailureRisk:
    """Paths of a GP fitted to success and failure. A point counts only on the paths where it succeeds.

    No outcome is made up for a failed run, and the model of the outcomes never sees one.
    """

    def __init__(self, space: Space, succeeded: ndarray, failed: ndarray, num_paths: int, seed: int) -> None:
        self._space = space
        X = _features(space, torch.cat([torch.from_numpy(succeeded), torch.from_numpy(failed)]))
        labels = torch.cat([X.new_ones(len(succeeded), 1), -X.new_ones(len(failed), 1)])
        # BoTorch's own kernel. Naming it skips a check that objects to labels as outcomes.
        kernel = get_covar_module_with_dim_scaled_prior(X.shape[1])
        model = SingleTaskGP(X, labels, covar_module=kernel, outcome_transform=None)
        fit_model(model)
        self._paths = RFFSampler(torch.Size([num_paths]), num_features=128, seed=seed).draw_paths(model)

    def excess(self, X: Tensor) -> Tensor:
        """`paths x n x 1`, negative where the point succeeds."""
        return -self._paths(_features(self._space, X)) / _SOFTNESS


def _features(space: Space, X: Tensor) -> Tensor:
    """Numbers on the unit cube, then a column for each level of each category."""
    unit = (X - torch.from_numpy(space.lower)) / torch.from_numpy(space.width)
    one_hot = [X[:, j, None] == torch.from_numpy(space.levels[j]) for j in np.flatnonzero(space.categorical).tolist()]
    return torch.cat([unit[:, torch.from_numpy(~space.categorical)], *one_hot], dim=1)
