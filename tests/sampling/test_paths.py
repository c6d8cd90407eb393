import pytest
import torch
from botorch.acquisition import qLogNoisyExpectedImprovement
from botorch.acquisition.multi_objective.logei import qLogNoisyExpectedHypervolumeImprovement
from botorch.acquisition.objective import ScalarizedPosteriorTransform
from botorch.exceptions import UnsupportedError
from botorch.models import ModelListGP, SingleTaskGP
from botorch.models.transforms.input import Normalize, Warp
from botorch.optim import optimize_acqf
from botorch.sampling import SobolQMCNormalSampler
from gpytorch.kernels import LinearKernel, MaternKernel, PeriodicKernel, RBFKernel, ScaleKernel
from gpytorch.likelihoods import FixedNoiseGaussianLikelihood
from gpytorch.means import LinearMean

from botorch_mmbo import RFFSampler
from botorch_mmbo.sampling import pairs
from tests.helpers import bowls, fitted, rand, tensor, unit_bounds

X, TEST = rand(10, 3), rand(6, 3, seed=1)
Y = 3 + 10 * bowls(X)
TWO = torch.Size([2])


def gp(Y=Y, X=X, **kwargs):
    model = SingleTaskGP(X, Y, **kwargs)
    for name, parameter in model.named_parameters():  # away from the defaults, and different for each output
        if "noise" not in name:
            parameter.data -= 0.1 * rand(*parameter.shape or (1,), seed=3).view_as(parameter)
    return model.eval()


def warped():
    warp = Warp(3, [0, 1], bounds=unit_bounds(3))
    warp.concentration1.data += 1
    return gp(input_transform=warp)


MODELS = {
    "single": lambda: gp(Y[:, :1]),
    "batched": gp,
    "list": lambda: ModelListGP(gp(Y[:, :1]), gp(Y[:7, 1:], X[:7], covar_module=MaternKernel())),
    "fixed noise": lambda: gp(train_Yvar=rand(10, 2)),
    "added noise": lambda: gp(Y[:, :1], likelihood=FixedNoiseGaussianLikelihood(rand(10), learn_additional_noise=True)),
    "warped": warped,
    "normalised": lambda: gp(
        X=X * tensor([3, 1, 0.2]) - tensor([1, 0, 0]), input_transform=Normalize(3, indices=[2, 0])
    ),
    "scaled rbf": lambda: gp(covar_module=ScaleKernel(RBFKernel(batch_shape=TWO), batch_shape=TWO)),
    "one kernel for both": lambda: gp(covar_module=ScaleKernel(RBFKernel(ard_num_dims=3))),
    "matern 1/2": lambda: gp(covar_module=MaternKernel(0.5, batch_shape=TWO)),
    "matern 3/2": lambda: gp(covar_module=ScaleKernel(MaternKernel(1.5, ard_num_dims=3))),
    "matern 5/2": lambda: gp(covar_module=MaternKernel(2.5, ard_num_dims=3, batch_shape=TWO)),
}


def moments(samples):
    flat = samples.detach().mT.flatten(1)
    return flat.mean(dim=0), flat.T.cov()


@pytest.mark.parametrize("kind", MODELS)
def test_means_and_covariances_match_the_exact_posterior(kind):
    model, shape = MODELS[kind](), torch.Size([4096])
    points = torch.cat([TEST, X[:2]])
    mean, covariance = moments(RFFSampler(shape, 2048, seed=0).draw_paths(model)(points))
    exact_mean, exact = moments(SobolQMCNormalSampler(shape, seed=0)(model.posterior(points)))
    sd = exact.diagonal().sqrt()
    assert ((mean - exact_mean) / sd).abs().max() < 0.03
    assert ((covariance - exact) / sd.outer(sd)).abs().max() < 0.15


@pytest.mark.parametrize("kind", MODELS)
def test_gradients_match_finite_differences(kind):
    paths = RFFSampler(torch.Size([5]), 32, seed=0).draw_paths(MODELS[kind]())
    assert torch.autograd.gradcheck(paths, TEST[:4].view(2, 2, 3).clone().requires_grad_(), eps=1e-8, atol=1e-4)
    torch.testing.assert_close(paths._evaluate(TEST, rough=True), paths(TEST), atol=1e-3, rtol=0)


@pytest.mark.parametrize("count", [6, 64])
@pytest.mark.parametrize("kind", MODELS)
def test_gradients_hold_across_chunks_and_with_matched_variance(kind, count, monkeypatch):
    monkeypatch.setattr(pairs, "_CHUNK_VALUES", 0)
    paths, at = RFFSampler(torch.Size([count]), 64, seed=0).draw_paths(MODELS[kind]()), rand(70, 3, seed=2)
    torch.testing.assert_close(paths(at)[:, 60:], paths(at[60:]))
    upstream, step = rand(*paths(at).shape) - 0.5, 1e-7 * (rand(70, 3, seed=3) - 0.5)
    expected = ((paths(at + step) - paths(at - step)) * upstream).sum(dim=(0, 2)) / 2
    for function, tolerance in ((paths, 1e-4), (paths.roughly, 1e-2)):
        gradient = torch.autograd.functional.vjp(function, at, upstream)[1]
        torch.testing.assert_close(
            (gradient * step).sum(dim=1), expected, rtol=0, atol=tolerance * expected.abs().max()
        )


