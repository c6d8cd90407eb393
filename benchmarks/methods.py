"""Ways from a fitted model to a batch: ours, and BoTorch's with its tutorials' settings."""

from __future__ import annotations

from typing import Any

import optuna
import torch
from botorch.acquisition import AcquisitionFunction, qLogNoisyExpectedImprovement
from botorch.acquisition.multi_objective.logei import qLogNoisyExpectedHypervolumeImprovement
from botorch.models import SingleTaskGP
from botorch.models.model import Model
from botorch.models.utils.gpytorch_modules import get_covar_module_with_dim_scaled_prior
from botorch.optim import optimize_acqf, optimize_acqf_discrete, optimize_acqf_mixed_alternating
from gpytorch.constraints import GreaterThan
from gpytorch.kernels import ScaleKernel
from gpytorch.priors import LogNormalPrior
from torch import Tensor

from benchmarks.problems import Case, sobol_sampler
from botorch_mmbo import fit_surrogate, optimize_batch, qEHIR

RESTARTS = {"num_restarts": 10, "raw_samples": 512}
SAMPLES = 128


def mmbo(model: Model, case: Case, q: int, seed: int) -> Tensor:
    acqf = qEHIR(model, case.ref_point, case.X, seed=seed, **case.goals)
    return optimize_batch(acqf, case.bounds, q, seed=seed, **case.space)[0]


def qlognehvi(model: Model, case: Case, q: int, seed: int) -> Tensor:
    """Sequential, through the BoTorch optimiser that suits the space."""
    acqf = qLogNoisyExpectedHypervolumeImprovement(
        model, case.ref_point, case.X, sobol_sampler(model, SAMPLES, seed), prune_baseline=True, **case.goals
    )
    return _sequential(acqf, case, q)


def qlognei(model: SingleTaskGP, case: Case, q: int, seed: int) -> Tensor:
    return _sequential(
        qLogNoisyExpectedImprovement(model, case.X, sobol_sampler(model, SAMPLES, seed), prune_baseline=True), case, q
    )


def _sequential(acqf: AcquisitionFunction, case: Case, q: int) -> Tensor:
    if "choices" in case.space:
        return optimize_acqf_discrete(acqf, q, case.space["choices"], X_avoid=case.X)[0]
    if "cat_dims" in case.space:
        return optimize_acqf_mixed_alternating(acqf, case.bounds, q=q, sequential=True, **RESTARTS, **case.space)[0]
    return optimize_acqf(acqf, case.bounds, q, sequential=True, **RESTARTS, **case.space)[0]


def our_model(case: Case, **knowledge: Any) -> Model:
    """The default model of all three ways in."""
    return fit_surrogate(case.X, case.Y, case.bounds, cat_dims=case.space.get("cat_dims"), seed=0, **knowledge)


def paper_model(case: Case) -> SingleTaskGP:
    """The paper's one Gaussian kernel: BoTorch's default model, with a learned output scale."""
    from benchmarks.quick_fit import QuickGP, fit_model  # only now, since release 3640e23 runs this module too

    outputs = torch.Size(case.Y.shape[1:])
    kernel = get_covar_module_with_dim_scaled_prior(case.X.shape[1], outputs)
    at_least = GreaterThan(1e-2, transform=None, initial_value=1.0)
    scaled = ScaleKernel(kernel, LogNormalPrior(1, 1), at_least, batch_shape=outputs)
    model = QuickGP(case.X, case.Y, covar_module=scaled)
    fit_model(model)
    return model


def optuna_gp(case: Case, q: int, seed: int) -> Tensor:
    """Optuna's GPSampler, which fits its own model and infers its own reference point."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    space = {f"x{j}": optuna.distributions.FloatDistribution(0, 1) for j in range(case.X.shape[1])}
    study = optuna.create_study(directions=["maximize"] * case.Y.shape[1], sampler=optuna.samplers.GPSampler(seed=seed))
    for x, y in zip(case.X.tolist(), case.Y.tolist(), strict=True):
        study.add_trial(
            optuna.trial.create_trial(params=dict(zip(space, x, strict=True)), distributions=space, values=y)
        )
    trials = [study.ask(space) for _ in range(q)]
    return torch.tensor([[trial.params[name] for name in space] for trial in trials], dtype=torch.float64)
