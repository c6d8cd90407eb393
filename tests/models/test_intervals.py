"""Results that are intervals on the latent scale: limits and verdicts, against brute force and in BoTorch's terms."""

import math

import numpy as np
import pytest
import torch
from botorch.acquisition.multi_objective.objective import IdentityMCMultiOutputObjective
from botorch.exceptions import InputDataWarning
from botorch.sampling import SobolQMCNormalSampler
from scipy import stats

from botorch_mmbo import RFFSampler, fit_surrogate, optimize_batch, qEHIR
from botorch_mmbo.baselines import optimize_kriging_believer
from botorch_mmbo.models import censoring, chain, draws, priors, warp
from tests.helpers import bowls, rand, tensor, unit_bounds
from tests.models.test_surrogate import chain_data

COVARIANCE = np.exp(-np.square(np.subtract.outer(*[np.arange(4)] * 2)) / 8) + 0.1 * np.eye(4)
ROOT, LIMITS, SIDES = np.linalg.cholesky(COVARIANCE), np.array([0.3, 0.5, 0.0, -0.2]), np.array([0, 1, -1, 1])


def by_rejection():
    """The last three runs, given the first. Also the chance that all three lie on their sides."""
    slope = COVARIANCE[1:, 0] / COVARIANCE[0, 0]
    rest = COVARIANCE[1:, 1:] - np.outer(slope, COVARIANCE[0, 1:])
    samples = np.random.default_rng(0).multivariate_normal(slope * LIMITS[0], rest, 2_000_000)
    is_kept = (SIDES[1:] * (samples - LIMITS[1:]) > 0).all(axis=1)
    return samples[is_kept], is_kept.mean()


def test_the_density_of_the_free_numbers_integrates_to_the_chance_of_the_intervals():
    proposal = stats.multivariate_t(shape=4 * np.eye(3), df=1, seed=0)
    free = proposal.rvs(100_000)
    logs = [censoring.unfold(ROOT, LIMITS, SIDES, np.append(0, row))[1] for row in free]
    found = np.exp(logs - proposal.logpdf(free)).mean() / (2 * math.pi) ** 2
    assert found == pytest.approx(stats.norm(0, ROOT[0, 0]).pdf(LIMITS[0]) * by_rejection()[1], rel=0.05)


def test_folding_undoes_unfolding():
    for free in np.random.default_rng(0).normal(0, 5, (20, 4)) * abs(SIDES):
        latent = censoring.unfold(ROOT, LIMITS, SIDES, free)[0]
        assert (np.sign(latent - LIMITS) == SIDES).all()
        np.testing.assert_allclose(censoring.fold(ROOT, LIMITS, SIDES, latent), free, atol=1e-8)


@pytest.mark.parametrize("together", [False, True])
def test_the_moves_of_censored_runs_agree_with_rejection_sampling(together):
    precision, rng, states = censoring.precision_of(ROOT), np.random.default_rng(0), [LIMITS + 0.1 * SIDES]
    np.testing.assert_allclose(precision, np.linalg.inv(COVARIANCE), atol=1e-9)
    for _ in range(10_000):
        move, matrix = (censoring.slide, ROOT) if together else (censoring.redraw, precision)
        states.append(move(matrix, LIMITS, SIDES, states[-1], 4, rng))
    found, expected = np.array(states)[:, 1:], by_rejection()[0]
    np.testing.assert_allclose(found.mean(axis=0), expected.mean(axis=0), atol=0.03)
    np.testing.assert_allclose(found.std(axis=0), expected.std(axis=0), atol=0.03)


def test_the_chain_on_verdicts_agrees_with_simulating_from_the_prior_and_keeping_the_matches():
    U, y, rng = np.linspace(0, 1, 5)[None], np.array([1.0, 0, 1, 0, 1]), np.random.default_rng(0)
    data, (mean, sd) = chain_data(U, y, 2 * y.astype(int) - 1, is_pass_fail=True), priors.state_prior(11, True)
    states, shares = rng.normal(mean, sd, (4000, 11)), []
    for state in states:
        R = chain._correlations(np.ones((1, 5, 5)), state, 0, data)
        latent = chain._latent(R, state, data)
        root = np.linalg.cholesky(latent.variance * R[0] + 1 + np.diag(latent.noise))
        shares.append(((rng.normal(size=(400, 5)) @ root.T > 0) == y).all(axis=1).mean())
    expected, sampler = np.average(states, axis=0, weights=shares), chain.Chain(data, 1, rng)
    found = np.mean([sampler.sweep() or sampler._state for _ in range(4000)], axis=0)
    assert np.abs(expected - mean).max() > 1
    np.testing.assert_allclose(found, expected, atol=0.2)


