"""Known outcomes, related campaigns and descriptors, in the default model."""

import math

import numpy as np
import pytest
import torch
from botorch.acquisition.multi_objective.logei import qLogNoisyExpectedHypervolumeImprovement
from scipy import stats

from botorch_mmbo import RFFSampler, fit_surrogate, optimize_batch, qEHIR
from botorch_mmbo.baselines import optimize_kriging_believer
from botorch_mmbo.models import chain, priors, warp
from botorch_mmbo.models.encoding import Encoding, Traits
from botorch_mmbo.models.kernel import ProductKernel
from tests.helpers import rand, tensor, unit_bounds

BOUNDS = unit_bounds(3)


def wave(X):
    return (torch.sin(6 * X[..., 0]) + 2 * X[..., 1] * torch.cos(4 * X[..., 2]))[..., None]


def cost(X):
    return -3 * X[..., 0] ** 2 - X[..., 1]


def error(model, X, Y):
    return float((model.posterior(X).mean - Y).square().mean().sqrt())


@pytest.mark.parametrize("place", ["first", "missing"])
def test_a_known_output_is_exact_in_every_view_of_the_model(place):
    X, new, k = rand(10, 3), rand(5, 3, seed=1).requires_grad_(), int(place == "missing")
    Y = wave(X) if k else torch.cat([torch.full((10, 1), torch.nan), wave(X)], dim=1)
    model = fit_surrogate(X, Y, BOUNDS, known={k: cost}, seed=0)
    posterior, paths = (
        model.posterior(new, observation_noise=True),
        RFFSampler(torch.Size([4]), seed=0).draw_paths(model),
    )
    views = posterior.mean, posterior.quantile(tensor([0.1, 0.9])), posterior.rsample(torch.Size([3])), paths(new)
    parts = model.subset_output([k]).posterior(new), model.posterior(new, output_indices=[k])
    for values in (*(view[..., k] for view in views), *(part.mean[..., 0] for part in parts)):
        torch.testing.assert_close(values, cost(new).expand_as(values))
    assert not posterior.variance[:, k].any() and posterior.variance[:, 1 - k].all()
    torch.testing.assert_close(*(torch.autograd.grad(y.sum(), new)[0] for y in (paths(new)[0, :, k], cost(new))))
    alone = fit_surrogate(X, wave(X), BOUNDS, seed=0)
    torch.testing.assert_close(posterior.mean[:, 1 - k], alone.posterior(new, observation_noise=True).mean[:, 0])


@pytest.mark.usefixtures("little_effort")
@pytest.mark.parametrize("function", [cost, lambda X: cost(X.numpy())])
def test_every_search_takes_a_known_output_with_or_without_a_gradient(function):
    X = rand(10, 3)
    model = fit_surrogate(X, wave(X), BOUNDS, known={1: function}, seed=0)
    acqf = qEHIR(model, [-2, -4], X, seed=0)
    for method in (optimize_batch, optimize_kriging_believer):
        batch, value = method(acqf, BOUNDS, 2, seed=0)
        assert value > 4
    assert qLogNoisyExpectedHypervolumeImprovement(model, [-2, -4], X, cache_root=False)(batch).exp() > 4


