"""Scoring samples of a batch against what is already known on the same paths."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor

from botorch_mmbo.acquisition.penalty import RegretPenaltyObjective
from botorch_mmbo.hypervolume.fronts import Fronts


@dataclass(frozen=True)
class SampledObjectives:
    """Sampled objectives (`paths x ... x m`) and what the outcome constraints make of them."""

    objectives: Tensor
    # paths x ... x c, in units of each constraint's eta. Negative is feasible.
    excess: Tensor | None = None

    def map(self, function: Callable[[Tensor], Tensor]) -> SampledObjectives:
        return SampledObjectives(function(self.objectives), None if self.excess is None else function(self.excess))

    def by_input(self, count: int) -> SampledObjectives:
        """`paths x n x m` to `paths x count x k x m`. One input has k points under a risk measure such as MVaR."""
        return self.map(lambda values: values.unflatten(1, (count, values.shape[1] // max(count, 1))))

    def shrunk(self, ref_point: Tensor) -> Tensor:
        """Infeasible samples drawn smoothly to the reference point, where they add nothing."""
        if self.excess is None:
            return self.objectives
        # A sample that rests on a physical bound, such as no cracks at all, meets a limit at that bound.
        weight = torch.where(self.excess == 0, 1.0, torch.sigmoid(-self.excess)).prod(dim=-1, keepdim=True)
        # Cut to zero, or a hopeless point would beat an empty front by a rounding error.
        return ref_point + torch.where(weight > 1e-6, weight, 0.0) * (self.objectives - ref_point)

    def feasible(self, ref_point: Tensor) -> Tensor:
        """Infeasible samples put at the reference point outright."""
        if self.excess is None:
            return self.objectives
        return torch.where((self.excess <= 0).all(dim=-1, keepdim=True), self.objectives, ref_point)


@dataclass(frozen=True)
class Scoring:
    """What stays the same for every draw of one acquisition function."""

    ref_point: Tensor
    limit_points: Tensor | None
    regret: bool
    estimator: str
    no_points: Fronts
    excess_scale: Tensor  # the spread of each constraint over the baseline


@dataclass(frozen=True)
class Baseline:
    """The observed and pending points of each path. Its methods take `paths x B x q x m` outcomes."""

    settings: Scoring
    points: Tensor  # paths x n x m
    fronts: Fronts

    @classmethod
    def of(cls, settings: Scoring, points: Tensor) -> Baseline:
        return cls(settings, points, settings.no_points.add(points))

    def add(self, outcomes: SampledObjectives) -> Baseline:
        points = outcomes.feasible(self.settings.ref_point)
        return Baseline(self.settings, torch.cat([self.points, points], dim=1), self.fronts.add(points))

    def improvement(self, outcomes: SampledObjectives) -> Tensor:
        """The paper's q-EHI of each batch."""
        Y = outcomes.shrunk(self.settings.ref_point)
        values = self.fronts.improvement(Y)
        if self.points.requires_grad:
            # In a joint draw of correlated outputs the baseline's samples move with the batch.
            old, volume = self.points[:, None], self.settings.no_points.improvement
            moving = volume(torch.cat([old.expand(-1, Y.shape[1], -1, -1), Y.detach()], dim=2)) - volume(old)
            values = values + (moving - moving.detach())
        return values.mean(dim=0)

    def regret(self, outcomes: SampledObjectives) -> Tensor:
        """The sum of the paper's gated HVR over each batch, plus a pull towards feasibility."""
        _, num_batches, q, _ = outcomes.objectives.shape
        flat = outcomes.map(lambda values: values.flatten(1, 2))
        infeasible = None if flat.excess is None else (flat.excess > 0).any(dim=-1)
        gate = self._penalty._gate(flat.objectives, infeasible)
        if not gate.any():
            return flat.objectives.new_zeros(num_batches)
        paid = self._penalty._gated_regret(flat.objectives, gate)
        if flat.excess is not None:
            scale = self.settings.excess_scale.to(paid)  # leaves out a last column for the risk of failure
            violation = (flat.excess[..., : len(scale)].clamp_min(0) / scale).sum(dim=-1)
            paid = paid + gate * violation * float(self.fronts.span.prod())
        return paid.mean(dim=0).view(num_batches, q).sum(dim=-1)

    def value(self, outcomes: SampledObjectives) -> Tensor:
        """The paper's q-EHIR of each batch."""
        improvement = self.improvement(outcomes)
        return improvement - self.regret(outcomes) if self.settings.regret else improvement

    def slope(self, Y: ndarray, count: int) -> tuple[ndarray, ndarray]:
        """`value` and the gradient of its sum, for `paths x n x m` feasible objectives that make up `count` batches.

        It saves each step of a search the overhead of autograd.
        """
        num_paths, _, m = Y.shape
        volumes, gradients = self.fronts.volumes(Y.reshape(num_paths, count, -1, m), with_gradient=True)
        values, gradients = volumes.sum(axis=0), gradients.reshape(Y.shape)
        # Only a point that adds nothing can have regret, unless the user's own limit points dominate it.
        idle = np.flatnonzero((gradients[..., 0].sum(axis=0) == 0) | (self.settings.limit_points is not None))
        if self.settings.regret and len(idle):
            gated = idle[self._penalty._gate(torch.from_numpy(Y[:, idle])).numpy()]
            if len(gated):
                regrets, slopes = self._penalty._regret(Y[:, gated], with_gradient=True)
                np.subtract.at(values, gated * count // Y.shape[1], regrets.sum(axis=0))
                gradients[:, gated] -= slopes
        return values / num_paths, gradients * (1 / num_paths)

    @cached_property
    def _penalty(self) -> RegretPenaltyObjective:
        settings = self.settings
        return RegretPenaltyObjective(
            self.points, settings.ref_point, settings.limit_points, estimator=settings.estimator
        )
