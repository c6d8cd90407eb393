"""Posterior sample paths by Matheron's rule: a Fourier prior path plus an exact kernel update."""

from __future__ import annotations

import math
from functools import partial

import torch
from torch import Generator, Tensor

from botorch_mmbo.sampling.fused import FusedPaths
from botorch_mmbo.sampling.kernels import Scaled, Stationary
from botorch_mmbo.sampling.prior import PriorPaths
from botorch_mmbo.sampling.pullback import Pullback, with_pullback
from botorch_mmbo.sampling.reading import PlainGP
from botorch_mmbo.sampling.update import KernelUpdate

# Features are built this many values at a time, which keeps them in cache and bounds memory.
_CHUNK_VALUES = 2**18
# A GPU needs far more work at a time to be kept busy.
_GPU_CHUNK_VALUES = 2**25


class PathPairs:
    """Antithetic pairs of paths of G GPs with T tasks: the posterior mean plus and minus a deviation."""

    def __init__(
        self, gp: PlainGP, count: int, num_features: int, offset: Tensor, scale: Tensor, generator: Generator
    ) -> None:
        self._gp, self._count = gp, count
        self._prior = PriorPaths(gp, count, num_features, generator)
        self._update = KernelUpdate(gp, self._prior(gp.inputs, rough=False)[0], generator)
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

    def fused(self, origin: Tensor, stretch: Tensor) -> FusedPaths | None:
        """The same paths in compiled form, if they have one, for inputs that still need `(x - origin) * stretch`."""
        gp = self._gp
        kernel, variance = (gp.kernel.base, gp.kernel.variance) if isinstance(gp.kernel, Scaled) else (gp.kernel, 1.0)
        if not (isinstance(kernel, Stationary) and gp.task_values is None and gp.centre.is_cpu):
            return None
        if not (gp.inputs == gp.inputs[0]).all():
            return None
        return FusedPaths(
            origin=(origin + gp.centre / stretch).numpy(),
            runs=(gp.inputs[0] / stretch).T.contiguous().numpy(),
            curvatures=(kernel.rates[:, 0] * stretch).square().numpy(),
            nu=kernel.nu,
            turns=(self._prior.frequencies * (stretch[:, None] / math.tau)).float().contiguous().numpy(),
            prior_weights=self._prior.weights,
            update_weights=self._update.weights * variance,
            offsets=self._offset.flatten().numpy(),
            scales=self._scale.flatten().numpy(),
        )

    def _evaluate(self, X: Tensor, rough: bool) -> tuple[Tensor, Pullback]:
        """The values, and the paper's analytic derivative."""
        gps, size, tasks, count = self._num_gps, X.shape[-2], self._num_tasks, self._count
        centred = (X - self._gp.centre).expand(gps, -1, -1)
        prior, pull_prior = self._prior(centred, rough)
        update, pull_update = self._update(centred)
        mean, deviations = update.view(gps, size, tasks, 1, 1 + count).split_with_sizes([1, count], dim=-1)
        deviations += prior.view_as(deviations)
        values = torch.addcmul(torch.addcmul(self._offset, self._scale, mean), self._signed_scale, deviations)

        def pull_back(upstream: Tensor) -> Tensor:
            scaled = upstream.reshape(2, count, size, gps, tasks).permute(3, 2, 4, 0, 1) * self._scale
            by_deviations = torch.sub(*scaled.unbind(3))
            by_update = torch.cat([scaled.sum(dim=(3, 4)).unsqueeze(3), by_deviations], dim=3)
            gradient = pull_update(by_update.flatten(2)).add_(pull_prior(by_deviations.flatten(2)))
            return gradient.sum_to_size(X.shape).to(X.dtype)

        # The paths stay last in memory, since arithmetic is slow along the other axes, which may be short.
        return values.permute(3, 4, 1, 0, 2).reshape(2 * count, size, gps * tasks).to(X.dtype), pull_back
