"""Matheron's rule: the exact kernel update that turns paths of the prior into paths of the posterior."""

import torch
from linear_operator.utils.cholesky import psd_safe_cholesky
from torch import Generator, Tensor

from botorch_mmbo._pullback import Pullback
from botorch_mmbo.sampling.reading import PlainGP


class KernelUpdate:
    """What the runs add to the prior's mean, and to each of its paths, for the T tasks of G GPs."""

    def __init__(self, gp: PlainGP, prior_at_runs: Tensor, with_variance: bool, generator: Generator) -> None:
        """`prior_at_runs` is `G x n x (T * paths)`."""
        runs = torch.arange(len(gp.tasks), device=gp.tasks.device)
        prior = prior_at_runs.unflatten(2, (gp.means.shape[1], -1))[:, runs, gp.tasks]  # G x n x paths
        noise = torch.randn(prior.shape, generator=generator, dtype=torch.float32).to(prior) * gp.noise.sqrt()
        residuals = torch.cat([gp.targets - gp.means[:, gp.tasks, None], -prior - noise], dim=-1)

        by_task = gp.task_covariance[:, gp.tasks]  # G x n x T
        gram = gp.kernel.with_runs(gp.inputs)[0]
        if gp.task_values is not None:
            gram = gram * by_task[:, :, gp.tasks]
        gram.diagonal(dim1=1, dim2=2).add_(gp.noise[..., 0])
        root = psd_safe_cholesky(gram)
        columns = torch.cholesky_solve(residuals, root)
        if with_variance:
            whitener = torch.linalg.solve_triangular(root.mT, torch.eye(len(runs)).to(root), upper=True)
            columns = torch.cat([columns, whitener], dim=-1)
        self._kernel = gp.kernel
        self.weights = (by_task[..., None] * columns[:, :, None]).flatten(2).contiguous()

    def __call__(self, X: Tensor) -> tuple[Tensor, Pullback]:
        """`G x N x d` points to `G x N x (T * columns)` values.

        Each task has a column for the mean, and one for each path. `with_variance`, n more follow, whose
        squares sum to the variance that the runs explain.
        """
        covariances, pull_back = self._kernel.with_runs(X)
        return torch.bmm(covariances, self.weights), lambda upstream: pull_back(torch.bmm(upstream, self.weights.mT))
