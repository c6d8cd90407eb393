"""Test problems as fitted models, and a score for batches that shares no code with the package."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field
from typing import Any

import moocore
import numpy as np
import torch
from botorch.fit import fit_gpytorch_mll
from botorch.models import ModelList, SingleTaskGP
from botorch.models.deterministic import DeterministicModel
from botorch.models.model import Model
from botorch.models.transforms.input import InputTransform
from botorch.sampling import ListSampler, MCSampler, SobolQMCNormalSampler
from botorch.sampling.index_sampler import IndexSampler
from botorch.utils.sampling import manual_seed
from botorch.utils.transforms import is_ensemble
from gpytorch.mlls import ExactMarginalLogLikelihood
from pymoo.problems import get_problem
from scipy.stats import qmc
from torch import Tensor


@dataclass
class Case:
    """Observed runs, all objectives maximised, and the optimiser arguments that describe the space."""

    X: Tensor
    Y: Tensor
    ref_point: Tensor
    bounds: Tensor
    space: dict[str, Any] = field(default_factory=dict)
    input_transform: InputTransform | None = None
    goals: dict[str, Any] = field(default_factory=dict)  # an acquisition function's `objective` and `constraints`

    def unfitted(self) -> SingleTaskGP:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return SingleTaskGP(self.X, self.Y, input_transform=self.input_transform)

    def fit(self) -> SingleTaskGP:
        model = self.unfitted()
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        return model

    def gain(self, observed: np.ndarray, new: np.ndarray) -> float:
        """The hypervolume that `new` outcomes add to `observed` ones."""
        volume = moocore.Hypervolume(ref=self.ref_point.numpy(), maximise=True)
        return float(volume(np.vstack([observed, new])) - volume(observed))


def evaluate(name: str, X: Tensor, m: int) -> Tensor:
    """A pymoo problem on the unit cube, negated."""
    sizes = {"n_var": X.shape[1]} | ({} if name.startswith("zdt") else {"n_obj": m})
    problem = get_problem(name, **({} if name == "kursawe" else sizes))
    return -torch.from_numpy(problem.evaluate(problem.xl + X.numpy() * (problem.xu - problem.xl)))


def random_inputs(n: int, d: int, seed: int) -> Tensor:
    return torch.from_numpy(np.random.default_rng(seed).random((n, d)))


def synthetic(name: str, d: int, m: int, n: int, seed: int) -> Case:
    """n random runs. The reference is 1.1 for ZDT and DTLZ2, else the worst value seen."""
    X = random_inputs(n, d, seed)
    Y = evaluate(name, X, m)
    ref = torch.full((m,), -1.1).double() if name in ("zdt1", "zdt3", "dtlz2") else Y.amin(dim=0)
    return Case(X, Y, ref, torch.stack([torch.zeros(d), torch.ones(d)]).double())


def score(model: SingleTaskGP, case: Case, batch: Tensor, samples: int = 4096) -> float:
    """Expected hypervolume improvement under the exact joint posterior, by moocore.

    Batches of one size meet the same random numbers, so ratios of scores are steadier than scores.
    """
    n, m = case.Y.shape
    with torch.no_grad():
        posterior = model.posterior(torch.cat([case.X, batch.double()]))
        size = n + len(batch)
        covariance = posterior.distribution.covariance_matrix.view(m, size, m, size)
        blocks = torch.stack([covariance[k, :, k] for k in range(m)])
        jitter = 1e-9 * case.Y.var(dim=0)[:, None, None] * torch.eye(size)
        roots = torch.linalg.cholesky(blocks + jitter)
    uniform = qmc.Sobol(size * m, seed=0).random(samples).clip(1e-9, 1 - 1e-9)
    # The batch gets the first Sobol dimensions, which are the most even.
    normal = torch.special.ndtri(torch.from_numpy(uniform)).flip(1).view(samples, size, m)
    draws = (posterior.mean + torch.einsum("kij,sjk->sik", roots, normal)).numpy()
    return float(np.mean([case.gain(draw[:n], draw[n:]) for draw in draws]))


def sobol_sampler(model: Model, count: int, seed: int) -> MCSampler:
    """A plain `ModelList` needs a sampler for each of its models."""
    if type(model) is ModelList:
        return ListSampler(*(sobol_sampler(part, count, seed + k) for k, part in enumerate(model.models)))
    kind = IndexSampler if isinstance(model, DeterministicModel) else SobolQMCNormalSampler
    return kind(torch.Size([count]), seed=seed)


def score_any(model: Model, case: Case, batch: Tensor, samples: int = 4096) -> float:
    """`score` for any model, objective and constraints. BoTorch draws the samples from the exact posterior."""
    X, members = torch.cat([case.X, batch.double()]), model.batch_shape.numel() if is_ensemble(model) else 1
    with torch.no_grad(), manual_seed(0), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        # The batch gets the first Sobol dimensions, which are the most even.
        posterior = model.posterior(X.flip(0))
        draws = sobol_sampler(model, samples // members, seed=12345)(posterior).flatten(0, -3)
        Y = case.goals["objective"](draws) if "objective" in case.goals else draws
    for constraint in case.goals.get("constraints", ()):
        Y = torch.where(constraint(draws)[..., None] <= 0, Y, case.ref_point)
    new = Y.shape[1] * len(batch) // len(X)  # a risk measure gives several rows for one point
    return float(np.mean([case.gain(draw[new:], draw[:new]) for draw in Y.numpy()]))
