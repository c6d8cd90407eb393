"""The default model against independent numerics, and as a BoTorch model."""

import copy
import math
import pickle

import numpy as np
import pytest
import torch
from botorch.acquisition import LogExpectedImprovement, qLogNoisyExpectedImprovement
from botorch.acquisition.multi_objective.logei import qLogNoisyExpectedHypervolumeImprovement
from botorch.acquisition.objective import ScalarizedPosteriorTransform
from botorch.exceptions import UnsupportedError
from botorch.optim import optimize_acqf
from botorch.sampling import SobolQMCNormalSampler
from gpytorch.kernels import MaternKernel
from scipy import stats

from botorch_mmbo import RFFSampler, fit_surrogate, optimize_batch, qEHIR
from botorch_mmbo.baselines import optimize_kriging_believer
from botorch_mmbo.models import chain, draws, priors, warp
from botorch_mmbo.models.encoding import Encoding
from botorch_mmbo.models.kernel import ProductKernel
from tests.helpers import bowls, rand, smallest_gap, tensor, unit_bounds

BOUNDS, LEVELS = tensor([[0, -5, 10], [1, 5, 40]]), {2: [10, 20, 30, 40]}


def points(n, seed=0):
    U = rand(n, 3, seed=seed)
    return torch.column_stack([U[:, 0], 10 * U[:, 1] - 5, 10 + 10 * (4 * U[:, 2]).floor()])


def truth(X):
    bump = (4 * X[:, 0]).sin() * (1 + X[:, 1] / 10) + (X[:, 2] == 20)
    return torch.column_stack([100 + 20 * bump, -(X[:, 1] / 2 + X[:, 0]).exp()])


X = points(14)
Y = truth(X) + 0.5 * rand(14, 2, seed=5)


@pytest.fixture(scope="module")
def model():
    return fit_surrogate(X, Y, BOUNDS, cat_dims=LEVELS, seed=0)


def test_the_kernel_is_a_product_of_gpytorchs_materns_and_same_level_or_not():
    weights, A = np.array([[0.3, 0.9, 0.5]]), torch.column_stack([rand(6, 2), tensor([0, 1, 1, 2, 0, 1])])
    kernel = ProductKernel(weights, math.sqrt(5) / np.array([[0.4, 2.0, 1.0]]), 0 * weights, np.arange(3) == 2)
    matern = MaternKernel(2.5).double().initialize(lengthscale=1.0)
    factors = [matern(A[:, :1] / 0.4).to_dense(), matern(A[:, 1:2] / 2).to_dense(), A[:, 2:] == A[:, 2]]
    expected = math.prod(1 - w + w * factor.double() for w, factor in zip(weights[0], factors, strict=True))
    torch.testing.assert_close(kernel.correlation(kernel.scaled(A), kernel.scaled(A))[0], expected, atol=1e-6, rtol=0)


def chain_data(U, y, censored=None, is_pass_fail=False):
    columns, zeros = Encoding(np.zeros(len(U)), np.ones(len(U)), {}).columns, np.zeros(len(y), int)
    sides, levels, bends = zeros if censored is None else censored, np.unique(y), np.full((len(U), 2), 15.0)
    noise, edges = np.full(len(y), -1.0), np.array([0, len(levels)])
    return chain.Data(U, columns, bends, zeros, y, noise, sides, levels, edges, True, is_pass_fail)


def test_the_likelihood_is_scipys_normal_density_times_the_jacobian_of_the_warp():
    U, y, rng = rand(2, 9).numpy(), rand(9).numpy() ** 3, np.random.default_rng(0)
    data = chain_data(U, y)
    for state in rng.normal(size=(3, 14)):
        settings = np.array([priors.column_settings(state, j, data.columns, data.most_bends) for j in range(2)]).T[
            :, None
        ]
        kernel = ProductKernel(*settings.copy(), data.columns.categorical)
        R = kernel.correlation(*[kernel.scaled(tensor(U.T))] * 2).numpy()
        row = priors.outcome_warp(state, data.levels)
        z, slopes = warp.warp(y, row)[0], (warp.warp(y + 1e-7, row)[0] - warp.warp(y - 1e-7, row)[0]) / 2e-7
        covariance = priors.signal_variance(state) * R[0] / max(1 - R.mean(), 9**-3) + 1
        density = stats.multivariate_normal(cov=covariance + (priors.noise_variance(state) + 1e-7) * np.eye(9))
        expected = density.logpdf(z) + np.log(slopes).sum() + 4.5 * math.log(2 * math.pi)
        assert chain.log_likelihood(R, state, np.zeros(9), data) == pytest.approx(expected, rel=1e-4)
        row = warp.with_ends(row[None], y.min(), y.max())[0]
        row[[warp.FLOOR, warp.CEILING]] = -np.inf, np.inf
        np.testing.assert_allclose(warp.unwarp(tensor(z[None]), row[None])[0], y, atol=1e-9)


