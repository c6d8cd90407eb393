"""Paths of BoTorch's other models, against their exact posteriors."""

import pickle

import pytest
import torch
from botorch.exceptions import UnsupportedError
from botorch.models import KroneckerMultiTaskGP, MixedSingleTaskGP, ModelList, ModelListGP, MultiTaskGP, SingleTaskGP
from botorch.models.deterministic import GenericDeterministicModel
from botorch.models.fully_bayesian import SaasFullyBayesianSingleTaskGP
from botorch.models.fully_bayesian_multitask import SaasFullyBayesianMultiTaskGP
from botorch.models.kernels.categorical import CategoricalKernel
from botorch.models.map_saas import AdditiveMapSaasSingleTaskGP, EnsembleMapSaasSingleTaskGP
from botorch.models.transforms.input import Normalize, Warp
from botorch.models.transforms.outcome import Standardize, StratifiedStandardize
from botorch.sampling.get_sampler import get_sampler
from botorch.utils.transforms import is_ensemble
from gpytorch.kernels import ConstantKernel, LinearKernel, MaternKernel, PolynomialKernel, RBFKernel, ScaleKernel

from benchmarks.other_models import without_jax
from botorch_mmbo import RFFSampler, optimize_batch, qEHIR
from tests.helpers import bowls, needs_cuda, rand, tensor, unit_bounds

pytestmark = pytest.mark.filterwarnings("ignore::botorch.exceptions.InputDataWarning")


def points(count, seed):
    """The last column has levels, which are not whole numbers."""
    X = rand(count, 3, seed=seed)
    X[:, 2] = (3 * X[:, 2]).floor() / 4
    return X


X = points(12, 0)
Y = 3 + 10 * bowls(X)
# New points, two of them with levels that no run has, and two runs.
TEST = torch.cat([points(4, 1), tensor([[0.5, 0.5, 0.8], [0.5, 0.5, 0.9]]), X[:2]])
TASKS = tensor([0, 1, 2] * 4)[:, None]
DRAWS = 4


def with_task(X, tasks):
    return torch.cat([X[:, :1], tasks[: len(X)], X[:, 1:]], dim=-1)


def shaken(model):
    """Away from the defaults, and different for each output, task and member."""
    for k, (name, parameter) in enumerate(model.named_parameters()):
        shift = rand(parameter.numel(), seed=k).view_as(parameter)
        parameter.data += (0.05 if "noise" in name else 0.3) * shift
    return model.eval()


def on(kernel):
    return shaken(SingleTaskGP(X, Y[:, :1], covar_module=kernel))


def multitask(tasks=TASKS, **kwargs):
    return shaken(MultiTaskGP(with_task(X, tasks), Y[:, :1] + tasks, task_feature=1, **kwargs))


def saas(kind=SaasFullyBayesianSingleTaskGP, X=X, more=None, **kwargs):
    with without_jax():
        model = kind(X, Y[:, :1], outcome_transform=Standardize(1), **kwargs)
    draws = {"mean": rand(DRAWS), "outputscale": 0.5 + 2 * rand(DRAWS), "noise": 0.1 * rand(DRAWS, seed=1)}
    model.load_mcmc_samples(draws | {"lengthscale": 0.3 + 2 * rand(DRAWS, 3)} | (more or {}))
    return model.eval()


def saas_multitask():
    more = {"mean": rand(DRAWS, 3), "task_lengthscale": 1 + rand(DRAWS, 3), "latent_features": 2 * rand(DRAWS, 3, 3)}
    return saas(SaasFullyBayesianMultiTaskGP, with_task(X, TASKS), more, task_feature=1)


def rbf(*columns):
    return RBFKernel(active_dims=columns or None)


MODELS = {
    "mixed": lambda: shaken(MixedSingleTaskGP(X, Y, [2])),
    "mixed and normalised": lambda: shaken(MixedSingleTaskGP(X, Y, [2], input_transform=Normalize(3))),
    "categories only": lambda: on(CategoricalKernel(active_dims=[2]) + ConstantKernel()),
    "sum": lambda: on(ScaleKernel(rbf(0)) + MaternKernel(1.5, ard_num_dims=2, active_dims=[2, 1])),
    "product": lambda: on(rbf(0) * ScaleKernel(MaternKernel(active_dims=[0, 1])) * rbf(2)),
    "product of sums": lambda: on((rbf(0) + ScaleKernel(rbf(1))) * (ConstantKernel() + rbf(1, 2))),
    "nested columns": lambda: on(ScaleKernel(rbf(0) + rbf(1), active_dims=[2, 0])),
    "linear term": lambda: on(ScaleKernel(rbf() + LinearKernel(ard_num_dims=2, active_dims=[2, 0]))),
    "polynomials only": lambda: on(ScaleKernel(PolynomialKernel(3)) + LinearKernel()),
    "polynomial term, two outputs": lambda: shaken(
        SingleTaskGP(X, Y, covar_module=rbf() + PolynomialKernel(2, batch_shape=torch.Size([2])))
    ),
    "multitask": multitask,
    "multitask, some outputs": lambda: multitask(2 * TASKS + 1, output_tasks=[5, 1], train_Yvar=rand(12, 1)),
    "multitask, normalised": lambda: multitask(input_transform=Normalize(4, indices=[0, 2, 3])),
    "multitask, named": multitask,
    "multitask, named and stratified": lambda: multitask(outcome_transform=StratifiedStandardize(1, torch.arange(3))),
    "kronecker": lambda: shaken(KroneckerMultiTaskGP(X, Y, outcome_transform=Standardize(2))),
    "saas": lambda: ModelListGP(saas(), saas(train_Yvar=rand(12, 1))),
    "saas, warped": lambda: saas(more={"c0": 0.5 + rand(DRAWS, 3), "c1": 2 - rand(DRAWS, 3)}, use_input_warping=True),
    "saas, multitask": saas_multitask,
    "map saas": lambda: shaken(AdditiveMapSaasSingleTaskGP(X, Y, num_taus=2)),
    "map saas ensemble": lambda: shaken(EnsembleMapSaasSingleTaskGP(X, Y[:, :1], num_taus=DRAWS)),
    "deterministic in a list": lambda: ModelList(GenericDeterministicModel(bowls, 2), on(rbf())),
}


