"""Stationary kernels and their random Fourier features, on inputs divided by the length scales."""

import math

import numpy as np
import torch
from numpy import ndarray
from scipy import special
from torch import Tensor

from botorch_mmbo._compiled import jit
from botorch_mmbo._elementary import cos_and_sin, half_turn_series
from botorch_mmbo._pullback import Pullback
from botorch_mmbo._sobol import sobol
from botorch_mmbo._threads import over_paths

# A radius with tail probability u^power is drawn for uniform u.
TAIL_POWER = 3
# Faster waves would look the same beyond a thousandth of a length scale, and would swamp the gradient.
LARGEST_RADIUS = 1e3
_SERIES = {torch.float32: half_turn_series(np.float32), torch.float64: half_turn_series(np.float64)}


def matern(exponent: Tensor, nu: float) -> tuple[Tensor, Tensor]:
    """The Matérn kernel at `exponent` = -distance^2 / 2, which is used up, and its derivative. RBF is nu = inf."""
    if nu == math.inf:
        values = exponent.exp_()
        return values, values
    r = (-4 * nu * exponent).clamp_min(1e-20).sqrt()
    decay = (-r).exp()
    if nu == 0.5:
        return decay, decay / r
    if nu == 1.5:
        return (1 + r) * decay, 3 * decay
    return (1 + r + r * r / 3) * decay, 5 / 3 * (1 + r) * decay


def draw_spectrum(count: int, dim: int, nu: float, seed: int, tail_power: float) -> tuple[Tensor, Tensor]:
    """`dim x count` Sobol frequencies of the kernel, and each one's share of the variance.

    Data pin down the low frequencies first, so most of a posterior's variance sits in the tail
    of the spectrum. The tail is therefore drawn more often, with smaller shares to match.
    """
    uniform = sobol(count, dim + 1, seed)
    directions = torch.nn.functional.normalize(torch.special.ndtri(uniform[:, 1:]), dim=-1)
    tail = (uniform[:, 0] ** tail_power).numpy()
    if nu == math.inf:
        squared_radii = special.chdtri(dim, tail)
    else:  # a multivariate t with 2 nu degrees of freedom
        squared_radii = 2 * nu * (1 / special.betaincinv(nu, dim / 2, tail) - 1)
    shares = uniform[:, 0] ** (tail_power - 1)
    return directions.T * torch.from_numpy(squared_radii).sqrt().clamp_max(LARGEST_RADIUS), shares / shares.sum()


def fourier_features(X: Tensor, turns: Tensor) -> tuple[Tensor, Pullback]:
    """The paper's basis phi at `G x N x d` points: the cosine of every phase, then the sine.

    `turns` holds the `G x d x F` frequencies over 2 pi, in the precision that is wanted.
    """
    phases = torch.bmm(X.to(turns.dtype), turns)
    features = turns.new_empty(*X.shape[:2], 2 * turns.shape[2])
    over_paths(_fill_waves, len(X), phases[0].numel(), phases.numpy(), _SERIES[turns.dtype], features.numpy())

    def pull_back(upstream: Tensor) -> Tensor:
        (by_cos, by_sin), (cos, sin) = upstream.chunk(2, dim=-1), features.chunk(2, dim=-1)
        return torch.bmm((by_sin * cos).addcmul_(by_cos, sin, value=-1), turns.mT).mul_(math.tau)

    return features, pull_back


@jit
def _fill_waves(start: int, stop: int, phases: ndarray, series: tuple[tuple[float, ...], ...], out: ndarray) -> None:
    _, size, count = phases.shape
    for g in range(start, stop):
        for i in range(size):
            cosines, sines = out[g, i, :count], out[g, i, count:]
            for f in range(count):
                cosines[f], sines[f] = cos_and_sin(phases[g, i, f], series)
