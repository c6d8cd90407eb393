"""A kernel for a sum of curves, one in each input. It has a small finite basis, so its paths are exact."""

from __future__ import annotations

import math
from functools import cache
from typing import Any

import numpy as np
from gpytorch.kernels import Kernel
from numpy import ndarray
from torch import Tensor

# Cosines are flat at their ends, so those lie this far outside the unit interval.
_MARGIN = 0.25
_LENGTHSCALE = math.exp(-1)
_MOST_WAVES = 20
# Runs cannot resolve fast waves in very many inputs, and each wave slows the search.
_WAVES_IN_ALL = 320


class MainEffectsKernel(Kernel):
    """The mean over inputs of a one-input kernel that is close to Matérn 5/2. Inputs lie in the unit cube."""

    def forward(self, x1: Tensor, x2: Tensor, diag: bool = False, *_: Any, **__: Any) -> Tensor:
        one, other = effect_basis(x1), effect_basis(x2)
        return (one * other).sum(dim=-1) if diag else one @ other.mT


def effect_basis(X: Tensor) -> Tensor:
    """`... x d` inputs to `... x (d * waves)` features, whose inner product is the kernel."""
    frequencies, amplitudes = map(X.new_tensor, _waves(X.shape[-1]))
    return (amplitudes * _phases(X, frequencies).cos()).flatten(-2)


def effect_gradient(X: Tensor, by_basis: Tensor) -> Tensor:
    """The gradient by `X`, from that by `effect_basis(X)`."""
    frequencies, amplitudes = map(X.new_tensor, _waves(X.shape[-1]))
    sines = _phases(X, frequencies).sin()
    return (by_basis.view_as(sines) * sines) @ (-amplitudes * frequencies)


def _phases(X: Tensor, frequencies: Tensor) -> Tensor:
    """Curves stay level past their ends. If they repeated, runs outside the bounds would speak for points within."""
    return (X[..., None].clamp(-_MARGIN, 1 + _MARGIN) + _MARGIN) * frequencies


@cache
def _waves(d: int) -> tuple[ndarray, ndarray]:
    count = np.clip(_WAVES_IN_ALL // d, 2, _MOST_WAVES)
    frequencies = np.arange(1, count + 1) * math.pi / (1 + 2 * _MARGIN)
    power = (1 + (frequencies * _LENGTHSCALE) ** 2 / 5) ** -3
    return frequencies, np.sqrt(2 * power / power.sum() / d)
