"""What a result is worth to a user who weighs the objectives, and how a batch leans towards that."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from botorch_mmbo._checks import as_list, is_number

# 0 keeps the whole front in view, and 1 aims at the worth alone.
_LEAN = 0.5
# The hypervolume of one point grows as this power of its distances, however many objectives there are.
_DEGREE = 2
_LEAST_DISTANCE = 1e-12  # a root has no slope at 0


def worth(distances: Tensor, weights: Tensor) -> Tensor:
    """The weighted geometric mean of `... x m` distances past the reference point, or 0 if any falls short."""
    logs = distances.clamp_min(_LEAST_DISTANCE).log() @ (weights / weights.sum()).to(distances)
    return logs.exp() * (distances > 0).all(dim=-1)


def leaning(distances: Tensor, weights: Tensor) -> Tensor:
    """Distances, each drawn towards the worth. Their front is the part of the true one around the best worth.

    In logarithms this is guided dominance (Branke et al., 2001). A distance below 0 stays, for regret to follow.
    """
    past = distances.clamp_min(_LEAST_DISTANCE)
    blend = worth(past, weights)[..., None] ** _LEAN * past ** (1 - _LEAN)
    return torch.where(distances > 0, blend ** (_DEGREE / len(weights)), distances)


def check_weights(weights: Tensor | Sequence[float], m: int) -> Tensor:
    values = as_list(weights)
    if values is None or len(values) != m or not all(is_number(x) and x > 0 for x in values):
        raise ValueError(f"`weights` must be {m} numbers above 0, one for each objective, not {weights!r}.")
    return torch.tensor(values, dtype=torch.float64)


def check_ideal(ideal: Tensor | Sequence[float | None], ref_point: Tensor) -> Tensor:
    values = [math.inf if x is None else x for x in as_list(ideal) or ()]
    if len(values) != len(ref_point) or not all(x == math.inf or is_number(x) for x in values):
        raise ValueError(f"`ideal` must have a number or None for each of {len(ref_point)} objectives, not {ideal!r}.")
    if ((found := ref_point.new_tensor(values)) <= ref_point).any():
        raise ValueError(f"`ideal` must lie above `ref_point` in every objective, and it is {values}.")
    return found
