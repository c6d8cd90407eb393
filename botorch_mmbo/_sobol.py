"""Seeded quasi-random numbers that leave torch's global generator alone."""

import torch
from torch import Tensor
from torch.quasirandom import SobolEngine


def sobol(count: int, dim: int, seed: int) -> Tensor:
    """`count x dim` scrambled Sobol points, strictly inside the unit cube."""
    points = SobolEngine(dim, scramble=True, seed=seed).draw(count, dtype=torch.float64)
    return points.clamp(1e-10, 1 - 1e-10)