def test_the_likelihood_with_a_related_campaign_is_scipys_density_of_the_two_task_model():
    encoding, rng = Encoding(np.zeros(2), np.ones(2), {}, num_related=1), np.random.default_rng(0)
    campaigns, y = np.repeat([0, 1], [4, 6]), rand(10).numpy() ** 2
    U, levels = np.vstack([rand(2, 10).numpy(), campaigns]), np.append(np.sort(y[:4]), np.sort(y[4:]))
    bends, edges = np.full((3, 2), 15.0), np.array([0, 4, 10])
    data = chain.Data(U, encoding.columns, bends, campaigns, y, -np.ones(10), 0 * campaigns, levels, edges, True, False)
    for state in rng.normal(size=(4, 23)) - 1.2 * np.eye(23)[6]:
        settings = np.array([priors.column_settings(state, j, data.columns, bends) for j in range(2)]).T[:, None]
        kernel, is_within = ProductKernel(*settings.copy(), np.zeros(2, bool)), campaigns[:, None] == campaigns
        R = kernel.correlation(*[kernel.scaled(tensor(U[:2].T))] * 2).numpy()[0]
        R = R * np.where(is_within, 1, abs(priors.likeness(state, 2)))
        offset, gain, noise = priors.related_settings(state, 2, state[9:15])
        ours = warp.warp(y[:4], priors.outcome_warp(state, levels[:4]))
        theirs = warp.warp(y[4:], priors.outcome_warp(state[9:15], levels[4:]))
        gains, noises = np.where(campaigns, gain, 1), np.where(campaigns, noise, priors.noise_variance(state))
        covariance = np.outer(gains, gains) * (
            priors.signal_variance(state) * R / max(1 - R[is_within].mean(), 1e-3) + 1
        )
        density = stats.multivariate_normal(offset * campaigns, covariance + np.diag(noises + 1e-7 * gains**2))
        expected = density.logpdf(np.append(ours[0], theirs[0])) + ours[1].sum() + theirs[1].sum()
        found = chain.log_likelihood(R[None], state, np.zeros(10), data)
        assert found == pytest.approx(expected + 5 * math.log(2 * math.pi), rel=1e-4)


def test_each_related_campaign_counts_for_as_much_as_it_is_alike():
    X, others, new = rand(10, 3), rand(40, 3, seed=1), rand(200, 3, seed=2)
    Y, lacking = torch.cat([wave(X), wave(X)], dim=1), torch.full((40, 1), torch.nan)
    alike = others, torch.cat([500 + 30 * wave(others), -wave(others)], dim=1)
    shuffled = others.flip(0), torch.cat([wave(others), lacking], dim=1)
    alone, helped, misled = (
        fit_surrogate(X, Y, BOUNDS, related=r, seed=0) for r in (None, [alike, shuffled], [shuffled])
    )
    assert helped.likeness[0, 0] > 0.9 > -0.7 > helped.likeness[0, 1]
    # One shuffle may resemble ten runs by chance, so three are averaged.
    chance = [helped.likeness[1, 0]]
    for step in (7, 19):
        related = [(others, wave(others)), (others.roll(step, dims=0), wave(others))]
        chance.append(fit_surrogate(X, wave(X), BOUNDS, related=related, seed=0).likeness[1, 0])
    assert abs(np.mean(chance)) < 0.4
    assert helped.likeness[1, 1].isnan()
    assert error(helped, new, wave(new)) < 0.6 * error(alone, new, wave(new))
    assert error(misled, new, wave(new)) < 1.15 * error(alone, new, wave(new))
    assert torch.equal(helped.train_X, X)


def test_paths_have_the_mean_and_spread_of_the_posterior_with_related_runs_and_descriptors():
    X, others, new = (
        torch.cat([(5 * U[:, :1]).floor(), U[:, 1:]], dim=1)
        for U in (rand(8, 3), rand(20, 3, seed=1), rand(6, 3, seed=2))
    )
    knowledge = {"cat_dims": {0: range(5)}, "descriptors": {0: rand(5, 7)}, "related": [(others, wave(others))]}
    model = fit_surrogate(X, wave(X), tensor([[0, 0, 0], [4, 1, 1]]), seed=0, **knowledge)
    samples, posterior = RFFSampler(torch.Size([4096]), 2048, 0).draw_paths(model)(new), model.posterior(new)
    torch.testing.assert_close(samples.mean(dim=0), posterior.mean, atol=0.1 * posterior.variance.sqrt().min(), rtol=0)
    torch.testing.assert_close(samples.std(dim=0), posterior.variance.sqrt(), atol=0, rtol=0.15)


