"""The paper's two greedy heuristics, for comparison with the joint search."""

from functools import partial
from typing import Unpack

from torch import Tensor

from botorch_mmbo.acquisition.qehir import qEHIR
from botorch_mmbo.optimize import SearchOptions, solve
from botorch_mmbo.search.believer import choose_by_believing
from botorch_mmbo.search.distance import choose_at_a_distance

__all__ = ["optimize_distance_constrained", "optimize_kriging_believer"]


def optimize_distance_constrained(
    acqf: qEHIR, bounds: Tensor | None, q: int, **options: Unpack[SearchOptions]
) -> tuple[Tensor, Tensor]:
    """DC, the paper's Algorithm 2: the best single point that keeps its distance, q times.

    Points stay 0.1 * sqrt(d) from each other and from the pending ones, on the unit cube, where d
    counts the inputs that can vary. When no room is left the distance is halved, with a warning.
    Arguments and result are those of `optimize_batch`, less `init`.
    """
    return solve(choose_at_a_distance, acqf, bounds, q, **options)


def optimize_kriging_believer(
    acqf: qEHIR, bounds: Tensor | None, q: int, *, refit: bool = True, **options: Unpack[SearchOptions]
) -> tuple[Tensor, Tensor]:
    """KB, the paper's Algorithm 3: the best single point, whose posterior mean then counts as data.

    The believing is done on a copy of the model, and starts with the pending points. With
    `refit=False` the hyperparameters stay as they are. Other arguments and the result are those of
    `optimize_batch`, less `init`.
    """
    return solve(partial(choose_by_believing, refit=refit), acqf, bounds, q, **options)
