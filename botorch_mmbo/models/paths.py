"""The default model's GPs in the form from which paths are drawn."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Generator, Tensor

from botorch_mmbo._pullback import Pullback
from botorch_mmbo.models.latent import MEAN_VARIANCE, LatentGPs
from botorch_mmbo.sampling.kernels import Kernel
from botorch_mmbo.sampling.plain import PlainGP
from botorch_mmbo.sampling.waves import Waves


def as_plain(gps: LatentGPs) -> PlainGP:
    """It takes the points that `gps.kernel` has scaled."""
    size, n = gps.targets.shape
    return PlainGP(
        kernel=_PriorCovariance(gps),
        inputs=gps.train_Z,
        tasks=torch.zeros(n, dtype=torch.long),
        targets=gps.targets[..., None],
        noise=gps.noise[..., None],
        root=gps.root,
        means=gps.targets.new_zeros(size, 1),
        task_covariance=gps.targets.new_ones(size, 1, 1),
    )


@dataclass(frozen=True)
class _PriorCovariance(Kernel):
    gps: LatentGPs

    def with_runs(self, X: Tensor) -> tuple[Tensor, Pullback]:
        variance = self.gps.variance.view(-1, 1, 1)
        values, pull_back = self.gps.kernel.correlation_and_pullback(X, self.gps.train_Z)
        return (variance * values).add_(MEAN_VARIANCE), lambda upstream: pull_back(upstream) * variance

    def waves(self, count: int, tail_power: float, generator: Generator) -> Waves:
        """The last stands still. It carries the unknown mean, and the part of the kernel that is constant."""
        kernel, variance = self.gps.kernel, self.gps.variance[:, None]
        rng = np.random.default_rng(int(torch.randint(2**31, (), generator=generator)))
        frequencies, shares = map(torch.from_numpy, kernel.draw_spectrum(max(count - 1, 1), tail_power, rng))
        constant = MEAN_VARIANCE + variance * torch.from_numpy(np.prod(1 - kernel.weights, axis=1, keepdims=True))
        still = Waves(torch.zeros_like(frequencies[..., :1]), constant, {})
        return Waves(frequencies, variance * shares, {}).beside(still)
