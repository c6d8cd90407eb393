"""The default model's kernel, and its Fourier frequencies.

It is a product with one factor for each input, `1 - weight + weight * k`. For a number k is
Matérn 5/2, and for a category it is "same level or not". Small weights give a sum of main effects,
then pairs, and so on (Duvenaud, Nickisch and Rasmussen, 2011).
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from numpy import ndarray
from numpy.random import Generator
from scipy.special import stdtrit
from torch import Tensor
from torch.autograd.function import once_differentiable

from botorch_mmbo._compiled import jit
from botorch_mmbo.sampling.features import LARGEST_RADIUS, TAIL_POWER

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
        values, slopes = _scale_all(U.detach().T.contiguous().numpy(), self.rates, self.bends, self.categorical)
        return with_slope(U, torch.from_numpy(values).mT, torch.from_numpy(slopes).mT)

    def correlation(self, A: Tensor, B: Tensor) -> Tensor:
        """Scaled points, `G x ... x N x d` and `G x ... x n x d`, to `G x ... x N x n`."""
        weights = self.weights.repeat(A.shape[1:-2].numel(), axis=0)
        flat = _Correlation.apply(A.flatten(0, -3), B.flatten(0, -3), weights, self.categorical)
        return flat.view(*A.shape[:-1], B.shape[-2])

    def draw_spectrum(self, count: int, rng: Generator) -> tuple[ndarray, ndarray]:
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
        tail = np.where(leads & ~is_category, place.clip(0, 1) ** TAIL_POWER, 1 - rng.random(size)).clip(min=1e-16)
        radii = np.zeros(size)
        radii[is_on] = (-stdtrit(5, tail[is_on] / 2) / math.sqrt(5)).clip(max=LARGEST_RADIUS)
        frequencies = np.where(is_category, math.pi * tail * is_on, radii) * rng.choice([-1.0, 1.0], size)

        tail_density = np.where(is_category, 1.0, tail ** (1 / TAIL_POWER - 1) / TAIL_POWER)
        by_lead = (is_on * lead_chance * tail_density / on_chance).sum(axis=1)
        by_switches = np.where(is_on, weights / on_chance, (1 - weights) / (1 - on_chance)).prod(axis=1)
        shares = by_switches / by_lead
        varying = -np.expm1(np.log1p(-weights).sum(axis=1))
        return frequencies, shares * varying / shares.sum(axis=1, keepdims=True)


def with_slope(inputs: Tensor, values: Tensor, slopes: Tensor) -> Tensor:
    """The `values` of a compiled function of each element of `inputs`, with `slopes` as their derivative."""
    return values + slopes * (inputs - inputs.detach()) if inputs.requires_grad else values


@jit
def scale(u: ndarray, rate: float, bend: float, is_category: bool) -> tuple[ndarray, ndarray]:
    """One input's scaled values, and their slopes. A bend stretches one end of the range, as a logarithm would."""
    values, slopes = u.copy(), np.zeros_like(u)
    if is_category:
        return values, slopes
    bend = bend if abs(bend) > 1e-9 else 1e-9
    growth = math.expm1(bend)
    for i in range(len(u)):
        inside = min(max(u[i], 0.0), 1.0)
        value = rate * (math.log1p(growth * inside) / bend + u[i] - inside)
        values[i] = min(max(value, -_FARTHEST), _FARTHEST)
        if values[i] == value:
            slopes[i] = rate * growth / (bend * (1 + growth * inside)) if u[i] == inside else rate
    return values, slopes


@jit
def multiply_by_factor(out: ndarray, a: ndarray, b: ndarray, weight: float, is_category: bool) -> None:
    """One input's factor between scaled values. Since exp(-|a - b|) splits, no pair needs an exponential of its own."""
    if is_category:
        for i in range(len(a)):
            for k in range(len(b)):
                out[i, k] *= 1.0 if a[i] == b[k] else 1 - weight
        return
    rising = np.exp(b)
    falling = 1 / rising
    for i in range(len(a)):
        up = math.exp(a[i])
        down = 1 / up
        for k in range(len(b)):
            r = abs(a[i] - b[k])
            out[i, k] *= 1 - weight + weight * (1 + r + r * r * (1 / 3)) * min(up * falling[k], down * rising[k])


@jit
def _scale_all(U: ndarray, rates: ndarray, bends: ndarray, categorical: ndarray) -> tuple[ndarray, ndarray]:
    values, slopes = np.empty((len(rates), *U.shape)), np.empty((len(rates), *U.shape))
    for g in range(len(rates)):
        for j in range(len(U)):
            one, slope = scale(U[j], rates[g, j], bends[g, j], categorical[j])
            for i in range(len(one)):
                values[g, j, i], slopes[g, j, i] = one[i], slope[i]
    return values, slopes


@jit
def _correlate(A: ndarray, B: ndarray, weights: ndarray, categorical: ndarray) -> ndarray:
    out = np.ones((len(A), A.shape[2], B.shape[2]))
    for g in range(len(A)):
        for j in range(len(categorical)):
            multiply_by_factor(out[g], A[g, j], B[g, j], weights[g, j], categorical[j])
    return out


@jit
def _gradient(A: ndarray, B: ndarray, weights: ndarray, categorical: ndarray, by_log: ndarray) -> ndarray:
    """The gradient by A, from that by the logarithm of each correlation."""
    out = np.zeros_like(A)
    for g in range(len(A)):
        for j in range(len(categorical)):
            if categorical[j]:
                continue
            rising, weight = np.exp(B[g, j]), weights[g, j]
            falling = 1 / rising
            for i in range(A.shape[2]):
                up, total = math.exp(A[g, j, i]), 0.0
                down = 1 / up
                for k in range(B.shape[2]):
                    gap = A[g, j, i] - B[g, j, k]
                    r, decay = abs(gap), weight * min(up * falling[k], down * rising[k])
                    total -= by_log[g, i, k] * gap * (1 + r) * decay / (3 - 3 * weight + (3 + 3 * r + r * r) * decay)
                out[g, j, i] = total
    return out


class _Correlation(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, A: Tensor, B: Tensor, weights: ndarray, categorical: ndarray) -> Tensor:
        a, b = (points.detach().mT.contiguous().numpy() for points in (A, B))
        values = torch.from_numpy(_correlate(a, b, weights, categorical))
        ctx.arguments = a, b, weights, categorical
        ctx.save_for_backward(values)
        return values

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor, Tensor | None, None, None]:
        (a, b, *settings), by_log = ctx.arguments, upstream * ctx.saved_tensors[0]
        by_A, by_B = torch.from_numpy(_gradient(a, b, *settings, by_log.contiguous().numpy())).mT, None
        if ctx.needs_input_grad[1]:
            by_B = torch.from_numpy(_gradient(b, a, *settings, by_log.mT.contiguous().numpy())).mT
        return by_A, by_B, None, None
