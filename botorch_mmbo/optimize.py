"""`optimize_batch` and `starting_design`: the way from BoTorch's arguments to the planning core."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any, TypedDict, Unpack

import numpy as np
import torch
from botorch.exceptions import OptimizationWarning, UnsupportedError
from botorch.models import SingleTaskGP
from botorch.models.model import Model
from botorch.utils.transforms import is_ensemble
from numpy import ndarray
from torch import Tensor

from botorch_mmbo._arguments import (
    Fidelities,
    ForbiddenRules,
    Levels,
    LinearConstraints,
    MaxNonzeroRules,
    NonlinearConstraints,
    SharedDims,
    When,
    problem_of,
)
from botorch_mmbo._checks import check_count, check_option, check_size
from botorch_mmbo._notices import Notice, Notices, announcer
from botorch_mmbo._tensors import as_array, check_matrix, check_seed
from botorch_mmbo.acquisition.qehir import qEHIR
from botorch_mmbo.models.surrogate import SurrogateModel
from botorch_mmbo.planning.choice import Plan, choose
from botorch_mmbo.planning.diagnosis import note_constant_outcomes, note_inputs
from botorch_mmbo.planning.proposal import propose
from botorch_mmbo.planning.success import fit_success
from botorch_mmbo.problem.problem import Problem
from botorch_mmbo.problem.runs import Runs
from botorch_mmbo.sampling.gp import submodels, training_inputs
from botorch_mmbo.sampling.sampler import threads_for
from botorch_mmbo.search.joint import choose_jointly
from botorch_mmbo.search.request import Method
from botorch_mmbo.space.space import Space

_WORDING = {
    "outside": "{count} observed points lie outside `bounds`. They stay in the model; the batch stays in bounds.",
}
announce = announcer(OptimizationWarning, logging.getLogger("botorch_mmbo"))


class SearchOptions(TypedDict, total=False):
    """The keyword arguments of `optimize_batch`, for the functions that take the same."""

    inequality_constraints: LinearConstraints | None
    equality_constraints: LinearConstraints | None
    fixed_features: Mapping[int, float] | None
    discrete_dims: Levels | None
    cat_dims: Levels | None
    shared_dims: SharedDims | None
    choices: Tensor | None
    X_failed: Tensor | None
    allow_repeats: bool
    seed: int | None
    timeout_sec: float | None
    forbidden: ForbiddenRules | None
    max_nonzero: MaxNonzeroRules | None
    nonlinear_inequality_constraints: NonlinearConstraints | None
    context: Mapping[int, float] | None
    fidelity: Fidelities | None
    budget: float | None
    controls: int | Tensor
    replicates: int
    rules: Sequence[str] | None
    when: When | None
    use_spare_wells: bool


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
    shared_dims: SharedDims | None = None,
    choices: Tensor | None = None,
    X_failed: Tensor | None = None,
    allow_repeats: bool = False,
    init: str = "greedy",
    seed: int | None = None,
    timeout_sec: float | None = None,
    forbidden: ForbiddenRules | None = None,
    max_nonzero: MaxNonzeroRules | None = None,
    nonlinear_inequality_constraints: NonlinearConstraints | None = None,
    context: Mapping[int, float] | None = None,
    fidelity: Fidelities | None = None,
    budget: float | None = None,
    controls: int | Tensor = 0,
    replicates: int = 0,
    rules: Sequence[str] | None = None,
    when: When | None = None,
    use_spare_wells: bool = False,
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
        shared_dims: Inputs that take one value for the whole batch, chosen with the rest. `{index: k}`
            allows k values, and `{index: {"settings": k, "capacity": c}}` at most c points for each.
        choices: `n x d` candidates, the only points allowed. The other arguments narrow them down.
        X_failed: `k x d` runs that gave no result. The batch avoids where runs tend to fail.
        allow_repeats: Whether an observed point may be proposed again, as suits noisy work.
        init: "greedy", or "random" for one ascent from a random batch, as a comparison.
        seed: Fixes the search. The sampler of `acqf` has its own.
        timeout_sec: When to stop improving and return the best legal batch so far.
        forbidden: Rules such as `{0: [1, 2], 3: {"min": 66}}`. No point matches every part of one.
        max_nonzero: Each `(indices, k)` lets at most k of those inputs differ from zero. A third
            number is the least amount of any that does.
        nonlinear_inequality_constraints: Each `(function, True)` means `function(x) >= 0`, for every point x.
        context: `{index: value}` for inputs that are observed and not set. The batch and the front are for
            these values, whatever the runs had.
        fidelity: `{index: full value}` for an input that makes runs cheaper, or `{index: {"full": value,
            "cost": {value: cost}}}`. The batch chooses it by gain for the cost, and the front is at its full value.
        budget: With `fidelity`, the most that the batch may cost. It may then have fewer than q points.
        controls: `k x d` points that end every batch, or a number of them to take from the most repeated runs.
        replicates: How many points repeat the best runs. Like the controls, they count towards q and the blocks.
        rules: Arithmetic that every point keeps, as in "x0 * x1 <= 20".
        when: `{2: {0: [1, 2]}}` makes input 2 active only where input 0 is 1 or 2. Elsewhere it makes no two points
            differ, and is returned at the middle of its range, or at a category's first level.
        use_spare_wells: Whether the last points, if they add next to nothing, make way for points that confirm the
            best runs (with `allow_repeats`) or settle a doubt. Tables and `MMBONode` always do that.

    Returns:
        The `q x d` batch, its most useful point first and grouped by any shared settings, and its value under `acqf`.
    """
    arguments = dict(locals())
    check_option("init", arguments.pop("init"), ("greedy", "random"))
    return solve(partial(choose_jointly, init=init), **arguments)


