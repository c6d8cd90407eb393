"""Fitted models of the other kinds that have sample paths, each with two objectives."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import torch
from botorch.fit import fit_gpytorch_mll
from botorch.models import (
    KroneckerMultiTaskGP,
    MixedSingleTaskGP,
    ModelList,
    ModelListGP,
    MultiTaskGP,
    SingleTaskGP,
    fully_bayesian,
    fully_bayesian_multitask,
)
from botorch.models.deterministic import GenericDeterministicModel
from botorch.models.fully_bayesian import SaasFullyBayesianSingleTaskGP
from botorch.models.model import Model
from botorch.models.transforms.outcome import Standardize
from gpytorch.kernels import MaternKernel, RBFKernel, ScaleKernel
from gpytorch.mlls import ExactMarginalLogLikelihood
from gpytorch.priors import GammaPrior
from torch import Tensor

from benchmarks.problems import Case, evaluate, synthetic

_SAAS_DRAWS = 16


@contextmanager
def without_jax() -> Iterator[None]:
    """BoTorch builds a fully Bayesian model only if JAX is there, but needs it for nothing except its own sampler."""
    with (
        patch.object(fully_bayesian, "_HAS_JAX", True),
        patch.object(fully_bayesian, "jnp", np, create=True),
        patch.object(fully_bayesian_multitask, "_check_jax_available", lambda: None),
    ):
        yield


def mixed(seed: int) -> tuple[Model, Case]:
    """One category of four levels, each of which hides one value of a DTLZ2 input."""
    case = synthetic("dtlz2", 5, 2, 30, seed)
    X, hidden = case.X.clone(), torch.tensor([0.9, 0.45, 0.1, 0.65], dtype=torch.float64)
    X[:, -1] = (4 * X[:, -1]).floor()
    Y = evaluate("dtlz2", torch.column_stack([X[:, :-1], hidden[X[:, -1].long()]]), 2)
    case.bounds[1, -1] = 3
    case = replace(case, X=X, Y=Y, space={"cat_dims": {4: [0, 1, 2, 3]}})
    return _fit(MixedSingleTaskGP(X, Y, cat_dims=[4])), case


def multitask(seed: int) -> tuple[Model, Case]:
    """Each objective is a task."""
    case = _usual(seed)
    X = torch.cat([torch.nn.functional.pad(case.X, (0, 1), value=task) for task in (0, 1)])
    return _fit(MultiTaskGP(X, case.Y.T.reshape(-1, 1), task_feature=-1)), case


def kronecker(seed: int) -> tuple[Model, Case]:
    case = _usual(seed)
    return _fit(KroneckerMultiTaskGP(case.X, case.Y, outcome_transform=Standardize(2))), case


def composite(seed: int) -> tuple[Model, Case]:
    """A sum of a kernel on the first input and a product of two more."""
    case = _usual(seed)

    def gp(y: Tensor) -> Model:
        first, again = (RBFKernel(active_dims=[0], lengthscale_prior=GammaPrior(3, 6)) for _ in range(2))
        rest = MaternKernel(ard_num_dims=4, active_dims=range(1, 5), lengthscale_prior=GammaPrior(3, 3))
        return _fit(SingleTaskGP(case.X, y, covar_module=ScaleKernel(first) + ScaleKernel(again * rest)))

    return ModelListGP(*map(gp, case.Y.split(1, dim=1))), case


def with_a_known_objective(seed: int) -> tuple[Model, Case]:
    case = synthetic("zdt1", 5, 2, 30, seed)
    known = GenericDeterministicModel(lambda X: -X[..., :1])
    return ModelList(known, _fit(SingleTaskGP(case.X, case.Y[:, 1:]))), case


def saas(seed: int) -> tuple[Model, Case]:
    case, rng = _usual(seed), np.random.default_rng(seed)
    gps = []
    for y in case.Y.split(1, dim=1):
        with without_jax():
            gps.append(SaasFullyBayesianSingleTaskGP(case.X, y, outcome_transform=Standardize(1)))
        gps[-1].load_mcmc_samples(_saas_draws(case.X.numpy(), gps[-1].train_targets.numpy(), rng))
    return ModelListGP(*gps).eval(), case


MODELS: dict[str, Callable[[int], tuple[Model, Case]]] = {
    "`MixedSingleTaskGP`": mixed,
    "`MultiTaskGP`": multitask,
    "`KroneckerMultiTaskGP`": kronecker,
    "Fully Bayesian SAAS": saas,
    "A sum and a product of kernels": composite,
    "A list with a deterministic model": with_a_known_objective,
}


def _usual(seed: int) -> Case:
    return synthetic("dtlz2", 5, 2, 24, seed)


def _fit(model: Model) -> Model:
    fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    return model


def _saas_draws(X: np.ndarray, y: np.ndarray, rng: np.random.Generator) -> dict[str, Tensor]:
    """Metropolis steps under the SAAS priors, with a zero mean. They stand in for NUTS."""
    gaps = np.square(X[:, None] - X)

    def log_density(logs: np.ndarray) -> float:
        scale, noise, shrinkage, *rates = np.exp(logs)
        r = np.sqrt(5 * shrinkage * gaps @ rates)
        root = np.linalg.cholesky(scale * (1 + r + r * r / 3) * np.exp(-r) + (noise + 1e-4) * np.eye(len(X)))
        fit = -0.5 * np.square(np.linalg.solve(root, y)).sum() - np.log(root.diagonal()).sum()
        gammas = 2 * logs[0] - 0.15 * scale + 0.9 * logs[1] - 10 * noise
        return fit + gammas + logs[2:].sum() - np.log1p(np.square([shrinkage / 0.1, *rates])).sum()

    logs, chain = np.array([1.0, -4, -1] + [0.0] * X.shape[1]), []
    density = log_density(logs)
    for _ in range(2 * _SAAS_DRAWS * 100):
        trial = logs + 0.8 * rng.normal(size=len(logs)) * (rng.random(len(logs)) < 0.3)
        if (new := log_density(trial)) > density + np.log(rng.random()):
            logs, density = trial, new
        chain.append(logs)
    draws = torch.tensor(np.exp(chain[len(chain) // 2 :: 100]))
    return {
        "mean": torch.zeros_like(draws[:, 0]),
        "outputscale": draws[:, 0],
        "noise": draws[:, 1] + 1e-4,
        "lengthscale": (draws[:, 2:3] * draws[:, 3:]).rsqrt(),
    }