@pytest.mark.filterwarnings("ignore:No run so far meets")
def test_related_runs_alone_make_a_model_and_may_be_proposed_again():
    others = rand(30, 3)
    model = fit_surrogate(others[:0], wave(others)[:0], BOUNDS, related=[(others, wave(others))], seed=0)
    assert np.corrcoef(model.posterior(others).mean[:, 0], wave(others)[:, 0])[0, 1] > 0.8
    batch, _ = optimize_batch(qEHIR(model, [-1], others[:0], seed=0), None, 3, choices=others, seed=0)
    assert wave(batch).max() > wave(others).quantile(0.9)


def test_descriptors_predict_levels_that_were_never_run_and_useless_ones_are_ignored():
    size, U = torch.linspace(0, 1, 16).double()[rand(16).argsort()], rand(120, 2)
    X = torch.column_stack([(16 * U[:, 0]).floor(), U[:, 1]])
    Y, is_run = (torch.sin(3 * size[X[:, 0].long()]) + 0.3 * X[:, 1])[:, None], X[:, 0] < 12
    messy = torch.column_stack(
        [1e6 * size, 3 - 1e-6 * size, size**2, torch.ones(16), 0.3 * rand(16, 2) + size[:, None]]
    )
    errors = [
        error(
            fit_surrogate(
                X[is_run][:40],
                Y[is_run][:40],
                tensor([[0, 0], [15, 1]]),
                cat_dims={0: range(16)},
                descriptors=one,
                seed=0,
            ),
            X[~is_run],
            Y[~is_run],
        )
        for one in (None, {0: messy}, {0: rand(16, 300)})
    ]
    assert errors[1] < 0.6 * errors[0] and errors[2] < 1.15 * errors[0]


def test_traits_do_not_depend_on_units_order_or_constant_columns():
    table = rand(9, 5).numpy()
    other = np.column_stack(
        [np.ones(9), np.full(9, np.nan), (table * [1e9, -1, 1e-9, 3, 1] + [0, 5, 0, 1, 2])[:, ::-1]]
    )
    np.testing.assert_allclose(Traits.of(other).values, Traits.of(table).values, atol=1e-6)
    assert Traits.of(np.ones((9, 3))).values.shape == (10, 0)


@pytest.mark.parametrize(
    ("message", "arguments"),
    [
        ("`known` names output 3", {"known": {3: cost}}),
        (r"`known\[1\]` must be a function", {"known": {1: 2.0}}),
        (r"`known\[1\]` must give one value for each point", {"known": {1: lambda X: X}}),
        (r"`known\[1\]` gave a NaN", {"known": {1: lambda X: (-X[..., 0]).log()}}),
        ("nothing to learn", {"known": {0: cost}}),
        ("input 0, which is not in `cat_dims`", {"descriptors": {0: rand(2, 2)}}),
        (
            "no number for level 1",
            {"descriptors": {0: tensor([[1, math.nan], [math.nan] * 2])}, "cat_dims": {0: [0, 1]}},
        ),
        ("Level 1 has no row", {"descriptors": {0: rand(2, 2)}, "cat_dims": {0: [0, 0.5, 1]}}),
        (r"list of \(X, Y\) pairs", {"related": (rand(4, 3), rand(4, 1))}),
        (r"`related\[0\]\[0\]` must have shape n x 3", {"related": [(rand(4, 2), rand(4, 1))]}),
        (r"`related\[0\]\[1\]` has 2 columns", {"related": [(rand(4, 3), rand(4, 2))]}),
        ("has no result", {"related": [(rand(4, 3), torch.nan * rand(4, 1))]}),
    ],
)
def test_bad_knowledge_is_named(message, arguments):
    with pytest.raises((ValueError, TypeError), match=message):
        fit_surrogate(rand(6, 3), rand(6, 1), BOUNDS, **arguments)
