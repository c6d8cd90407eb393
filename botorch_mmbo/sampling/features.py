"""Stationary kernels and their random Fourier features, on inputs divided by the length scales."""

import math

import torch
from scipy import special
from torch import Tensor

from botorch_mmbo._sobol import sobol

# A radius with tail probability u^power is drawn for uniform u.
TAIL_POWER = 3
# Faster waves would look the same beyond a thousandth of a length scale, and would swamp the gradient.
LARGEST_RADIUS = 1e3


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


def fourier_features(Z: Tensor, frequencies: Tensor) -> Tensor:
    """The paper's basis phi: the cosine of every phase, then the sine."""
    phases = Z @ frequencies
    return torch.cat([phases.cos(), phases.sin()], dim=-1)
