"""One front for each sample path, behind two questions: what would these points add, and add them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor
from torch.autograd.function import once_differentiable

from botorch_mmbo.hypervolume import rays, splitting, sweeps
from botorch_mmbo.hypervolume.compiled import over_paths
from botorch_mmbo.hypervolume.dominance import pareto_fronts

ESTIMATORS = ("auto", "exact", "directions")
NUM_DIRECTIONS = 128
_NO_GRADIENT = np.empty((0, 0, 0, 0))


def as_array(values: Tensor) -> ndarray:
    return values.detach().to("cpu", torch.float64).numpy()


@dataclass(frozen=True)
class Fronts(ABC):
    """Immutable. Kernels see each objective as (y - ref_point) / span."""

    ref_point: ndarray
    span: ndarray

    def improvement(self, Y: Tensor) -> Tensor:
        """The paper's HVI: `paths x B x q x m` batches to `paths x B` volumes, differentiable."""
        if Y.requires_grad and torch.is_grad_enabled():
            return _Improvement.apply(Y, self)
        return self._evaluate(Y, with_gradient=False)[0]

    @abstractmethod
    def add(self, Y: Tensor) -> Fronts:
        """The fronts with `paths x n x m` more points."""

    @abstractmethod
    def _improve(self, batches: ndarray, values: ndarray, gradients: ndarray) -> None:
        """Fill `values`, and `gradients` unless it is empty. Both start at zero."""

    def _scaled(self, Y: Tensor) -> ndarray:
        """`paths x B x q x m` to `m x paths x B x q`: arithmetic is slow along an axis as short as m."""
        scaled = np.subtract(as_array(Y).transpose(3, 0, 1, 2), self.ref_point[:, None, None, None], order="C")
        scaled *= 1 / self.span[:, None, None, None]
        return scaled

    def _evaluate(self, Y: Tensor, with_gradient: bool) -> tuple[Tensor, Tensor]:
        batches, values, unit = self._scaled(Y), np.zeros(Y.shape[:2]), self.span.prod()
        gradients = np.zeros(batches.shape) if with_gradient else _NO_GRADIENT
        self._improve(batches, values, gradients)
        if with_gradient:
            gradients *= unit / self.span[:, None, None, None]
        return torch.from_numpy(values * unit).to(Y), torch.from_numpy(gradients).to(Y)


class _Improvement(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, Y: Tensor, fronts: Fronts) -> Tensor:
        values, gradients = fronts._evaluate(Y, with_gradient=True)
        ctx.save_for_backward(gradients)
        return values

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor, None]:
        return (ctx.saved_tensors[0] * upstream.contiguous()[..., None]).permute(1, 2, 3, 0), None


@dataclass(frozen=True)
class ExactFronts(Fronts):
    points: ndarray
    counts: ndarray

    def add(self, Y: Tensor) -> ExactFronts:
        merged = np.concatenate([self.points, self._scaled(Y[:, None])[:, :, 0].transpose(1, 2, 0)], axis=1)
        points, counts = pareto_fronts(merged, floor=0, known=self.points.shape[1])
        return replace(self, points=points, counts=counts)

    @cached_property
    def _decomposition(self) -> tuple[ndarray, ndarray, ndarray]:
        num_paths, n, _ = self.points.shape
        parts = np.empty(num_paths), np.empty((num_paths, 5, 2 * n + 1)), np.empty(num_paths, np.int64)
        over_paths(sweeps.decompose, num_paths, 20 * n, self.points, self.counts, *parts)
        return parts

    def _improve(self, batches: ndarray, values: ndarray, gradients: ndarray) -> None:
        m, num_paths, num_batches, q = batches.shape
        n = self.points.shape[1] + q
        io = batches, values, gradients
        if m > 3:
            steps = num_batches * q * n * m * m
            over_paths(splitting.batch_improvement, num_paths, steps, self.points, self.counts, *io)
            return
        volumes, boxes, sizes = self._decomposition
        if q == 1:
            over_paths(sweeps.point_improvement, num_paths, num_batches * n, boxes, sizes, *io)
        else:
            steps = num_batches * n * 10 * m
            over_paths(sweeps.batch_improvement, num_paths, steps, self.points, self.counts, volumes, *io)


@dataclass(frozen=True)
class DirectionFronts(Fronts):
    weights: ndarray
    reach: ndarray

    def add(self, Y: Tensor) -> DirectionFronts:
        grown = replace(self, reach=self.reach.copy())
        grown._improve(self._scaled(Y[:, None]), np.zeros((len(Y), 1)), _NO_GRADIENT, keep=True)
        return grown

    def _improve(self, batches: ndarray, values: ndarray, gradients: ndarray, keep: bool = False) -> None:
        steps = batches[:, 0].size * self.reach.shape[1] // 16
        args = (0,) * len(batches), self.weights, self.reach, keep, batches, values, gradients
        over_paths(rays.batch_improvement, len(values), steps, *args)


def empty_fronts(
    ref_point: Tensor,
    span: Tensor,
    num_paths: int,
    estimator: str = "exact",
    seed: int = 0,
    num_directions: int = NUM_DIRECTIONS,
) -> Fronts:
    """Fronts with no points yet. `span` is the rough extent of each objective past the reference."""
    m = len(ref_point)
    frame = as_array(ref_point), as_array(span)
    # benchmarks/defaults.py measures where the two costs cross.
    if estimator == "exact" or (estimator == "auto" and m <= 3):
        return ExactFronts(*frame, np.empty((num_paths, 0, m)), np.zeros(num_paths, np.int64))
    weights = rays.draw_weights(num_paths, num_directions, m, seed)
    return DirectionFronts(*frame, weights, np.zeros((num_paths, num_directions), np.float32))


def objective_span(Y: Tensor, ref_point: Tensor) -> Tensor:
    """A positive length for each objective, in its units: how far `paths x n x m` points reach."""
    Y = Y.detach().to(ref_point)
    if Y.shape[-2] == 0:
        return torch.ones_like(ref_point)
    best = Y.amax(dim=-2).mean(dim=0)
    spread = best - Y.amin(dim=-2).mean(dim=0)
    span = torch.maximum((best - ref_point).abs(), 0.1 * spread)
    return torch.where(span > 0, span, 1.0)


def hypervolumes(Y: ndarray, ref_point: ndarray) -> ndarray:
    """The volume that the first 0, 1, ..., n rows dominate. A row with a NaN adds nothing.

    From six objectives on it is estimated, to about 1%.
    """
    rows = np.flatnonzero((ref_point < Y).all(axis=1))
    points, ref = torch.tensor(Y[rows]), torch.tensor(ref_point)
    estimator = "exact" if len(ref) < 6 else "directions"
    fronts = empty_fronts(ref, objective_span(points[None], ref), 1, estimator, num_directions=2**16)
    gains = np.zeros(len(Y) + 1)
    for row, point in zip(rows, points, strict=True):
        gains[row + 1] = fronts.improvement(point[None, None, None])
        if gains[row + 1] > 0:
            fronts = fronts.add(point[None, None])
    return gains.cumsum()
