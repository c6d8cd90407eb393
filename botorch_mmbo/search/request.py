"""One request for a batch, in the form that every method of choosing points takes."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypedDict

import numpy as np
import torch
from botorch.exceptions import UnsupportedError
from botorch.models import SingleTaskGP
from botorch.models.model import Model
from botorch.utils.transforms import is_ensemble
from numpy import ndarray
from torch import Tensor

from botorch_mmbo._arguments import Levels, LinearConstraints, make_space
from botorch_mmbo._checks import check_count, check_size
from botorch_mmbo._tensor_checks import check_matrix, check_seed
from botorch_mmbo.acquisition.qehir import qEHIR
from botorch_mmbo.hypervolume.fronts import as_array
from botorch_mmbo.models.failures import FailureRisk
from botorch_mmbo.planning.diagnosis import notify, warn_of_constants, warn_of_hard_start
from botorch_mmbo.sampling.gp import submodels, training_inputs
from botorch_mmbo.search.effort import default_effort
from botorch_mmbo.search.landscape import Landscape
from botorch_mmbo.search.rounds import Search
from botorch_mmbo.space.space import Space


class SearchOptions(TypedDict, total=False):
    """The keyword arguments that `optimize_batch` documents."""

    inequality_constraints: LinearConstraints | None
    equality_constraints: LinearConstraints | None
    fixed_features: Mapping[int, float] | None
    discrete_dims: Levels | None
    cat_dims: Levels | None
    shared_dims: Sequence[int] | None
    choices: Tensor | None
    X_failed: Tensor | None
    allow_repeats: bool
    seed: int | None
    timeout_sec: float | None


@dataclass(frozen=True)
class Request:
    """Points are in the coordinates of `space`, and `to_model` turns them into the model's inputs."""

    acqf: qEHIR
    space: Space
    q: int
    observed: ndarray
    pending: ndarray
    failed: ndarray
    to_model: Callable[[Tensor], Tensor]
    seed: int
    deadline: float
    risk: FailureRisk | None = None  # fitted here, once; copies of the request keep it

    def __post_init__(self) -> None:
        if self.risk is None and len(self.failed):
            risk = FailureRisk(self.space, self.observed, self.failed, self.acqf._num_paths(), self.seed)
            object.__setattr__(self, "risk", risk)

    def landscape(self) -> Landscape:
        return Landscape(self.acqf._current_source(), self.to_model, self.risk)

    def search(self) -> Search:
        landscape = self.landscape()
        effort = default_effort(self.q, len(self.acqf.ref_point), int(self.space.free.sum()), landscape.on_paths)
        return Search(landscape, self.space, self.observed, effort, np.random.default_rng(self.seed), self.deadline)

    def answer(self, choose: Callable[[Request], ndarray]) -> ndarray:
        """The batch that `choose` picks, with a warning if it has little to go on."""
        batch = choose(self)
        warn_of_hard_start(self.landscape(), batch)
        return batch


def check_batch(space: Space, X: ndarray, q: int) -> None:
    space.check(X)
    if len(X) < q:
        notify(f"Only {len(X)} legal, untried points remain of the {q} asked for.")


def _constant_outputs(model: Model) -> list[str]:
    gps = [gp for gp in submodels(model) if isinstance(gp, SingleTaskGP) and not gp.batch_shape]
    if len(gps) < len(submodels(model)):
        return []
    columns = [column for gp in gps for column in gp.train_targets.reshape(gp.num_outputs, -1)]
    return [f"output {k}" for k, column in enumerate(columns) if column.max() == column.min()]


def deadline_after(timeout_sec: float | None) -> float:
    if timeout_sec is not None and not timeout_sec >= 0:
        raise ValueError(f"`timeout_sec` must be None or at least 0, not {timeout_sec!r}.")
    return math.inf if timeout_sec is None else time.monotonic() + timeout_sec


def solve(
    choose: Callable[[Request], ndarray],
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
    seed: int | None = None,
    timeout_sec: float | None = None,
) -> tuple[Tensor, Tensor]:
    """Check BoTorch-style arguments, let `choose` pick the points, and return them with their value."""
    deadline = deadline_after(timeout_sec)
    if not isinstance(acqf, qEHIR):
        raise TypeError(f"`acqf` must be a qEHIR, not {type(acqf).__name__}. Use `optimize_acqf` for others.")
    if len(acqf._batch_shape()) > is_ensemble(acqf.model):
        raise UnsupportedError("The model of `acqf` is a batch of models, so there is no one best batch of points.")
    check_size("q", check_count("q", q), "points in a batch")
    if choices is not None:
        choices = check_matrix("choices", choices, acqf._num_inputs)
        if not len(choices):
            raise ValueError("`choices` is empty.")
        if bounds is None:
            bounds = torch.stack([choices.amin(dim=0), choices.amax(dim=0)])
        elif isinstance(bounds, Tensor) and choices.is_floating_point():
            bounds = bounds.to(choices)  # rows come back unchanged
    if bounds is None:
        raise ValueError("`bounds` may be None only when `choices` is given.")
    space = make_space(
        bounds,
        inequality_constraints,
        equality_constraints,
        fixed_features,
        discrete_dims,
        cat_dims,
        shared_dims,
        choices,
    )
    d = len(space.lower)
    if acqf._num_inputs not in (None, d):
        raise ValueError(f"`bounds` has {d} columns, and the model has {acqf._num_inputs} inputs.")

    def rows(name: str, X: Tensor | None) -> ndarray:
        return np.empty((0, d)) if X is None else as_array(check_matrix(name, X, d))

    fitted = training_inputs(acqf.model)
    run = [X for X in (acqf.X_baseline, *fitted) if X is not None and X.shape[-1] == d]
    observed = np.unique(rows("X_baseline", torch.cat(run) if run else None), axis=0)
    pending, failed = rows("X_pending", acqf.X_pending), rows("X_failed", X_failed)
    outside = int(((observed < as_array(bounds[0])) | (observed > as_array(bounds[1]))).any(axis=1).sum())
    if outside:
        notify(f"{outside} observed points lie outside `bounds`. They stay in the model; the batch stays in bounds.")
    warn_of_constants(space, observed, _constant_outputs(acqf.model))
    space = space.excluding(np.vstack([pending, failed] + ([] if allow_repeats else [observed])))
    like = acqf.ref_point
    request = Request(acqf, space, q, observed, pending, failed, lambda X: X.to(like), check_seed(seed), deadline)
    batch = request.answer(choose)
    check_batch(space, batch, q)
    X = torch.from_numpy(batch)
    with torch.no_grad():
        value = acqf(X.to(like)).squeeze(0) if len(X) else like.new_zeros(())
    return X.to(bounds if bounds.is_floating_point() else like), value