def test_the_way_back_is_monotone_with_the_slopes_of_finite_differences_and_stays_near_the_results():
    rng, levels = np.random.default_rng(0), np.array([17.0, 40, 80, 90, 97])
    rows = warp.with_ends(np.array([priors.outcome_warp(s, levels) for s in rng.normal(size=(30, 8))]), 17, 97)
    rows = np.vstack([rows, priors.verdict_link(np.ones(8))])
    rows[:, [warp.FLOOR, warp.CEILING]] = -np.inf, np.inf
    z = torch.linspace(-8, 8, 12).double().expand(len(rows), -1).clone().requires_grad_()
    values = warp.unwarp(z, rows)
    (slopes,) = torch.autograd.grad(values.sum(), z)
    assert (values.diff(dim=1) >= 0).all() and values.min() > -40 and values.max() < 270
    differences = (warp.unwarp(z + 1e-6, rows) - warp.unwarp(z - 1e-6, rows)) / 2e-6
    torch.testing.assert_close(slopes, differences, rtol=1e-4, atol=1e-6)


def line(X):
    return (X.sum(dim=1, keepdim=True) < 1.1).double()


@pytest.mark.parametrize("block_size", [128, 16])
def test_a_pass_fail_output_is_a_chance_that_holds(block_size, monkeypatch):
    monkeypatch.setattr(draws, "_BLOCK_SIZE", block_size)
    X, at = rand(50, 2), rand(400, 2, seed=1)
    model = fit_surrogate(X, line(X), unit_bounds(2), pass_fail=[0], seed=0)
    chances = model.posterior(at).mean
    np.testing.assert_allclose(model.chance(0, at.numpy()), chances[:, 0], atol=0.01)
    assert ((chances > 0.5) == line(at)).double().mean() > 0.9
    assert line(at)[chances > 0.9].mean() > 0.97 and line(at)[chances < 0.1].mean() < 0.03
    samples = SobolQMCNormalSampler(torch.Size([4096]), seed=0)(model.posterior(at[:20, None]))
    assert samples.min() >= 0 and samples.max() <= 1
    torch.testing.assert_close(samples.mean(dim=0)[:, 0], chances[:20], atol=0.02, rtol=0)
    paths = RFFSampler(torch.Size([2048]), seed=0).draw_paths(model)(at[:20])
    torch.testing.assert_close(paths.mean(dim=0), chances[:20], atol=0.08, rtol=0)


def test_verdicts_that_are_pure_chance_give_their_rate_everywhere():
    X, passed = rand(100, 2), (rand(100, 1, seed=3) < 0.7).double()
    chances = fit_surrogate(X, passed, unit_bounds(2), pass_fail=[0], seed=0).posterior(rand(50, 2, seed=1)).mean
    assert (chances - passed.mean()).abs().mean() < 0.1


def test_results_of_one_and_zero_are_taken_for_verdicts_unless_their_bounds_are_wider():
    X = rand(20, 2)
    with pytest.warns(InputDataWarning, match="output 0 is pass or fail"):
        guessed = fit_surrogate(X, line(X), unit_bounds(2), seed=0)
    stated = fit_surrogate(X, line(X), unit_bounds(2), pass_fail=[0], seed=0)
    assert torch.equal(guessed.posterior(X).mean, stated.posterior(X).mean)
    counted = fit_surrogate(X, line(X), unit_bounds(2), outcome_bounds={0: (0, 9)}, seed=0)
    assert counted.posterior(X, observation_noise=True).quantile(tensor(0.9)).max() > 1


@pytest.mark.usefixtures("little_effort")
@pytest.mark.parametrize("method", [optimize_batch, optimize_kriging_believer])
def test_a_batch_keeps_near_the_side_that_passes(method):
    X = rand(30, 2)
    model = fit_surrogate(
        X,
        torch.cat([X, line(X)], dim=1),
        unit_bounds(2),
        outcome_bounds={0: (-9, 9), 1: (-9, 9)},
        pass_fail=[2],
        seed=0,
    )
    objective = IdentityMCMultiOutputObjective([0, 1])
    acqf = qEHIR(model, [0, 0], X, objective=objective, constraints=[lambda samples: 0.5 - samples[..., 2]], seed=0)
    sums = method(acqf, unit_bounds(2), 3, seed=0)[0].sum(dim=1)
    assert 0.9 < sums.median() < 1.4