def test_the_chain_agrees_with_importance_sampling_from_the_prior():
    U, rng = np.linspace(0, 1, 5)[None], np.random.default_rng(0)
    y = np.array([0.1, 0.2, 0.5, 1.2, 3.0])
    data = chain_data(U, y)
    states, ones = rng.normal(size=(20_000, 11)), np.ones((1, 5, 5))
    logs = [chain.log_likelihood(chain._correlations(ones, s, 0, data), s, np.zeros(5), data) for s in states]
    expected, sampler = np.average(states, axis=0, weights=np.exp(logs)), chain.Chain(data, 1, rng)
    found = np.mean([sampler.sweep() or sampler._state for _ in range(3000)], axis=0)
    assert np.abs(expected).max() > 0.4
    np.testing.assert_allclose(found, expected, atol=0.15)


@pytest.mark.parametrize("n", [14, 60])
def test_paths_have_the_mean_and_the_covariance_of_the_exact_posterior(n):
    model, at = (
        fit_surrogate(points(n), truth(points(n)) + 0.1 * rand(n, 2, seed=5), BOUNDS, cat_dims=LEVELS, seed=0),
        points(5, seed=1),
    )
    at[1] = at[0] + tensor([0.05, 0, 0])
    exact = SobolQMCNormalSampler(torch.Size([32768]), seed=0)(model.posterior(at))
    # Many bases, since the error of one has a long tail.
    paths = torch.cat([RFFSampler(torch.Size([64]), seed=seed).draw_paths(model)(at) for seed in range(512)])
    scale = exact.std(dim=0)
    assert ((paths.mean(dim=0) - exact.mean(dim=0)) / scale).abs().max() < 0.05
    assert ((model.posterior(at).mean - exact.mean(dim=0)) / scale).abs().max() < 0.05
    torch.testing.assert_close(model.posterior(at).variance.sqrt(), scale, rtol=0.05, atol=0)
    torch.testing.assert_close(*((values / scale).flatten(1).T.cov() for values in (paths, exact)), atol=0.2, rtol=0)
    assert ((model.posterior(at).quantile(tensor(0.9)) - exact.quantile(0.9, dim=0)) / scale).abs().max() < 0.1


@pytest.mark.parametrize("source", ["paths", "posterior"])
def test_gradients_match_finite_differences(model, source):
    paths, sampler = RFFSampler(torch.Size([3]), seed=0).draw_paths(model), SobolQMCNormalSampler(torch.Size([3]), 0)
    at = points(4, seed=2).view(2, 2, 3)

    def sample(numbers):
        moved = torch.cat([numbers, at[..., 2:]], dim=-1)
        return paths(moved) if source == "paths" else sampler(model.posterior(moved))

    assert torch.autograd.gradcheck(sample, at[..., :2].clone().requires_grad_(), atol=1e-3, rtol=1e-3)


@pytest.mark.filterwarnings("ignore:Optimization failed")
@pytest.mark.parametrize("kind", ["qLogNEHVI", "qLogNEI", "LogEI", "weighted LogEI"])
def test_botorchs_own_acquisition_functions_find_the_optimum(kind):
    # A grid leaves no corner in doubt, where the best point to try might rightly be.
    X = torch.cartesian_prod(*[tensor([0, 1 / 3, 2 / 3, 1])] * 2)
    model, both = fit_surrogate(X, bowls(X), unit_bounds(2), seed=0), ScalarizedPosteriorTransform(tensor([1, 1]))
    sampler = SobolQMCNormalSampler(torch.Size([32]), seed=0)
    acqf, best = {
        "qLogNEHVI": lambda: (qLogNoisyExpectedHypervolumeImprovement(model, [-0.3, -0.3], X, sampler), [0.5, 0.5]),
        "qLogNEI": lambda: (qLogNoisyExpectedImprovement(model, X, sampler, posterior_transform=both), [0.5, 0.5]),
        "LogEI": lambda: (LogExpectedImprovement(model.subset_output([0]), bowls(X)[:, 0].max()), [0.2, 0.8]),
        "weighted LogEI": lambda: (LogExpectedImprovement(model, bowls(X).sum(dim=1).max(), both), [0.5, 0.5]),
    }[kind]()
    point, _ = optimize_acqf(acqf, unit_bounds(2), 1, 2, 64, options={"maxiter": 10})
    assert (point - tensor(best)).abs().max() < 0.15


