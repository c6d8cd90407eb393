"""Posterior sample paths by Matheron's rule: a Fourier prior path plus an exact kernel update."""

import math
from collections.abc import Callable
from functools import partial

import torch
from torch import Generator, Tensor

from botorch_mmbo._pullback import Pullback, with_pullback
from botorch_mmbo.sampling.fused import VARIANCE_FLOOR, FusedPaths
from botorch_mmbo.sampling.kernels import Scaled, Stationary
from botorch_mmbo.sampling.prior import PriorPaths
from botorch_mmbo.sampling.reading import PlainGP
from botorch_mmbo.sampling.update import KernelUpdate

# Features are built this many values at a time, which keeps them in cache and bounds memory.
_CHUNK_VALUES = 2**18
# A GPU needs far more work at a time to be kept busy.
_GPU_CHUNK_VALUES = 2**25
# Rescaling fewer pairs than this would thin their tails. Past this many runs, the exact variance costs too much.
_FEWEST_PAIRS_TO_MATCH = 32
_MOST_RUNS_TO_MATCH = 256


class PathPairs:
    """Antithetic pairs of paths of G GPs with T tasks: the posterior mean plus and minus a deviation.

    At each point the deviations are rescaled to the exact posterior variance. Otherwise a search would go
    where the paths happen to spread most, which on a rugged posterior costs several percent of the value.
    """

    def __init__(
        self, gp: PlainGP, count: int, num_features: int, offset: Tensor, scale: Tensor, generator: Generator
    ) -> None:
        self._gp, self._count = gp, count
        self._prior = PriorPaths(gp, count, num_features, generator)
        self._matches = count >= _FEWEST_PAIRS_TO_MATCH and len(gp.tasks) <= _MOST_RUNS_TO_MATCH
        self._matches &= not gp.kernel.polynomials  # matching takes the prior's variance to be the same everywhere
        self._update = KernelUpdate(gp, self._prior(gp.inputs, rough=False)[0], self._matches, generator)
        self._num_gps, self._num_tasks = gp.means.shape
        if scale.numel() == self._num_gps:  # else there is one for each task, or one for all
            offset, scale = offset.view(-1, 1), scale.view(-1, 1)
        # G x 1 x T x 1 x 1, to go with values of shape G x N x T x 2 x count.
        self._offset = (offset + scale * gp.means)[:, None, :, None, None]
        self._scale = scale.to(gp.means).expand_as(gp.means)[:, None, :, None, None].clone()
        self._signed_scale = torch.cat([self._scale, -self._scale], dim=-2)
        budget = _CHUNK_VALUES if gp.centre.is_cpu else _GPU_CHUNK_VALUES
        self._chunk = max(budget // self._prior.weights.shape[:2].numel(), 128)

    def __call__(self, X: Tensor, rough: bool) -> Tensor:
        """`(G x) N x d` points to `paths x N x (G * T)` values, differentiable."""
        if X.shape[-2] > self._chunk:
            chunks = [self(chunk, rough).transpose(0, 2) for chunk in X.split(self._chunk, dim=-2)]
            return torch.cat(chunks, dim=1).transpose(0, 2)
        return with_pullback(partial(self._evaluate, rough=rough), X)

    @property
    def can_fuse(self) -> bool:
        gp = self._gp
        is_one_kernel = isinstance(gp.kernel.base if isinstance(gp.kernel, Scaled) else gp.kernel, Stationary)
        return is_one_kernel and gp.task_values is None and gp.centre.is_cpu and bool((gp.inputs == gp.inputs[0]).all())

    def fused(self, origin: Tensor, stretch: Tensor, rough: bool) -> FusedPaths:
        """The same paths in compiled form, for inputs that still need `(x - origin) * stretch`."""
        gp, weights = self._gp, self._prior.weights if rough else self._prior.exact_weights
        kernel, variance = (gp.kernel.base, gp.kernel.variance) if isinstance(gp.kernel, Scaled) else (gp.kernel, 1.0)
        assert isinstance(kernel, Stationary)
        return FusedPaths(
            origin=(origin + gp.centre / stretch).numpy(),
            runs=(gp.inputs[0] / stretch).T.contiguous().numpy(),
            curvatures=(kernel.rates[:, 0] * stretch).square().numpy(),
            nu=kernel.nu,
            turns=(self._prior.frequencies * (stretch[:, None] / math.tau)).to(weights).contiguous().numpy(),
            prior_weights=weights,
            update_weights=self._update.weights * variance,
            variances=self._prior.variances.flatten().numpy(),
            offsets=self._offset.flatten().numpy(),
            scales=self._scale.flatten().numpy(),
        )

    def _evaluate(self, X: Tensor, rough: bool) -> tuple[Tensor, Pullback]:
        """The values, and the paper's analytic derivative."""
        gps, size, tasks, count = self._num_gps, X.shape[-2], self._num_tasks, self._count
        centred = (X - self._gp.centre).expand(gps, -1, -1)
        prior, pull_prior = self._prior(centred, rough)
        update, pull_update = self._update(centred)
        columns = update.unflatten(2, (tasks, 1, -1))
        mean, explained = columns[..., :1], columns[..., 1 + count :]
        unmatched = columns[..., 1 : 1 + count] + prior.view(gps, size, tasks, 1, count)
        deviations, pull_match = self._match(unmatched, explained)
        values = torch.addcmul(torch.addcmul(self._offset, self._scale, mean), self._signed_scale, deviations)

        def pull_back(upstream: Tensor) -> Tensor:
            scaled = upstream.reshape(2, count, size, gps, tasks).permute(3, 2, 4, 0, 1) * self._scale
            by_deviations, by_explained = pull_match(torch.sub(*scaled.split(1, dim=3)))
            by_update = torch.cat([scaled.sum(dim=(3, 4), keepdim=True), by_deviations, by_explained], dim=-1)
            gradient = pull_update(by_update.flatten(2)).add_(pull_prior(by_deviations.flatten(2)))
            return gradient.sum_to_size(X.shape).to(X.dtype)

        # The paths stay last in memory, since arithmetic is slow along the other axes, which may be short.
        return values.permute(3, 4, 1, 0, 2).reshape(2 * count, size, gps * tasks).to(X.dtype), pull_back

    def _match(self, deviations: Tensor, explained: Tensor) -> tuple[Tensor, Callable[[Tensor], tuple[Tensor, Tensor]]]:
        """The deviations with the exact variance, and the way to the gradients by both arguments."""
        if not self._matches:
            return deviations, lambda upstream: (upstream, explained)  # which is empty
        prior = self._prior.variances[:, None, :, None, None]
        exact = (prior - (explained * explained).sum(dim=-1, keepdim=True)).clamp_min(0) + VARIANCE_FLOOR * prior
        drawn = (deviations * deviations).mean(dim=-1, keepdim=True) + VARIANCE_FLOOR * prior
        factor = (exact / drawn).sqrt()

        def pull_back(upstream: Tensor) -> tuple[Tensor, Tensor]:
            by_log = -factor * (upstream * deviations).sum(dim=-1, keepdim=True)
            by_deviations = torch.addcmul(factor * upstream, deviations, by_log / (self._count * drawn))
            return by_deviations, explained * (by_log / exact)

        return factor * deviations, pull_back