@pytest.mark.usefixtures("little_effort")
def test_failures_that_strike_most_runs_at_random_do_not_stop_the_search():
    X, failed = rand(15, 2), rand(35, 2, seed=1)
    Y = -(X - 0.6).square().sum(dim=1, keepdim=True)
    acqf = qEHIR(fit_surrogate(X, Y, unit_bounds(2), outcome_bounds={0: (-9, 9)}, seed=0), [-1], X, seed=0)
    assert (optimize_batch(acqf, unit_bounds(2), 1, X_failed=failed, seed=0)[0] - 0.6).abs().max() < 0.1


@pytest.mark.parametrize("side", [-1, 1])
def test_limits_that_differ_from_row_to_row_recover_what_lies_past_them(side):
    X = rand(30, 2)
    truth, limits = side * (5 + bowls(X)[:, :1]), side * (4.7 + 0.1 * rand(30, 1, seed=2))
    censored = side * (side * truth > side * limits).double()
    Y, is_hidden = torch.where(censored != 0, limits, truth), censored != 0
    bounds = {0: (-9, 9)}
    errors = [
        (fit_surrogate(X, Y, unit_bounds(2), outcome_bounds=bounds, censored=sides, seed=0).posterior(X).mean - truth)
        for sides in (censored, None)
    ]
    assert is_hidden.sum() > 8 and errors[0][is_hidden].abs().mean() < 0.2 * errors[1][is_hidden].abs().mean()


def test_conditioning_follows_a_verdict_and_a_result_far_past_the_others():
    X, at = rand(20, 2) * 0.7, tensor([[1.0, 0.5]])
    Y = torch.cat([(6 * X[:, :1] + X[:, 1:]).exp(), (X[:, :1] < 0.5).double()], dim=1)
    model = fit_surrogate(X, Y, unit_bounds(2), outcome_bounds={0: (0, math.inf)}, pass_fail=[1], seed=0)
    after = model.condition_on_observations(at, tensor([[665, 1]])).posterior(at).mean[0]
    assert after[0].item() == pytest.approx(665, rel=0.05) and after[1] > model.posterior(at).mean[0, 1] + 0.1


def test_conditioning_refuses_a_result_that_cannot_be_and_drops_a_bound_that_was_only_inferred():
    X, at = rand(20, 2), tensor([[0.5, 0.5]])
    Y = (X[:, :1] - 0.5).clamp_min(0).expand(-1, 2)
    with pytest.warns(match="cannot go below 0"):
        model = fit_surrogate(X, Y, unit_bounds(2), outcome_bounds={0: (0, 1)}, seed=0)
    with pytest.raises(ValueError, match="output 0 is 2 in row 0 of `Y`, outside its bounds"):
        model.condition_on_observations(at, tensor([[2, 0]]))
    with pytest.raises(ValueError, match="`Y`"):
        model.condition_on_observations(at, tensor([[0, math.inf]]))
    assert model.condition_on_observations(at, tensor([[math.nan, -1]])).posterior(at).mean[0, 1] < 0


@pytest.mark.parametrize(
    ("message", "arguments"),
    [
        ("`pass_fail` must be a list", {"pass_fail": 1}),
        ("`pass_fail` names output 2", {"pass_fail": [2]}),
        ("output 0 is .* in row 0 of `Y`. A pass is 1", {"pass_fail": [0]}),
        ("both `known` and `pass_fail`", {"pass_fail": [1], "known": {1: lambda X: X[..., 0]}}),
        ("`censored` must have shape n x 2", {"censored": torch.zeros(6, 1)}),
        ("`censored` must say which side", {"censored": rand(6, 2) < 0.5}),
        ("`censored` is 2 in row 0 of `Y`", {"censored": torch.full((6, 2), 2)}),
    ],
)
def test_bad_input_names_the_argument(message, arguments):
    with pytest.raises((ValueError, TypeError), match=message):
        fit_surrogate(rand(6, 2), rand(6, 2), unit_bounds(2), **arguments)
