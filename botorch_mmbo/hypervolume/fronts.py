"""One front for each sample path, behind two questions: what would these points add, and add them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor

from botorch_mmbo._compiled import jit
from botorch_mmbo._pullback import Pullback, with_pullback
from botorch_mmbo._tensors import as_array
from botorch_mmbo._threads import over_paths
from botorch_mmbo.hypervolume import rays, splitting, staircase, sweeps
from botorch_mmbo.hypervolume.dominance import pareto_fronts

ESTIMATORS = ("auto", "exact", "directions")
NUM_DIRECTIONS = 128
_NO_GRADIENT = np.empty((0, 0, 0, 0))
# A pool is scored this many values at a time, which keeps them in cache.
_CHUNK_VALUES = 2**16
# Past this size of batch, a sweep is quicker than the staircase.
_MOST_POINTS_ON_STEPS = 32


def paths_last(Y: ndarray) -> ndarray:
    """`paths x B x q x m` to a contiguous `m x B x q x paths`. The samples of BoTorch's GPs lie so already."""
    return np.ascontiguousarray(Y.transpose(3, 1, 2, 0))


@dataclass(frozen=True)
class Fronts(ABC):
    """Immutable. Kernels see each objective as (y - ref_point) / span."""

    ref_point: ndarray
    span: ndarray

    def improvement(self, Y: Tensor) -> Tensor:
        """The paper's HVI: `paths x B x q x m` batches to `paths x B` volumes, differentiable."""
        return with_pullback(self._improvement_and_pullback, Y)

    def _improvement_and_pullback(self, Y: Tensor) -> tuple[Tensor, Pullback]:
        values, gradients = map(torch.from_numpy, self.volumes(as_array(Y), with_gradient=Y.requires_grad))
        return values.to(Y), lambda upstream: gradients.to(Y) * upstream[..., None, None]

    def volumes(self, Y: ndarray, with_gradient: bool) -> tuple[ndarray, ndarray]:
        """`improvement` on arrays, and its gradient in the shape of `Y` if that is wanted."""
        batches, values, unit = self._scaled(Y), np.zeros(Y.shape[:2]), self.span.prod()
        gradients = np.zeros(batches.shape) if with_gradient else _NO_GRADIENT
        self._improve(batches, values, gradients)
        if with_gradient:
            gradients *= unit / self.span[:, None, None, None]
        return values * unit, gradients.transpose(1, 2, 3, 0)

    def mean_gains(self, samples: ndarray, rows: ndarray) -> ndarray:
        """The mean improvement over the paths, for some of the batches in `paths_last` samples."""
        m, _, q, num_paths = samples.shape
        gains, size = np.empty(len(rows)), max(_CHUNK_VALUES // (m * q * num_paths), 64)
        for start in range(0, len(rows), size):
            chunk = rows[start : start + size]
            batches, values = np.empty((m, num_paths, len(chunk), q)), np.zeros((num_paths, len(chunk)))
            over_paths(_gather, num_paths, 0, samples, chunk, self.ref_point, self.span, batches)
            self._improve(batches, values, _NO_GRADIENT)
            gains[start : start + size] = values.sum(axis=0)
        return gains * (self.span.prod() / num_paths)

    @abstractmethod
    def add(self, Y: Tensor) -> Self:
        """The fronts with `paths x n x m` more points."""

    @abstractmethod
    def _improve(self, batches: ndarray, values: ndarray, gradients: ndarray) -> None:
        """Fill `values`, and `gradients` unless it is empty. Both start at zero."""

    def _scaled(self, Y: Tensor | ndarray) -> ndarray:
        """`paths x B x q x m` to `m x paths x B x q`: arithmetic is slow along an axis as short as m."""
        array = as_array(Y) if isinstance(Y, Tensor) else Y
        scaled = np.subtract(array.transpose(3, 0, 1, 2), self.ref_point[:, None, None, None], order="C")
        scaled *= 1 / self.span[:, None, None, None]
        return scaled


@dataclass(frozen=True)
class ExactFronts(Fronts):
    points: ndarray
    counts: ndarray

    def add(self, Y: Tensor) -> Self:
        merged = np.concatenate([self.points, self._scaled(as_array(Y)[:, None])[:, :, 0].transpose(1, 2, 0)], axis=1)
        return type(self)(self.ref_point, self.span, *pareto_fronts(merged, floor=0, known=self.points.shape[1]))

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
class StaircaseFronts(ExactFronts):
    """Exact fronts of two objectives, which score small batches several times faster than a sweep."""

    def volumes(self, Y: ndarray, with_gradient: bool) -> tuple[ndarray, ndarray]:
        num_paths, size, q, _ = Y.shape
        if q > _MOST_POINTS_ON_STEPS:
            return super().volumes(Y, with_gradient)
        gradients = np.empty((2, size, q, num_paths)) if with_gradient else _NO_GRADIENT
        return self._areas(paths_last(Y), np.arange(size), gradients).T, gradients.transpose(3, 1, 2, 0)

    def mean_gains(self, samples: ndarray, rows: ndarray) -> ndarray:
        if samples.shape[2] > _MOST_POINTS_ON_STEPS:
            return super().mean_gains(samples, rows)
        return self._areas(samples, rows, _NO_GRADIENT).sum(axis=1) / samples.shape[3]

    def _areas(self, samples: ndarray, rows: ndarray, gradients: ndarray) -> ndarray:
        values = np.zeros((len(rows), samples.shape[3]))
        args = self._steps, self.ref_point, self.span, samples, rows, values, gradients
        work = samples.shape[2] * self._steps.size // 8
        over_paths(staircase.batch_improvement, len(rows), work, *args)  # here the threads share out the batches
        return values

    @cached_property
    def _steps(self) -> ndarray:
        num_paths, n, _ = self.points.shape
        steps = np.empty((2, n + 2, num_paths))
        over_paths(staircase.fill_steps, num_paths, 0, self.points, self.counts, steps)
        return steps


@dataclass(frozen=True)
class BestValues(Fronts):
    """The front of one objective is its best value, and its hypervolume improvement is the plain improvement."""

    best: ndarray  # of each path, as kernels see it

    def add(self, Y: Tensor) -> Self:
        return replace(self, best=np.maximum(self.best, self._scaled(Y[:, None])[0, :, 0].max(axis=1, initial=0)))

    def mean_gains(self, samples: ndarray, rows: ndarray) -> ndarray:
        tops = (samples[0, rows].max(axis=1) - self.ref_point) * (1 / self.span)
        return (tops - self.best).clip(min=0).mean(axis=1) * self.span

    def _improve(self, batches: ndarray, values: ndarray, gradients: ndarray) -> None:
        values[:] = (batches[0].max(axis=2, initial=0) - self.best[:, None]).clip(min=0)
        if gradients.size:
            np.put_along_axis(gradients[0], batches[0].argmax(axis=2)[..., None], values[..., None] > 0, axis=2)


@dataclass(frozen=True)
class DirectionFronts(Fronts):
    weights: ndarray
    reach: ndarray

    def add(self, Y: Tensor) -> Self:
        grown = replace(self, reach=self.reach.copy())
        grown._improve(self._scaled(Y[:, None]), np.zeros((len(Y), 1)), _NO_GRADIENT, keep=True)
        return grown

    def _improve(self, batches: ndarray, values: ndarray, gradients: ndarray, keep: bool = False) -> None:
        steps = batches[:, 0].size * self.reach.shape[1] // 16
        args = (0,) * len(batches), self.weights, self.reach, keep, batches, values, gradients
        over_paths(rays.batch_improvement, len(values), steps, *args)


@jit
def _gather(
    start: int, stop: int, samples: ndarray, rows: ndarray, ref_point: ndarray, span: ndarray, batches: ndarray
) -> None:
    """`Fronts._scaled` for some rows of `paths_last` samples. It turns them over one cache line at a time."""
    m, _, size, q = batches.shape
    for k in range(m):
        rate = 1 / span[k]
        for first in range(start, stop, 8):
            for b in range(size):
                for i in range(q):
                    for p in range(first, min(first + 8, stop)):
                        batches[k, p, b, i] = (samples[k, rows[b], i, p] - ref_point[k]) * rate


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
    frame = as_array(ref_point).copy(), as_array(span).copy()
    if m == 1:
        return BestValues(*frame, np.zeros(num_paths))
    # At four objectives the exact volume takes many times as long, for no better a batch.
    if estimator == "exact" or (estimator == "auto" and m <= 3):
        kind = StaircaseFronts if m == 2 else ExactFronts
        return kind(*frame, np.empty((num_paths, 0, m)), np.zeros(num_paths, np.int64))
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
