"""The paper's two greedy heuristics, for comparison with the joint search."""

from __future__ import annotations

import math
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Unpack, cast

import numpy as np
import torch
from botorch.exceptions import UnsupportedError
from botorch.models import SingleTaskGP
from botorch.models.model import Model
from gpytorch.likelihoods import FixedNoiseGaussianLikelihood
from numpy import ndarray
from torch import Tensor

from botorch_mmbo.acquisition.qehir import qEHIR
from botorch_mmbo.models.fitting import fit_model
from botorch_mmbo.optimize import choose_jointly
from botorch_mmbo.planning.diagnosis import notify
from botorch_mmbo.sampling.gp import submodels
from botorch_mmbo.search.request import Request, SearchOptions, solve
from botorch_mmbo.space.points import with_room_for
from botorch_mmbo.space.space import Space

__all__ = ["optimize_distance_constrained", "optimize_kriging_believer"]


def optimize_distance_constrained(
    acqf: qEHIR, bounds: Tensor | None, q: int, **options: Unpack[SearchOptions]
) -> tuple[Tensor, Tensor]:
    """DC, the paper's Algorithm 2: the best single point that keeps its distance, q times.

    Points stay 0.1 * sqrt(d) from each other and from the pending ones, on the unit cube, where d
    counts the inputs that can vary. When no room is left the distance is halved, with a warning.
    Arguments and result are those of `optimize_batch`, less `init`.
    """
    return solve(_choose_distance_constrained, acqf, bounds, q, **options)


def optimize_kriging_believer(
    acqf: qEHIR, bounds: Tensor | None, q: int, *, refit: bool = True, **options: Unpack[SearchOptions]
) -> tuple[Tensor, Tensor]:
    """KB, the paper's Algorithm 3: the best single point, whose posterior mean then counts as data.

    The believing is done on a copy of the model, and starts with the pending points. With
    `refit=False` the hyperparameters stay as they are. Other arguments and the result are those of
    `optimize_batch`, less `init`.
    """
    return solve(partial(_choose_kriging_believer, refit=refit), acqf, bounds, q, **options)


def _one_by_one(request: Request, next_point: Callable[[Request, ndarray], ndarray]) -> ndarray:
    """Collect `next_point(request for one point, points so far)`. The first sets the shared inputs."""
    batch, space = request.observed[:0], with_room_for(request.space, request.q)
    while len(batch) < request.q:
        point = next_point(replace(request, space=space, q=1, seed=request.seed + len(batch)), batch)
        if not len(point):
            break
        batch, space = np.vstack([batch, point]), space.excluding(point).fix(space.shared, point[0])
    return batch


def _choose_distance_constrained(request: Request) -> ndarray:
    radius = full_radius = 0.1 * math.sqrt(request.space.free.sum())

    def next_point(single: Request, batch: ndarray) -> ndarray:
        nonlocal radius
        parts = {field.name: getattr(single.space, field.name) for field in fields(Space)}
        for trial in (*(radius / 2**halvings for halvings in range(8)), 0.0):
            space = _KeepOut(**parts, centres=np.vstack([request.pending, batch]), radius=trial)
            point = choose_jointly(replace(single, space=space))
            if len(point):
                radius = trial
                break
        return point

    batch = _one_by_one(request, next_point)
    if radius < full_radius:
        notify(f"No room was left at a distance of {full_radius:.3g}, so the last points keep only {radius:.3g}.")
    return batch


@dataclass(frozen=True)
class _KeepOut(Space):
    """A space less a ball around each centre."""

    centres: ndarray
    radius: float

    @property
    def unconstrained(self) -> ndarray:
        return super().unconstrained & (not len(self.centres))

    def legal(self, X: ndarray) -> ndarray:
        legal = super().legal(X)
        for centre in self.centres:
            legal &= self.distances(X, centre) >= self.radius
        return legal

    def repair(self, X: ndarray, give: ndarray | None = None) -> ndarray:
        """Also push points out to the surface of a ball, where the best ones usually lie."""
        X = super().repair(X, give)
        ease = (1.0 if give is None else np.square(give / self.width)) * self.continuous
        for _ in range(4 if len(self.centres) else 0):
            distances = self.distances(X[:, None], self.centres)
            shortfall = (self.radius * (1 + 1e-6)) ** 2 - distances.min(axis=1) ** 2
            offsets = (X - self.centres[distances.argmin(axis=1)]) / self.width
            push = offsets * ease
            a, b = np.square(push).sum(axis=1), (push * offsets).sum(axis=1)
            length = (np.sqrt(b**2 + a * shortfall.clip(min=0)) - b) / np.where(a > 0, a, 1)
            X = super().repair(X + length[:, None] * push * self.width, give)
        return X


def _choose_kriging_believer(request: Request, refit: bool = True) -> ndarray:
    acqf = request.acqf
    for gp in submodels(acqf.model):
        if not isinstance(gp, SingleTaskGP) or gp.batch_shape:
            raise UnsupportedError(f"KB adds data to single-task GPs only, and `acqf` has a {type(gp).__name__}.")

    def next_point(single: Request, batch: ndarray) -> ndarray:
        nonlocal acqf
        believed = batch[-1:] if len(batch) else request.pending
        if len(believed):
            X = request.to_model(torch.tensor(believed))
            with torch.no_grad():
                mean = acqf.model.posterior(X).mean  # type: ignore[attr-defined]
            model = _believe(acqf.model, X)
            if refit:
                fit_model(model, single.seed)
            X_baseline = None if acqf.X_baseline is None else torch.cat([acqf.X_baseline, X])
            Y_baseline = None if acqf.Y_baseline is None else torch.cat([acqf.Y_baseline, mean])
            acqf = acqf._replace(model, X_baseline, Y_baseline)
        return choose_jointly(replace(single, acqf=acqf))

    return _one_by_one(request, next_point)


@torch.no_grad()
def _believe(model: Model, X: Tensor) -> Model:
    """A copy with its own mean at `X` as further data. Unlike `condition_on_observations`, it can be refitted."""
    model = deepcopy(model)
    for gp in cast(list[SingleTaskGP], submodels(model)):
        gp.eval()
        mean = gp(gp.transform_inputs(X)).mean
        gp.train()
        # One copy, since `subset_output` leaves an untransformed one for every former output.
        inputs = gp.train_inputs[0].reshape(-1, *gp.train_inputs[0].shape[-2:])[0]
        inputs = torch.cat([inputs, X]).expand(*mean.shape[:-1], -1, -1)
        targets = torch.cat([gp.train_targets, mean], dim=-1)
        gp.set_train_data(inputs, targets, strict=False)  # type: ignore[operator]
        if isinstance(gp.likelihood, FixedNoiseGaussianLikelihood):
            noise = gp.likelihood.noise_covar.noise
            gp.likelihood.noise = torch.cat([noise, noise.mean(dim=-1, keepdim=True).expand_as(mean)], dim=-1)
        gp.eval()
    return model
