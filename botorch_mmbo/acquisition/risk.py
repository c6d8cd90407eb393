"""Applying an objective to samples, with a shortcut for the multivariate value at risk."""

import math

import torch
from botorch.acquisition.multi_objective.multi_output_risk_measures import MVaR
from botorch.acquisition.multi_objective.objective import MCMultiOutputObjective
from torch import Tensor


def apply_objective(objective: MCMultiOutputObjective, samples: Tensor, X: Tensor | None) -> Tensor:
    """BoTorch's `MVaR` loops over the samples in Python, which would be nearly all the time of a search."""
    if type(objective) is MVaR and not objective.expectation:
        perturbed = objective._prepare_samples(samples)
        if perturbed.shape[-1] == 2:
            return _values_at_risk(perturbed, math.ceil(objective.alpha * objective.n_w)).flatten(-3, -2)
    return objective(samples, X=X)


def _values_at_risk(Y: Tensor, count: int) -> Tensor:
    """The corners of the region that at least `count` of `... x n x 2` outcomes dominate. Some may be redundant.

    Corner k takes the `count + k` outcomes that are best in the first objective, and the level that `count` of
    those reach in the second.
    """
    first, order = Y[..., 0].sort(dim=-1, descending=True)
    second = Y[..., 1].gather(-1, order)
    levels = [second[..., :size].kthvalue(size - count + 1).values for size in range(count, Y.shape[-2] + 1)]
    return torch.stack([first[..., count - 1 :], torch.stack(levels, dim=-1)], dim=-1)