@pytest.mark.parametrize("method", [optimize_batch, optimize_kriging_believer])
def test_the_search_runs_on_its_paths(model, method):
    acqf = qEHIR(model, Y.amin(dim=0), X, RFFSampler(torch.Size([32]), seed=0))
    batch, value = method(acqf, BOUNDS, 3, cat_dims=LEVELS, seed=0)
    assert smallest_gap(torch.cat([batch, X])) > 1e-6
    assert value > acqf(points(60, seed=3).view(20, 3, 3)).max()
    assert isinstance(qEHIR(model, Y.amin(dim=0), X).sampler, RFFSampler)


def test_units_row_order_copies_and_the_global_generator_change_nothing(model):
    at, before, order = points(5, seed=1), torch.get_rng_state(), np.random.default_rng(0).permutation(14)
    other = fit_surrogate(X[order], 1e-9 * Y[order], BOUNDS, cat_dims=LEVELS, seed=0)
    assert torch.equal(torch.get_rng_state(), before)
    torch.testing.assert_close(other.posterior(at).mean / 1e-9, model.posterior(at).mean, rtol=1e-6, atol=0)
    for twin in (copy.deepcopy(model), pickle.loads(pickle.dumps(model))):
        assert torch.equal(twin.posterior(at).mean, model.posterior(at).mean)
    assert model.posterior(at.float()).rsample(torch.Size([2, 3])).shape == (2, 3, 5, 2)
    assert model.posterior(at.float()).mean.dtype == torch.float32


def test_uses_that_would_go_wrong_in_silence_are_refused(model):
    with pytest.raises(ValueError, match="input 2 for a category"):
        optimize_batch(qEHIR(model, Y.amin(dim=0), X), BOUNDS, 2)
    with pytest.raises(UnsupportedError, match=r"torch\.save"):
        model.load_state_dict(model.state_dict())


def test_a_float32_result_on_its_bound_is_inside():
    X = torch.linspace(0.1, 0.8, 6)[:, None]
    model = fit_surrogate(X, X, unit_bounds(1), outcome_bounds={0: (0.1, 0.8)}, seed=0)
    assert model.posterior(X).mean[-1].item() == pytest.approx(0.8, abs=0.02)


def test_conditioning_on_a_result_moves_the_prediction_to_it(model):
    at = points(1, seed=7)
    before = model.posterior(at)
    result = before.quantile(tensor(0.9))
    after = model.condition_on_observations(at, result).posterior(at)
    assert (after.variance < before.variance).all()
    assert ((after.mean - result).abs() < 0.7 * (before.mean - result).abs()).all()


def test_a_missing_result_counts_as_a_run_that_was_not_made():
    gaps, at = Y.clone(), points(5, seed=1)
    gaps[:4, 0] = torch.nan
    with_gaps, without = (fit_surrogate(*runs, BOUNDS, cat_dims=LEVELS, seed=0) for runs in ((X, gaps), (X[4:], Y[4:])))
    torch.testing.assert_close(with_gaps.posterior(at).mean[:, 0], without.posterior(at).mean[:, 0], rtol=1e-6, atol=0)


def test_replicates_teach_the_noise_and_given_variances_replace_it():
    X = rand(10, 2).repeat(4, 1)
    noise = tensor(np.random.default_rng(0).normal(0, 0.1, (40, 1)))
    for variances, expected in ((None, noise.std().item()), (torch.full_like(noise, 0.09), 0.3)):
        model = fit_surrogate(X, X[:, :1] + noise, unit_bounds(2), Yvar=variances, seed=0)
        # By quantiles, since one draw with a steep warp can make a variance many times larger.
        noisy, exact = (
            model.posterior(X, observation_noise=flag).quantile(tensor([0.16, 0.84])).diff(dim=0) / 2
            for flag in (True, False)
        )
        assert (noisy**2 - exact**2).median().sqrt().item() == pytest.approx(expected, rel=0.3)


