"""The default model's kernel, and its Fourier frequencies.

It is a product with one factor for each input, `1 - weight + weight * k`. For a number k is
Matérn 5/2, and for a category it is "same level or not". Small weights give a sum of main effects,
then pairs, and so on (Duvenaud, Nickisch and Rasmussen, 2011).
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from numpy import ndarray
from numpy.random import Generator
from scipy.special import stdtrit
from torch import Tensor
from torch.autograd.function import once_differentiable

from botorch_mmbo._compiled import helper, jit
from botorch_mmbo._elementary import exp, log1p
from botorch_mmbo._pullback import Pullback, with_slopes
from botorch_mmbo._threads import over_paths
from botorch_mmbo.sampling.features import LARGEST_RADIUS

# Scaled inputs stop here, so that the product of two exponentials stays finite.
_FARTHEST = 300.0


@dataclass(frozen=True)
class ProductKernel:
    """G settings of the hyperparameters side by side. Each array is `G x d`."""

    weights: ndarray
    rates: ndarray  # the square root of 5 over the length scale
    bends: ndarray
    categorical: ndarray  # a mask of the d inputs

    def scaled(self, U: Tensor) -> Tensor:
        """`N x d` points, with numbers on the unit interval and categories numbered, to `G x N x d`."""
        shape = len(self.rates), *U.shape[::-1]
        values, slopes = np.empty(shape), np.empty(shape)
        _scale_all(U.detach().T.contiguous().numpy(), self.rates, self.bends, self.categorical, values, slopes)
        return with_slopes(U, torch.from_numpy(values).mT, torch.from_numpy(slopes).mT)

    def correlation(self, A: Tensor, B: Tensor) -> Tensor:
        """Scaled points, `G x ... x N x d` and `G x ... x n x d`, to `G x ... x N x n`."""
        repeated = replace(self, weights=self.weights.repeat(A.shape[1:-2].numel(), axis=0))
        return _Correlation.apply(A.flatten(0, -3), B.flatten(0, -3), repeated).view(*A.shape[:-1], B.shape[-2])

    def correlation_and_pullback(self, A: Tensor, B: Tensor) -> tuple[Tensor, Pullback]:
        """For `G x N x d` and `G x n x d` points. The pullback gives the gradient by A."""
        a, b = (points.detach().mT.contiguous().numpy() for points in (A, B))
        values, steps = np.ones((len(a), a.shape[2], b.shape[2])), a[0].size * b.shape[2]
        over_paths(_correlate, len(a), steps, a, b, self.weights, self.categorical, values)

        def pull_back(upstream: Tensor) -> Tensor:
            by_log, gradient = np.multiply(upstream.numpy(), values, order="C"), np.zeros_like(a)
            over_paths(_gradient, len(a), steps, a, b, self.weights, self.categorical, by_log, gradient)
            return torch.from_numpy(gradient).mT

        return torch.from_numpy(values), pull_back

    def draw_spectrum(self, count: int, tail_power: float, rng: Generator) -> tuple[ndarray, ndarray]:
        """`G x d x count` frequencies, and the `G x count` shares of the variance that they carry.

        An input's frequency is zero with chance `1 - weight`. For a category it is otherwise any
        angle. The wave in which all are zero is left out: it is a constant, of share `prod(1 - weights)`.

        Runs pin down the slow waves of single inputs first, so the others are drawn more often, with
        smaller shares to match. Each wave has a leading input, which is on, and drawn from far in its tail.
        """
        weights, is_category = self.weights[..., None], self.categorical[:, None]
        size = (*self.weights.shape, count)
        lead_chance = np.sqrt(weights) / np.sqrt(weights).sum(axis=1, keepdims=True)
        ticks = (np.arange(count) + rng.random((len(weights), 1, 1))) / count
        place = (lead_chance.cumsum(axis=1) - ticks) / lead_chance  # evenly spread for the leading input
        leads = (place > 0) & (place <= 1)
        on_chance = weights + (1 - weights) * min(0.25, 0.5 / size[1])
        is_on = leads | (rng.random(size) < on_chance)
        tail = np.where(leads & ~is_category, place.clip(0, 1) ** tail_power, 1 - rng.random(size)).clip(min=1e-16)
        radii = np.zeros(size)
        radii[is_on] = (-stdtrit(5, tail[is_on] / 2) / math.sqrt(5)).clip(max=LARGEST_RADIUS)
        frequencies = np.where(is_category, math.pi * tail * is_on, radii) * rng.choice([-1.0, 1.0], size)

        tail_density = np.where(is_category, 1.0, tail ** (1 / tail_power - 1) / tail_power)
        by_lead = (is_on * lead_chance * tail_density / on_chance).sum(axis=1)
        by_switches = np.where(is_on, weights / on_chance, (1 - weights) / (1 - on_chance)).prod(axis=1)
        shares = by_switches / by_lead
        varying = -np.expm1(np.log1p(-weights).sum(axis=1))
        return frequencies, shares * varying / shares.sum(axis=1, keepdims=True)


@helper
def scale(u: ndarray, rate: float, bend: float, is_category: bool, values: ndarray, slopes: ndarray) -> None:
    """Fills one input's scaled values and their slopes. A bend stretches one end of the range, as a logarithm would."""
    if is_category:
        for i in range(len(u)):
            values[i], slopes[i] = u[i], 0.0
        return
    bend = bend if abs(bend) > 1e-9 else 1e-9
    growth, per_bend = math.expm1(bend), 1 / bend
    for i in range(len(u)):
        inside = min(max(u[i], 0.0), 1.0)
        value = rate * (log1p(growth * inside) * per_bend + (u[i] - inside))
        slope = rate * growth * per_bend / (1 + growth * inside) if u[i] == inside else rate
        values[i], slopes[i] = min(max(value, -_FARTHEST), _FARTHEST), slope if abs(value) <= _FARTHEST else 0.0