def starting_design(
    bounds: Tensor | None, q: int, *, X_tried: Tensor | None = None, **options: Unpack[SearchOptions]
) -> Tensor:
    """Choose q points with no model: the levels are balanced, and the space is covered.

    Args:
        bounds: `2 x d` lower and upper bounds. May be None with `choices`.
        q: The batch size.
        X_tried: `n x d` points that are finished or under way. They count as part of the design.
        options: The keyword arguments of `optimize_batch`, less `init`.

    Returns:
        The `q x d` points. If fewer legal ones remain, those are returned with a warning.

    Example:
        >>> starting_design(torch.tensor([[0.0, 0.0], [1.0, 2.0]]), q=6, cat_dims={1: [0, 1, 2]}, seed=0).shape
        torch.Size([6, 2])
    """
    bounds = _bounds_of(bounds, options.get("choices"), None)
    problem, d = _checked_problem(bounds, q, options), bounds.shape[1]
    tried = _rows("X_tried", X_tried, d)
    runs = Runs(tried, tried[:, :0], tried[:0], _rows("X_failed", options.get("X_failed"), d))
    proposal = propose(problem, runs, None, Plan(q, check_seed(options.get("seed"))))
    _warn(proposal.notices)
    return torch.from_numpy(proposal.rows).to(bounds if bounds.is_floating_point() else torch.float64)


def solve(method: Method, acqf: qEHIR, bounds: Tensor | None, q: int, **options: Any) -> tuple[Tensor, Tensor]:
    """Check BoTorch-style arguments, let `method` pick the points, and return them with their value."""
    if not isinstance(acqf, qEHIR):
        raise TypeError(f"`acqf` must be a qEHIR, not {type(acqf).__name__}. Use `optimize_acqf` for others.")
    if type(acqf).forward is not qEHIR.forward:
        raise UnsupportedError("The search never calls `forward`, which `acqf` overrides. Use `optimize_acqf` for it.")
    if len(acqf._batch_shape()) > is_ensemble(acqf.model):
        raise UnsupportedError("The model of `acqf` is a batch of models, so there is no one best batch of points.")
    bounds = _bounds_of(bounds, options.get("choices"), acqf._num_inputs)
    problem, like = _checked_problem(bounds, q, options), acqf.ref_point
    _check_model(acqf, space := problem.space)
    runs, notices = _runs_of(acqf, options.get("X_failed"), space), Notices()
    notices.add(*problem.doubts())
    note_constant_outcomes(_targets(acqf.model), notices)
    note_inputs(problem, runs, notices)
    plan = Plan(q, check_seed(options.get("seed")), method, uses_spare_wells=bool(options.get("use_spare_wells")))
    with threads_for(acqf.model):
        acqf_of_search, success = _for_the_space(acqf, space), fit_success(acqf.model, space, runs)
        rows = choose(acqf_of_search, lambda rows: rows.to(like), success, problem, runs, plan, notices).rows
        judge, X = acqf_of_search if space.circumstances else acqf, torch.from_numpy(rows)
        with torch.no_grad():
            value = judge(like.new_tensor(space.at_home(rows))).squeeze(0) if len(X) else like.new_zeros(())
    _warn(notices.kept)
    return X.to(bounds if bounds.is_floating_point() else like), value