def inputs_for(kind):
    return with_task(TEST, TASKS) if "named" in kind else TEST


def moments(samples):
    flat = samples.detach().flatten(1)
    return flat.mean(dim=0), flat.T.cov()


@pytest.mark.parametrize("kind", MODELS)
def test_means_and_covariances_match_the_exact_posterior(kind):
    model, at, shape = MODELS[kind](), inputs_for(kind), torch.Size([4096])
    ours, posterior = RFFSampler(shape, 1024, seed=0).draw_paths(model)(at), model.posterior(at)
    theirs = get_sampler(posterior, shape, seed=0)(posterior)
    members = DRAWS if is_ensemble(model) else 1
    for member in range(members):  # they take turns
        mean, covariance = moments(ours[member::members])
        _, exact = moments(theirs[:, member] if members > 1 else theirs)
        exact_mean = posterior.mean.reshape(members, -1)[member]
        sd = exact.diagonal().sqrt() + 1e-9
        assert ((mean - exact_mean) / sd).abs().max() < 1e-4
        assert ((covariance - exact) / sd.outer(sd)).abs().max() < (0.15 if members == 1 else 0.2)


@pytest.mark.parametrize("kind", MODELS)
def test_gradients_match_finite_differences(kind):
    model, at = MODELS[kind](), inputs_for(kind)[:2]
    paths = RFFSampler(torch.Size([64 * DRAWS]), 32, seed=0).draw_paths(model)
    numbers = [0, at.shape[1] - 2]  # the others are categories or tasks in some models

    def on_numbers(values):
        moved = at.clone()
        moved[:, numbers] = values
        return paths(moved[:, None])[::50]

    assert torch.autograd.gradcheck(on_numbers, at[:, numbers].requires_grad_(), atol=1e-5)
    torch.testing.assert_close(paths.roughly(at), paths(at), atol=1e-3, rtol=0)
    torch.testing.assert_close(paths(at[:, None])[:, :, 0], paths(at))
    assert torch.equal(pickle.loads(pickle.dumps(paths))(at), paths(at))
    assert paths(at[:0]).shape == (64 * DRAWS, 0, paths(at).shape[-1])


@pytest.mark.parametrize("kind", ["mixed", "multitask", "kronecker", "sum"])
def test_enough_paths_have_the_exact_variance(kind):
    model = MODELS[kind]()
    samples = RFFSampler(torch.Size([64]), 64, seed=0).draw_paths(model)(TEST)
    # With unequal noise in its tasks, a Kronecker model's `posterior` only approximates the variance.
    exact = (
        model(TEST).variance * model.outcome_transform.stdvs**2
        if kind == "kronecker"
        else model.posterior(TEST).variance
    )
    torch.testing.assert_close(samples.var(dim=0, correction=0), exact, rtol=1e-4, atol=0)


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (lambda: multitask(input_transform=Warp(4, [1], bounds=2 * unit_bounds(4))), "changes the task"),
        (lambda: multitask(covar_module=rbf(0, 1)), "also reads the task"),
        (lambda: KroneckerMultiTaskGP(X, Y, likelihood_rank=1), "correlated noise"),
        (lambda: KroneckerMultiTaskGP(rand(2000, 3), rand(2000, 3)), "6,000 results"),
    ],
)
def test_tasks_that_paths_cannot_follow_are_refused_with_the_reason(model, reason):
    with pytest.raises(UnsupportedError, match=reason):
        RFFSampler().draw_paths(model())


def test_an_unknown_task_is_an_error():
    with pytest.raises(ValueError, match=r"Column 1 of `X` must name one of the model's tasks, \[0, 1, 2\]"):
        RFFSampler().draw_paths(multitask())(with_task(TEST, TASKS + 1))


def test_a_model_with_gaps_between_its_tasks_does_not_seem_to_change():
    acqf = qEHIR(MODELS["multitask, some outputs"](), [0, 0], X, seed=0)
    assert acqf._current_source() is acqf._current_source()


@needs_cuda
@pytest.mark.parametrize("kind", ["mixed", "multitask", "kronecker", "deterministic in a list", "single"])
def test_a_model_on_a_gpu_gets_the_value_and_a_batch_of_its_copy_on_the_cpu(kind):
    model = shaken(SingleTaskGP(X, Y, input_transform=Normalize(3))) if kind == "single" else MODELS[kind]()
    ref, levels = [-3.0] * model.num_outputs, {2: [0, 0.25, 0.5]}
    on_cpu = qEHIR(model, ref, X, seed=0)
    before, (_, value) = on_cpu(TEST), optimize_batch(on_cpu, unit_bounds(3), 4, cat_dims=levels, seed=0)
    on_gpu = qEHIR(pickle.loads(pickle.dumps(model)).to(X.cuda()), ref, X.cuda(), seed=0)
    torch.testing.assert_close(on_gpu(TEST.cuda()).cpu(), before, rtol=0.05, atol=0)
    batch, gpu_value = optimize_batch(on_gpu, unit_bounds(3).cuda(), 4, cat_dims=levels, seed=0)
    assert batch.is_cuda and gpu_value.is_cuda
    assert gpu_value.item() == pytest.approx(value.item(), rel=0.05)