@helper
def multiply_by_factor(out: ndarray, a: ndarray, b: ndarray, weight: float, is_category: bool) -> None:
    """One input's factor between scaled values."""
    if is_category:
        for i in range(len(a)):
            for k in range(len(b)):
                out[i, k] *= 1.0 if a[i] == b[k] else 1 - weight
        return
    of_a, of_b = _exponentials(a, weight), _exponentials(b, 1.0)
    for i in range(len(a)):
        here, up, down = a[i], of_a[0, i], of_a[1, i]
        for k in range(len(b)):
            r, decay = abs(here - b[k]), min(up * of_b[1, k], down * of_b[0, k])
            out[i, k] *= 1 - weight + (1 + r * (1 + r * (1 / 3))) * decay


@helper
def _exponentials(x: ndarray, weight: float) -> ndarray:
    """The weight times exp(x), and times exp(-x). Since exp(-|a - b|) splits, no pair needs one of its own."""
    out = np.empty((2, len(x)))
    for i in range(len(x)):
        rising = exp(x[i])
        out[0, i], out[1, i] = weight * rising, weight / rising
    return out


@jit
def _scale_all(
    U: ndarray, rates: ndarray, bends: ndarray, categorical: ndarray, values: ndarray, slopes: ndarray
) -> None:
    for g in range(len(rates)):
        for j in range(len(U)):
            scale(U[j], rates[g, j], bends[g, j], categorical[j], values[g, j], slopes[g, j])


@jit
def _correlate(
    start: int, stop: int, A: ndarray, B: ndarray, weights: ndarray, categorical: ndarray, out: ndarray
) -> None:
    for g in range(start, stop):
        for j in range(len(categorical)):
            multiply_by_factor(out[g], A[g, j], B[g, j], weights[g, j], categorical[j])


@jit
def _gradient(
    start: int, stop: int, A: ndarray, B: ndarray, weights: ndarray, categorical: ndarray, by_log: ndarray, out: ndarray
) -> None:
    """The gradient by A, from that by the logarithm of each correlation."""
    for g in range(start, stop):
        for j in range(len(categorical)):
            if categorical[j]:
                continue
            weight = weights[g, j]
            of_a, of_b = _exponentials(A[g, j], weight), _exponentials(B[g, j], 1.0)
            for i in range(A.shape[2]):
                here, up, down, total = A[g, j, i], of_a[0, i], of_a[1, i], 0.0
                for k in range(B.shape[2]):
                    gap, decay = here - B[g, j, k], min(up * of_b[1, k], down * of_b[0, k])
                    r = abs(gap)
                    total -= by_log[g, i, k] * gap * (1 + r) * decay / (3 - 3 * weight + (3 + r * (3 + r)) * decay)
                out[g, j, i] = total


class _Correlation(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, A: Tensor, B: Tensor, kernel: ProductKernel) -> Tensor:
        values, ctx.pull_back = kernel.correlation_and_pullback(A, B)
        ctx.kernel = kernel
        ctx.save_for_backward(A, B)
        return values

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor, Tensor | None, None]:
        (A, B), upstream = ctx.saved_tensors, upstream.detach()
        by_B = ctx.kernel.correlation_and_pullback(B, A)[1](upstream.mT) if ctx.needs_input_grad[1] else None
        return ctx.pull_back(upstream), by_B, None
