"""`optimize_batch`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from numpy import ndarray
from torch import Tensor

from botorch_mmbo._arguments import Levels, LinearConstraints
from botorch_mmbo._checks import check_option
from botorch_mmbo.acquisition.qehir import qEHIR
from botorch_mmbo.search.request import Request, solve
from botorch_mmbo.search.shared import search_shared
from botorch_mmbo.space.points import starting_design


def optimize_batch(
    acqf: qEHIR,
    bounds: Tensor | None,
    q: int,
    *,
    inequality_constraints: LinearConstraints | None = None,
    equality_constraints: LinearConstraints | None = None,
    fixed_features: Mapping[int, float] | None = None,
    discrete_dims: Levels | None = None,
    cat_dims: Levels | None = None,
    shared_dims: Sequence[int] | None = None,
    choices: Tensor | None = None,
    X_failed: Tensor | None = None,
    allow_repeats: bool = False,
    init: str = "greedy",
    seed: int | None = None,
    timeout_sec: float | None = None,
) -> tuple[Tensor, Tensor]:
    """Choose q points together.

    The points are legal as returned, and differ from each other and from the pending, failed and
    observed ones. If fewer than q such points remain, those are returned with a warning.

    Args:
        acqf: The acquisition function.
        bounds: `2 x d` lower and upper bounds. May be None with `choices`.
        q: The batch size.
        inequality_constraints: Each `(indices, coefficients, rhs)` means
            `sum(x[indices] * coefficients) >= rhs`, for every point x.
        equality_constraints: The same, with `==`.
        fixed_features: Inputs to hold at one value, `{index: value}`.
        discrete_dims: The legal values of ordered inputs, `{index: values}`.
        cat_dims: The legal values of unordered inputs, `{index: values}`.
        shared_dims: Inputs that take one value for the whole batch, chosen with the rest.
        choices: `n x d` candidates, the only points allowed. The other arguments narrow them down.
        X_failed: `k x d` runs that gave no result. The batch avoids where runs tend to fail.
        allow_repeats: Whether an observed point may be proposed again, as suits noisy work.
        init: "greedy", or "random" for one ascent from a random batch, as a comparison.
        seed: Fixes the search. The sampler of `acqf` has its own.
        timeout_sec: When to stop improving and return the best legal batch so far.

    Returns:
        The `q x d` batch, its most useful point first, and its value under `acqf`.
    """
    check_option("init", init, ("greedy", "random"))
    return solve(
        partial(choose_jointly, init=init),
        acqf,
        bounds,
        q,
        inequality_constraints=inequality_constraints,
        equality_constraints=equality_constraints,
        fixed_features=fixed_features,
        discrete_dims=discrete_dims,
        cat_dims=cat_dims,
        shared_dims=shared_dims,
        choices=choices,
        X_failed=X_failed,
        allow_repeats=allow_repeats,
        seed=seed,
        timeout_sec=timeout_sec,
    )


def choose_jointly(request: Request, init: str = "greedy") -> ndarray:
    search, space = request.search(), request.space
    shares = (space.shared & space.free).any()
    if init == "greedy":
        return search_shared(search, request.q) if shares else search.from_greedy(request.q)
    for setting in starting_design(space, request.q, search.rng)[: int(shares)]:
        search = replace(search, space=space.fix(space.shared, setting))
    return search.from_random(request.q)
