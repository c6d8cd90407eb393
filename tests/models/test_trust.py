"""Weighing cheap runs and related campaigns against a model without them."""

import pytest
import torch

from botorch_mmbo import fit_surrogate
from tests.helpers import rand, unit_bounds


def truth(X):
    return X[:, :1] + (X[:, 1:2] - 0.4) ** 2


def error(model, fidelity=()):
    X = rand(200, 2, seed=9)
    return (model.posterior(torch.cat([X, X.new_tensor(fidelity).expand(200, -1)], 1)).mean - truth(X)).abs().mean()


def test_a_run_that_is_left_out_is_predicted_by_the_conditional_normal():
    gps = fit_surrogate(X := rand(7, 2), rand(7, 1) + truth(X), unit_bounds(2), seed=0)._gps
    covariance, targets = gps.root[0] @ gps.root[0].T, gps.targets[0]
    weights = torch.linalg.solve(covariance[1:, 1:], covariance[0, 1:])
    errors, variances = gps.when_left_out(torch.tensor([0]))
    torch.testing.assert_close(errors[0, 0], targets[0] - weights @ targets[1:])
    torch.testing.assert_close(variances[0, 0], covariance[0, 0] - weights @ covariance[0, 1:])


@pytest.mark.parametrize("kind", ["cheap", "related"])
def test_a_true_source_helps_and_a_false_one_does_little_harm(kind):
    X, others = rand(7, 2), rand(40, 2, seed=1)

    def fitted(results):
        if kind == "related":
            return error(fit_surrogate(X, truth(X), unit_bounds(2), related=[(others, results)], seed=0))
        runs = torch.cat([torch.cat([X, others]), (torch.arange(47) < 7).double()[:, None]], dim=1)
        return error(fit_surrogate(runs, torch.cat([truth(X), results]), unit_bounds(3), fidelity={2: 1}, seed=0), [1])

    alone = error(fit_surrogate(X, truth(X), unit_bounds(2), seed=0))
    assert (
        fitted(truth(others) + 0.1) < 0.6 * alone
        and fitted(1 + (9 * others[:, :1] * others[:, 1:]).sin()) < 1.5 * alone
    )


def test_a_campaign_is_trusted_from_the_start_only_if_its_own_runs_follow_a_pattern():
    X, others = rand(4, 2), rand(40, 2, seed=1)
    true, shuffled = (
        fit_surrogate(X, truth(X), unit_bounds(2), related=[(others, truth(at))], seed=0).likeness.item()
        for at in (others, others.flip(0))
    )
    assert true > 0.5 and abs(shuffled) < 0.1
