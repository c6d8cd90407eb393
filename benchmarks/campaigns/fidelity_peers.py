"""BoTorch's two ways to choose recipes and fidelities, set up as in its tutorial on them."""

from __future__ import annotations

import torch
from botorch.acquisition import FixedFeatureAcquisitionFunction
from botorch.acquisition.cost_aware import InverseCostWeightedUtility
from botorch.acquisition.multi_objective.hypervolume_knowledge_gradient import (
    _get_hv_value_function,
    qMultiFidelityHypervolumeKnowledgeGradient,
)
from botorch.acquisition.multi_objective.multi_fidelity import MOMF
from botorch.fit import fit_gpytorch_mll
from botorch.models import ModelListGP, SingleTaskGP
from botorch.models.deterministic import GenericDeterministicModel
from botorch.optim import optimize_acqf
from botorch.sampling import SobolQMCNormalSampler
from botorch.utils.multi_objective.box_decompositions import FastNondominatedPartitioning
from gpytorch.mlls import SumMarginalLogLikelihood
from torch import Tensor

from benchmarks.campaigns.fidelities import Source, at_fidelity, cost_of
from benchmarks.methods import RESTARTS, SAMPLES

_PARETO_POINTS = 10


def fit(X: Tensor, Y: Tensor) -> ModelListGP:
    """The fidelity is one more input, and the results are known to be free of noise."""
    model = ModelListGP(*(SingleTaskGP(X, y, torch.full_like(y, 1e-6)) for y in Y.split(1, dim=1)))
    fit_gpytorch_mll(SumMarginalLogLikelihood(model.likelihood, model))
    return model


def knowledge_gradient(source: Source, model: ModelListGP, X: Tensor, Y: Tensor, q: int) -> Tensor:
    d = X.shape[1]
    value_now = FixedFeatureAcquisitionFunction(
        _get_hv_value_function(model, source.ref_point, use_posterior_mean=True), d, [d - 1], [1.0]
    )
    options = {"nonnegative": True}
    best_now = optimize_acqf(value_now, source.bounds[:, :-1], _PARETO_POINTS, 1, RESTARTS["raw_samples"], options)[1]
    acqf = qMultiFidelityHypervolumeKnowledgeGradient(
        model,
        source.ref_point,
        {d - 1: 1.0},
        num_pareto=_PARETO_POINTS,
        current_value=best_now,
        cost_aware_utility=InverseCostWeightedUtility(GenericDeterministicModel(lambda X: cost_of(X)[..., None])),
        project=lambda X: at_fidelity(X, 1),
    )
    return optimize_acqf(acqf, source.bounds, q, 1, RESTARTS["raw_samples"], {"batch_limit": 5})[0]


def momf(source: Source, model: ModelListGP, X: Tensor, Y: Tensor, q: int) -> Tensor:
    """The fidelity is a third objective, which stands for trust."""
    with_trust, ref_point = torch.cat([Y, X[:, -1:]], dim=1), torch.cat([source.ref_point, X.new_zeros(1)])
    acqf = MOMF(
        ModelListGP(*model.models, *fit(X, X[:, -1:]).models),
        ref_point,
        FastNondominatedPartitioning(ref_point, with_trust),
        SobolQMCNormalSampler(torch.Size([SAMPLES])),
        cost_call=lambda X: cost_of(X)[..., None],
    )
    options = {"batch_limit": 5, "maxiter": 200, "nonnegative": True}
    return optimize_acqf(acqf, source.bounds, q, **RESTARTS, options=options, sequential=True)[0]
