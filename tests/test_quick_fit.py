import numpy as np
import pytest
import torch
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from botorch.models.transforms.input import Normalize
from gpytorch.kernels import MaternKernel
from gpytorch.mlls import ExactMarginalLogLikelihood
from scipy.optimize import check_grad

from benchmarks.evidence import Loss
from benchmarks.quick_fit import fit_model
from tests.helpers import bowls, rand


def log_posterior(model):
    model.train()
    return ExactMarginalLogLikelihood(model.likelihood, model)(model(*model.train_inputs), model.train_targets).sum()


@pytest.mark.parametrize(("seed", "kind"), list(enumerate(["single", "batched", "fixed noise", "noisy", "matern"])))
def test_the_fit_is_as_good_as_botorchs(kind, seed):
    X = 5 * rand(25, 3, seed=seed)
    Y = bowls(X / 5)[:, : 1 if kind == "single" else 2] + (kind == "noisy") * 0.2 * rand(25, 1, seed=9)

    def build():
        variances = torch.full_like(Y, 1e-3) if "fixed noise" in kind else None
        kernel = MaternKernel(batch_shape=torch.Size([2])) if kind == "matern" else None
        return SingleTaskGP(X, Y, variances, covar_module=kernel, input_transform=Normalize(3))

    ours, theirs = build(), build()
    fit_model(ours)
    fit_gpytorch_mll(ExactMarginalLogLikelihood(theirs.likelihood, theirs))
    assert log_posterior(ours) > log_posterior(theirs) - 1e-3 > log_posterior(build())


@pytest.mark.parametrize("others", [[], ["noise"], ["outputscale"], ["noise", "outputscale"]])
def test_the_gradient_matches_finite_differences(others):
    X, logs = rand(15, 3), np.array([-1, 0, 0.5, -3, 1, -1])[: 3 + len(others)]
    loss = Loss(X.numpy(), bowls(X)[:, 0].numpy(), np.full(15, 0.01), others, 0 * logs + 1, 0 * logs + 2)
    assert check_grad(lambda x: loss(x)[0], lambda x: loss(x)[1], logs) < 1e-6