def _checked_problem(bounds: Tensor, q: int, options: Mapping[str, Any]) -> Problem:
    if unknown := options.keys() - SearchOptions.__annotations__.keys():
        raise TypeError(f"There is no keyword argument `{min(unknown)}`.")
    check_size("q", check_count("q", q), "points in a batch")
    problem = problem_of(
        bounds,
        **{name: value for name, value in options.items() if name not in ("seed", "X_failed", "use_spare_wells")},
    )
    problem.check_room(q)
    return problem


def _check_model(acqf: qEHIR, space: Space) -> None:
    if acqf._num_inputs not in (None, len(space.lower)):
        raise ValueError(f"`bounds` has {len(space.lower)} columns, and the model has {acqf._num_inputs} inputs.")
    if not isinstance(acqf.model, SurrogateModel):
        return
    if (fidelity := acqf.model.runs.fidelity) and space.costs is None and space.free[fidelity[0]]:
        raise ValueError(f"The model takes input {fidelity[0]} for a fidelity. Give `fidelity` here too, or fix it.")
    if conditional := acqf.model.runs.encoding.conditions.needs.keys() - space.conditions.needs.keys():
        raise ValueError(f"The model takes input {min(conditional)} to be conditional. Give `when` here too.")
    if len(loose := np.flatnonzero(acqf.model.runs.encoding.categorical & space.continuous)):
        raise ValueError(f"The model takes input {loose[0]} for a category. Give its values in `cat_dims` here too.")


def _warn(notices: Iterable[Notice]) -> None:
    for notice in notices:
        announce(notice.worded(_WORDING))


def _for_the_space(acqf: qEHIR, space: Space) -> qEHIR:
    """With its runs at home, less the cheap ones and those that break a rule. Those cannot be used as they are."""
    if acqf.X_baseline is None:
        if space.circumstances:
            raise ValueError("`context` and `fidelity` need an `acqf` with `X_baseline`, and not `Y_baseline`.")
        return acqf
    like, X = acqf.X_baseline, as_array(acqf.X_baseline)
    is_dropped = space.barred(space.at_home(X)) | space.is_away(X) & ~space.is_carried(X)
    if not is_dropped.any() and not space.circumstances:
        return acqf
    X, pending = X[~is_dropped], _rows("X_pending", acqf.X_pending, X.shape[1])
    baseline, as_run, waiting = (like.new_tensor(rows) for rows in (space.at_home(X), X, space.at_home(pending)))
    return acqf._carried(baseline, as_run, waiting if len(waiting) else None)


def _bounds_of(bounds: Tensor | None, choices: Tensor | None, d: int | None) -> Tensor:
    if choices is None:
        if bounds is None:
            raise ValueError("`bounds` may be None only when `choices` is given.")
        return bounds
    choices = check_matrix("choices", choices, d)
    if not len(choices):
        raise ValueError("`choices` is empty.")
    if bounds is None:
        return torch.stack(choices.aminmax(dim=0))
    # In the dtype of `choices`, so that its rows come back unchanged.
    return bounds.to(choices) if isinstance(bounds, Tensor) and choices.is_floating_point() else bounds


def _runs_of(acqf: qEHIR, X_failed: Tensor | None, space: Space) -> Runs:
    """The points alone, since their results are in the user's model already."""
    d, rested = len(space.lower), space.conditions.rested
    known = [X for X in (acqf.X_baseline, *training_inputs(acqf.model)) if X is not None and X.shape[-1] == d]
    lists = [np.empty((0, d)), *(_rows("X_baseline", X, d) for X in known)]
    recipes, counts = np.unique(rested(np.vstack(lists)), axis=0, return_counts=True)
    observed = recipes.repeat(-(-counts // max(len(known), 1)), axis=0)  # a run is in each list, a replicate twice
    pending, failed = _rows("X_pending", acqf.X_pending, d), _rows("X_failed", X_failed, d)
    return Runs(observed, observed[:, :0], rested(pending), rested(failed))


def _rows(name: str, X: Tensor | None, d: int) -> ndarray:
    return np.empty((0, d)) if X is None else as_array(check_matrix(name, X, d))


def _targets(model: Model) -> dict[str, ndarray]:
    """What each output was fitted to, if the model shows that."""
    if isinstance(model, SurrogateModel):
        return {outcome.name: outcome.y for outcome in model.runs.outcomes if not outcome.formula}
    gps = [gp for gp in submodels(model) if isinstance(gp, SingleTaskGP) and not gp.batch_shape]
    if len(gps) < len(submodels(model)):
        return {}
    columns = [column for gp in gps for column in gp.train_targets.reshape(gp.num_outputs, -1)]
    return {f"output {k}": as_array(column) for k, column in enumerate(columns)}
