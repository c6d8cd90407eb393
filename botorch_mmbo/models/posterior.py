"""The default model's posterior: an equal mixture of warped Gaussians, one for each draw of the hyperparameters."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NoReturn

import numpy as np
import torch
from botorch.exceptions import UnsupportedError
from botorch.posteriors import Posterior
from botorch.sampling import IIDNormalSampler, MCSampler, SobolQMCNormalSampler
from botorch.sampling.get_sampler import GetSampler
from numpy import ndarray
from torch import Tensor
from torch.quasirandom import SobolEngine

from botorch_mmbo.models.latent import LatentGPs
from botorch_mmbo.models.warp import VERDICT_NOISE, unwarp

_MOMENT_NODES, _NODES_FOR_CHANCES = 32, 256
_QUANTILE_NODES = 2048
_POINTS_AT_A_TIME = 1024


class _NotGaussianError(UnsupportedError, AttributeError):
    """Also an `AttributeError`, since BoTorch tests for a distribution with `hasattr`."""


@dataclass(frozen=True)
class MixturePosterior(Posterior):
    """The GPs go output by output, and within an output draw by draw. Each draw serves consecutive samples, which
    keeps quasi-random ones evenly spread.
    """

    gps: LatentGPs
    warps: ndarray
    noise: Tensor  # the variance that each GP adds to a measurement, or zeros
    U: Tensor  # batch x q x d
    num_modelled: int
    known: Mapping[int, Tensor]  # the `batch x q` values of the other outputs
    like: Tensor  # has the dtype and the device of the results

    @property
    def device(self) -> torch.device:
        return self.like.device

    @property
    def dtype(self) -> torch.dtype:
        return self.like.dtype

    @property
    def batch_shape(self) -> torch.Size:
        return self.U.shape[:-2]

    @property
    def batch_range(self) -> tuple[int, int]:
        return 0, -2

    @property
    def base_sample_shape(self) -> torch.Size:
        return torch.Size([*self.U.shape[:-1], self.num_modelled + len(self.known)])

    def _extended_shape(self, sample_shape: torch.Size = torch.Size()) -> torch.Size:  # noqa: B008
        return torch.Size([*sample_shape, *self.base_sample_shape])

    @property
    def mean(self) -> Tensor:
        return with_known(self._moments[0], self.known)

    @property
    def variance(self) -> Tensor:
        return with_known(self._moments[1], {k: torch.zeros_like(values) for k, values in self.known.items()})

    @property
    def distribution(self) -> NoReturn:
        raise _NotGaussianError(
            "This needs a Gaussian posterior, and that of a model from `fit_surrogate` is a mixture of warped ones. "
            "Use `qLowerBoundMaxValueEntropy` for `qMaxValueEntropy`, the objective `Expectation` for "
            "`ExpectationPosteriorTransform`, or one of BoTorch's GPs."
        )

    def quantile(self, value: Tensor) -> Tensor:
        """Of each output at each point. Several values give one more leading axis."""
        nodes = torch.special.ndtri((torch.arange(_QUANTILE_NODES).double() + 0.5) / _QUANTILE_NODES)
        shares = torch.as_tensor(value).to(nodes).flatten()
        found = self._summarise(nodes.view(-1, self._num_draws).T, lambda values: values.quantile(shares, dim=1))
        return with_known(found, self.known).squeeze(0)

    def rsample(self, sample_shape: torch.Size | None = None) -> Tensor:
        shape = torch.Size([1] if sample_shape is None else sample_shape)
        # Shuffled, or a single sample would always come from the first draw.
        count = -(-shape.numel() // self._num_draws) * self._num_draws
        samples = self.rsample_from_base_samples(torch.Size([count]), torch.randn(count, *self.base_sample_shape))
        return samples[torch.randperm(count)[: shape.numel()]].view(self._extended_shape(shape))

    def rsample_from_base_samples(self, sample_shape: torch.Size, base_samples: Tensor) -> Tensor:
        (q, d), count, draws = self.U.shape[-2:], sample_shape.numel(), self._num_draws
        mean, root = self.gps.joint(self.U.reshape(-1, q, d), self.noise)
        normal = base_samples[..., : self.num_modelled].to(mean).reshape(count, -1, q, self.num_modelled)
        normal = torch.cat([normal, normal.new_zeros(-count % draws, *normal.shape[1:])])
        # To GPs x batches x q x samples of each draw, and back.
        normal = normal.unflatten(0, (draws, -1)).permute(4, 0, 2, 3, 1).flatten(0, 1)
        values = unwarp(mean[..., None] + root @ normal, self.warps)
        values = values.unflatten(0, (-1, draws)).permute(1, 4, 2, 3, 0).flatten(0, 1)
        return with_known(values[:count].reshape(*sample_shape, *self.U.shape[:-1], -1).to(self.like), self.known)

    @property
    def _num_draws(self) -> int:
        return len(self.warps) // self.num_modelled

    @cached_property
    def _moments(self) -> Tensor:
        """By Gauss-Hermite quadrature. A chance can rise almost at a step, which takes a fine, even grid."""
        nodes, weights = map(torch.from_numpy, np.polynomial.hermite_e.hermegauss(_MOMENT_NODES))
        if self.warps[:, VERDICT_NOISE].any():
            nodes = torch.linspace(-6, 6, _NODES_FOR_CHANCES, dtype=torch.float64)
            weights = (-0.5 * nodes**2).exp()
        weights = (weights / weights.sum() / self._num_draws).repeat(self._num_draws)

        def moments(values: Tensor) -> Tensor:
            mean = weights @ values
            return torch.stack([mean, weights @ (values - mean[:, None]).square()])

        return self._summarise(nodes.expand(self._num_draws, -1), moments)

    def _summarise(self, nodes: Tensor, summary: Callable[[Tensor], Tensor]) -> Tensor:
        """`summary` takes the `outputs x values x N` outcomes at each draw's normal `nodes` to `k x outputs x N`."""
        parts, nodes = [], nodes.repeat(self.num_modelled, 1)[..., None]
        for U in self.U.flatten(0, -2).split(_POINTS_AT_A_TIME):
            mean, variance = self.gps.marginals(U)
            values = unwarp(mean[:, None] + (variance + self.noise[:, None]).sqrt()[:, None] * nodes, self.warps)
            parts.append(summary(values.unflatten(0, (self.num_modelled, -1)).flatten(1, 2)))
        return torch.cat(parts, dim=-1).mT.unflatten(1, self.U.shape[:-1]).to(self.like)


def with_known(modelled: Tensor, known: Mapping[int, Tensor]) -> Tensor:
    """The `... x k` values of the modelled outputs, with those of the known ones in their places."""
    if not known:
        return modelled
    columns = list(modelled.unbind(dim=-1))
    for k in sorted(known):
        columns.insert(k, known[k].to(modelled).expand(modelled.shape[:-1]))
    return torch.stack(columns).movedim(0, -1)


@GetSampler.register(MixturePosterior)
def _get_sampler(posterior: MixturePosterior, sample_shape: torch.Size, *, seed: int | None = None) -> MCSampler:
    fits_sobol = posterior.base_sample_shape[-2:].numel() <= SobolEngine.MAXDIM
    return (SobolQMCNormalSampler if fits_sobol else IIDNormalSampler)(sample_shape, seed=seed)
