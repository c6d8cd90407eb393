"""One step of three scripts in the manner of BoTorch's multi-objective tutorials. Only the class is a parameter."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import torch
from botorch.acquisition.multi_objective.multi_output_risk_measures import MVaR
from botorch.acquisition.multi_objective.objective import IdentityMCMultiOutputObjective
from botorch.fit import fit_gpytorch_mll
from botorch.models import ModelListGP, SingleTaskGP
from botorch.models.transforms.input import InputPerturbation
from botorch.optim import optimize_acqf
from botorch.sampling import SobolQMCNormalSampler
from botorch.test_functions.multi_objective import C2DTLZ2, BraninCurrin, ToyRobust
from botorch.utils.sampling import draw_sobol_normal_samples, draw_sobol_samples
from botorch.utils.transforms import unnormalize
from gpytorch.mlls import SumMarginalLogLikelihood
from torch import Tensor

from benchmarks.problems import Case

PERTURBATIONS = 8


@dataclass
class Script:
    model: ModelListGP
    case: Case
    q: int
    restarts: dict[str, Any] = field(default_factory=lambda: {"num_restarts": 10, "raw_samples": 512})
    samples: int = 128

    def step(self, acquisition: Callable[..., Any], seed: int) -> Tensor:
        acqf = acquisition(
            model=self.model,
            ref_point=self.case.ref_point.tolist(),
            X_baseline=self.case.X,
            prune_baseline=True,
            sampler=SobolQMCNormalSampler(torch.Size([self.samples]), seed=seed),
            **self.case.goals,
        )
        options = {"batch_limit": 5, "maxiter": 200}
        return optimize_acqf(acqf, self.case.bounds, self.q, options=options, sequential=True, **self.restarts)[0]


def plain(seed: int, n: int = 18) -> Script:
    """Branin and Currin's functions, with noise of known size."""
    problem, noise = BraninCurrin(negate=True), torch.tensor([15.19, 0.63], dtype=torch.float64)
    X, bounds = _design(2, n, seed)
    Y = problem(X) + noise * torch.randn(n, 2, generator=torch.Generator().manual_seed(seed), dtype=torch.float64)
    model = _fitted([SingleTaskGP(X, Y[:, [k]], noise[k].square().expand(n, 1)) for k in range(2)])
    return Script(model, Case(X, Y, problem.ref_point.double(), bounds), q=4)


def constrained(seed: int, n: int = 26) -> Script:
    """C2-DTLZ2, whose third outcome must be negative."""
    problem = C2DTLZ2(dim=4, num_objectives=2, negate=True)
    X, bounds = _design(4, n, seed)
    Y = torch.cat([problem(X), -problem.evaluate_slack(X)], dim=-1)
    goals = {"objective": IdentityMCMultiOutputObjective([0, 1]), "constraints": [lambda samples: samples[..., -1]]}
    model = _fitted([SingleTaskGP(X, Y[:, [k]]) for k in range(3)])
    return Script(model, Case(X, Y, problem.ref_point.double(), bounds, goals=goals), q=2)


def robust(seed: int, n: int = 8) -> Script:
    """One input that cannot be set exactly. The objectives are the values that 75% of its perturbations reach."""
    problem = ToyRobust(negate=True).double()
    X, bounds = _design(1, n, seed)
    Y = problem(unnormalize(X, problem.bounds))
    shifts = 0.05 * draw_sobol_normal_samples(1, PERTURBATIONS, dtype=torch.float64, seed=seed)
    gps = [
        SingleTaskGP(X, y, torch.full_like(y, 1e-4 * y.var()), input_transform=InputPerturbation(shifts, bounds))
        for y in Y.split(1, dim=-1)
    ]
    case = Case(X, Y, Y.amin(dim=0) - 0.1 * Y.std(dim=0), bounds, goals={"objective": MVaR(PERTURBATIONS, 0.75)})
    return Script(_fitted(gps), case, q=2, restarts={"num_restarts": 2, "raw_samples": 32}, samples=64)


def _design(d: int, n: int, seed: int) -> tuple[Tensor, Tensor]:
    bounds = torch.stack([torch.zeros(d), torch.ones(d)]).double()
    return draw_sobol_samples(bounds, n, 1, seed=seed)[:, 0], bounds


def _fitted(gps: list[SingleTaskGP]) -> ModelListGP:
    model = ModelListGP(*gps)
    fit_gpytorch_mll(SumMarginalLogLikelihood(model.likelihood, model))
    return model