@pytest.mark.parametrize("n", [10, 500])
@pytest.mark.parametrize("lengthscale", [0.05, 0.3, 2.0])
@pytest.mark.parametrize("kernel", [RBFKernel, MaternKernel])
def test_default_features_keep_the_variance_where_data_are_dense(n, lengthscale, kernel):
    train, points = rand(n, 3), rand(200, 3, seed=1)
    model = SingleTaskGP(train, bowls(train)[:, :1], covar_module=kernel())
    model.covar_module.lengthscale, model.likelihood.noise = lengthscale, 2e-4
    samples, exact = RFFSampler(torch.Size([2048]), seed=0).draw_paths(model)(points), model.posterior(points)
    torch.testing.assert_close(samples.mean(dim=0), exact.mean, atol=1e-6, rtol=0)
    ratio = (samples.var(dim=0) / exact.variance).sqrt()
    assert 0.85 < ratio.median() < 1.15
    assert 0.7 < ratio.min() < ratio.max() < 1.4


def test_axes_stay_apart_when_the_batch_size_equals_the_number_of_paths():
    paths, points = RFFSampler(torch.Size([2]), seed=0).draw_paths(gp()), rand(2, 2, 3)
    torch.testing.assert_close(paths(points), torch.stack([paths(batch) for batch in points], dim=1))
    assert RFFSampler(torch.Size([3, 5])).draw_paths(gp())(points).shape == (3, 5, 2, 2, 2)


def test_a_seed_fixes_the_paths_and_leaves_the_global_generator_alone():
    model, state = gp(), torch.get_rng_state()
    one, same, other = (RFFSampler(seed=seed).draw_paths(model)(TEST) for seed in (1, 1, 2))
    assert torch.equal(one, same)
    assert not torch.allclose(one, other)
    assert torch.equal(state, torch.get_rng_state())


@pytest.mark.parametrize("change", ["hyperparameters", "targets", "conditioning"])
def test_a_changed_model_gets_new_paths(change):
    model, sampler = gp(), RFFSampler(seed=0)
    wrapped, snapshot = sampler.wrap(model), sampler.draw_paths(model)
    before = wrapped.posterior(TEST).mean
    if change == "hyperparameters":
        model.train().covar_module.raw_lengthscale.data *= 0.3
    elif change == "targets":
        model.set_train_data(targets=-model.train_targets)
    else:
        wrapped = wrapped.condition_on_observations(TEST[:1], tensor([[9, 9]]))
        model = model.condition_on_observations(TEST[:1], tensor([[9, 9]]))
    after = wrapped.posterior(TEST).mean
    assert not torch.allclose(before, after, atol=0.05)
    torch.testing.assert_close(after, model.posterior(TEST).mean, atol=1e-6, rtol=0)
    torch.testing.assert_close(snapshot(TEST).mean(dim=0), before)


class Doubled(RBFKernel):
    def forward(self, *args, **kwargs):
        return 2 * super().forward(*args, **kwargs)


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (lambda: gp(covar_module=PeriodicKernel()), "PeriodicKernel"),
        (lambda: gp(covar_module=Doubled()), "Doubled"),
        (lambda: gp(Y[:, :1], mean_module=LinearMean(3)), "LinearMean"),
        (lambda: gp(covar_module=ScaleKernel(RBFKernel() * LinearKernel())), "multiplies a LinearKernel"),
        (lambda: SingleTaskGP(X.expand(4, -1, -1), Y.expand(4, -1, -1)), "batch shape"),
    ],
)
def test_other_models_are_refused_by_name(model, reason):
    with pytest.raises(UnsupportedError, match=reason):
        RFFSampler().draw_paths(model())


def test_bad_use_is_explained():
    with pytest.raises(UnsupportedError, match=r"sampler\.wrap"):
        RFFSampler()(gp().posterior(TEST))
    for argument, value in [("num_features", 7), ("num_features", 0), ("sample_shape", torch.Size([0])), ("seed", -1)]:
        with pytest.raises(ValueError, match=argument):
            RFFSampler(**{argument: value})


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", ["qLogNEI", "qLogNEHVI"])
def test_stock_acquisition_functions_run_on_the_paths(kind):
    def build(model, sampler):
        if kind == "qLogNEI":
            weights = ScalarizedPosteriorTransform(tensor([1, 0.5]))
            return qLogNoisyExpectedImprovement(model, X, sampler, posterior_transform=weights)
        return qLogNoisyExpectedHypervolumeImprovement(model, [-5, -5], X, sampler, prune_baseline=True)

    model, sampler = fitted(X, Y), RFFSampler(torch.Size([512]), seed=0)
    on_paths = build(sampler.wrap(model), sampler)
    batch, _ = optimize_acqf(on_paths, unit_bounds(3), 2, 1, 8, sequential=True, options={"maxiter": 8})
    stock = build(model, SobolQMCNormalSampler(torch.Size([512]), seed=0))
    assert build(sampler.wrap(model), sampler)(batch).item() == pytest.approx(stock(batch).item(), abs=0.1)