def test_it_learns_which_inputs_matter_and_a_category_is_one_input():
    X = torch.column_stack([rand(40, 7), (torch.arange(40) % 20).double()])
    bounds = torch.column_stack([unit_bounds(7), tensor([0, 24])])
    model = fit_surrogate(X, (6 * X[:, :1]).sin(), bounds, cat_dims={7: range(25)}, seed=0)
    never_run = torch.column_stack([rand(30, 7, seed=1), torch.full((30,), 24.0)])
    assert (model.posterior(never_run).mean - (6 * never_run[:, :1]).sin()).abs().max() < 0.1


def test_a_weak_input_can_be_best_in_the_middle():
    shifts, drops = 0.5 * torch.eye(6).double()[1:], []
    at = 0.5 + torch.cat([0 * shifts[:1], shifts, -shifts])
    for X in (rand(24, 6, seed=seed) for seed in range(3)):
        Y = 4 * X[:, :1].square() - (X[:, 1:] - 0.5).square().sum(dim=1, keepdim=True)
        means = fit_surrogate(X, Y, unit_bounds(6), seed=0).posterior(at).mean.flatten()
        drops.append(means[0] - means[1:])
    # Each side truly lies 0.25 lower. One fit may miss one side, and a model that sees only slopes misses half.
    assert torch.stack(drops).mean(dim=0).min() > 0.04


def test_a_ripple_is_not_taken_for_noise():
    X = rand(60, 2)
    Y = 4 * X[:, 1:] + 0.3 * torch.sin(30 * X[:, :1])
    model = fit_surrogate(X[:45], Y[:45], unit_bounds(2), seed=0)
    assert (model.posterior(X[45:]).mean - Y[45:]).abs().mean() < 0.08


def test_every_run_counts_when_there_are_several_blocks(monkeypatch):
    monkeypatch.setattr(draws, "_BLOCK_SIZE", 16)
    X = rand(101, 2)
    model = fit_surrogate(X, bowls(X), unit_bounds(2), seed=0)
    assert (model.posterior(X).mean - bowls(X)).abs().max() < 2e-3


def test_bounds_hold_for_predictions_and_samples():
    X = rand(12, 1) * 0.6
    model, at = fit_surrogate(X, 150 * X, unit_bounds(1), outcome_bounds={0: (0, 100)}, seed=0), tensor([[0.9], [1]])
    paths = RFFSampler(torch.Size([64]), seed=0).draw_paths(model)(at)
    assert paths.max() == model.posterior(at, observation_noise=True).rsample(torch.Size([64])).max() == 100
    assert fit_surrogate(X, 150 * X, unit_bounds(1), seed=0).posterior(at).mean.min() > 120


@pytest.mark.parametrize(
    ("message", "changes"),
    [
        ("`X` must have shape n x 3", {"X": X[:, :2]}),
        ("`X` has a NaN", {"X": X * torch.nan}),
        ("`Y` has shape", {"Y": Y[:5]}),
        ("`Y` must have shape", {"Y": Y[:, 0]}),
        ("`Y` must be a tensor", {"Y": Y.numpy()}),
        (r"`Y` has a NaN or infinite value at index \[0, 0\]", {"Y": Y / 0}),
        ("No run has a value for output 1", {"Y": Y * tensor([1, math.nan])}),
        ("`Yvar` is negative in row 0", {"Yvar": -Y}),
        ("`Yvar` must have shape n x 2", {"Yvar": Y[:, :1]}),
        ("`cat_dims` must map", {"cat_dims": [2]}),
        ("`outcome_bounds` names output 2", {"outcome_bounds": {2: (0, 1)}}),
        ("`outcome_bounds`, outcome `0`: `range` must be", {"outcome_bounds": {0: (1, 0)}}),
        ("`outcome_bounds` must map", {"outcome_bounds": [(0, 1)]}),
        ("output 1 is -.* in row 0 of `Y`, outside its bounds of 0 to inf", {"outcome_bounds": {1: (0, math.inf)}}),
        ("5,001 observations; the limit is 5,000", {"X": points(5001)}),
    ],
)
def test_bad_input_names_the_argument(message, changes):
    with pytest.raises((ValueError, TypeError), match=message):
        fit_surrogate(**{"X": X, "Y": Y, "bounds": BOUNDS} | changes)
