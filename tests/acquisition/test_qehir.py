import pickle

import pytest
import torch
from botorch.acquisition.input_constructors import get_acqf_input_constructor
from botorch.acquisition.multi_objective import qExpectedHypervolumeImprovement as qEHVI
from botorch.acquisition.multi_objective import qNoisyExpectedHypervolumeImprovement as qNEHVI
from botorch.acquisition.multi_objective.objective import WeightedMCMultiOutputObjective
from botorch.models import KroneckerMultiTaskGP, MixedSingleTaskGP, ModelListGP, MultiTaskGP, SingleTaskGP
from botorch.models.deterministic import GenericDeterministicModel
from botorch.models.map_saas import EnsembleMapSaasSingleTaskGP
from botorch.optim import optimize_acqf
from botorch.sampling import SobolQMCNormalSampler
from botorch.utils.datasets import SupervisedDataset
from botorch.utils.multi_objective.box_decompositions import FastNondominatedPartitioning

from botorch_mmbo import RegretPenaltyObjective, RFFSampler, optimize_batch, qEHIR
from tests.helpers import SLOW_PATH, OwnSampler, bowls, fitted, rand, smallest_gap, tensor, toy, unit_bounds, volume

pytestmark = pytest.mark.filterwarnings("ignore::botorch.exceptions.NumericsWarning", f"ignore:{SLOW_PATH}")
X, BATCHES, REF = rand(8, 2), 0.2 + 0.6 * rand(3, 3, 2, seed=1), [-0.8, -0.8]
Y = bowls(X)


def sobol(count=1024):
    return SobolQMCNormalSampler(torch.Size([count]), seed=0)


def joint(count=1024):
    return OwnSampler(torch.Size([count]), seed=0)


def paths(count=4096):
    return RFFSampler(torch.Size([count]), 1024, seed=0)


@pytest.mark.parametrize("sampler", [paths, sobol, joint])
@pytest.mark.parametrize("m", [2, 3])
def test_observed_front_agrees_with_qehvi(sampler, m):
    Y, ref = bowls(X, m), tensor([-0.8] * m)
    model = SingleTaskGP(X, Y)
    theirs = qEHVI(model, ref, FastNondominatedPartitioning(ref, Y), sobol(4096))(BATCHES)
    ours = qEHIR(model, ref, sampler=sampler(4096), Y_baseline=Y, regret=False)(BATCHES)
    torch.testing.assert_close(ours, theirs, rtol=0.04, atol=0)


@pytest.mark.parametrize("sampler", [paths, sobol, joint])
@pytest.mark.parametrize("extra", ["nothing", "pending", "objective and constraint"])
def test_per_path_fronts_agree_with_qnehvi(sampler, extra):
    outputs, kwargs = Y, {}
    if extra == "pending":
        kwargs = {"X_pending": tensor([[0.3, 0.7], [0.6, 0.4]])}
    elif extra != "nothing":
        outputs = torch.column_stack([-Y[:, 0], X[:, 0] - 0.55, Y[:, 1]])
        objective = WeightedMCMultiOutputObjective(tensor([-1, 1]), outcomes=[0, 2])
        kwargs = {"objective": objective, "constraints": [lambda samples: samples[..., 1]], "eta": 1e-6}
    model = SingleTaskGP(X, outputs, torch.full_like(outputs, 0.002))
    theirs = qNEHVI(model, REF, X, sobol(2048), **kwargs)(BATCHES)
    ours = qEHIR(model, REF, X, sampler(4096), regret=False, **kwargs)(BATCHES)
    torch.testing.assert_close(ours, theirs, rtol=0.04, atol=3e-4)


def test_value_is_improvement_minus_the_public_penalty():
    train = rand(30, 2)
    model, sampler = fitted(train, bowls(train)), paths(16)
    batch = tensor([[0.5, 0.5], [0.02, 0.02]])
    old, new = (sampler.draw_paths(model)(points) for points in (train, batch))
    gains = [volume(torch.cat(pair), REF) - volume(pair[0], REF) for pair in zip(old, new, strict=True)]
    penalty = RegretPenaltyObjective(old, REF)(new).mean(dim=0)
    assert penalty[0] == 0 > penalty[1]
    assert qEHIR(model, REF, train, sampler)(batch).item() == pytest.approx(sum(gains) / 16 + penalty.sum().item())


@pytest.mark.parametrize("m", [2, 3, 4])
def test_regret_leads_out_of_a_region_where_improvement_is_flat(m):
    plain, acqf = toy(2, 40, m, regret=False, estimator="exact"), toy(2, 40, m)
    x = tensor([[0.02, 0.03]]).requires_grad_()
    assert plain(x) == 0
    assert not torch.autograd.grad(plain(x), x)[0].any()
    for _ in range(60):
        (gradient,) = torch.autograd.grad(acqf(x), x)
        x = x + 0.02 * gradient / gradient.norm()
        if plain(x) > 0:
            break
    assert plain(x) > 0


def test_a_point_that_fails_on_every_path_is_pulled_towards_feasibility():
    train = rand(30, 2)
    model = fitted(train, torch.column_stack([bowls(train), train[:, 0] - 0.1]))
    objective = WeightedMCMultiOutputObjective(tensor([1, 1]), outcomes=[0, 1])
    acqf = qEHIR(model, REF, train, None, objective, [lambda samples: samples[..., 2]], seed=0)
    x = tensor([[0.5, 0.5]]).requires_grad_()
    assert acqf(x) < 0
    assert torch.autograd.grad(acqf(x), x)[0][0, 0] < 0
    assert optimize_batch(acqf, unit_bounds(2), 3, seed=0)[0][:, 0].max() < 0.12


def multitask():
    inputs = torch.cat([torch.column_stack([X, torch.full((8,), task)]) for task in (0, 1)])
    return MultiTaskGP(inputs, Y.T.reshape(-1, 1), task_feature=-1)


OTHER_MODELS = {
    "multitask": multitask,
    "kronecker": lambda: KroneckerMultiTaskGP(X, Y),
    "mixed": lambda: MixedSingleTaskGP(X, Y, cat_dims=[1]),
    "ensemble": lambda: ModelListGP(*(EnsembleMapSaasSingleTaskGP(X, Y[:, [k]], num_taus=3) for k in (0, 1))),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.usefixtures("little_effort")
@pytest.mark.parametrize("kind", OTHER_MODELS)
def test_other_models_agree_with_qnehvi_and_get_a_batch(kind):
    model, count = OTHER_MODELS[kind]().eval(), 1024 if kind == "ensemble" else 2048  # each member gets as many
    theirs = qNEHVI(model, REF, X, sobol(count), cache_root=False)(BATCHES[:2])
    for judging, searching in ((sobol(4 * count), None), (joint(count), joint(64))):
        ours = qEHIR(model, REF, X, judging, regret=False)(BATCHES[:2])
        torch.testing.assert_close(ours, theirs, rtol=0.1, atol=0)
        acqf = qEHIR(model, REF, X, searching, seed=0)
        batch, value = optimize_batch(acqf, unit_bounds(2), 3, seed=0)
        assert smallest_gap(batch) > 1e-6
        assert value > acqf(BATCHES).max()


def test_a_deterministic_model_gives_the_plain_improvement():
    value = qEHIR(GenericDeterministicModel(bowls, 2), REF, X, regret=False)(BATCHES[0])
    assert value.item() == pytest.approx(volume(torch.cat([Y, bowls(BATCHES[0])]), REF) - volume(Y, REF))


@pytest.mark.parametrize("kind", ["paths", "dominated", "constrained", "joint", "multitask"])
def test_gradient_matches_finite_differences(kind):
    batches = BATCHES
    if kind == "dominated":
        acqf, batches = toy(2, 40), 0.1 * BATCHES
        assert (acqf(batches) < 0).all()
    elif kind == "multitask":
        acqf = qEHIR(multitask(), REF, X, joint(16), regret=False)
    else:
        constraints = [lambda samples: samples[..., 0] + 0.1] if kind == "constrained" else None
        acqf = qEHIR(SingleTaskGP(X, Y), REF, X, (joint if kind == "joint" else paths)(16), None, constraints, eta=0.05)
    assert torch.autograd.gradcheck(acqf, batches.clone().requires_grad_(), eps=1e-7, atol=1e-5)


def test_pending_points_are_subtracted_and_can_be_reset():
    acqf, pending, batch = toy(2, regret=False), BATCHES[0], BATCHES[1]
    alone, gain = acqf(batch), acqf(torch.cat([pending, batch])) - acqf(pending)
    acqf.set_X_pending(pending)
    torch.testing.assert_close(acqf(batch), gain)
    acqf.set_X_pending(None)
    torch.testing.assert_close(acqf(batch), alone)


@pytest.mark.parametrize("sampler", [paths, sobol, joint])
@pytest.mark.parametrize("m", [2, 4])
def test_t_batches_equal_single_calls(sampler, m):
    acqf, batches = qEHIR(SingleTaskGP(X, bowls(X, m)), [-0.8] * m, X, sampler(32)), rand(2, 3, 4, 2, seed=1)
    singles = torch.cat([acqf(batch) for batch in batches.flatten(0, 1)]).view(2, 3)
    torch.testing.assert_close(acqf(batches), singles)


@pytest.mark.filterwarnings("ignore::botorch.exceptions.InputDataWarning")
def test_float32_agrees_with_float64():
    single, double = (qEHIR(SingleTaskGP(X.to(t), Y.to(t)), REF, X.to(t), seed=0) for t in (torch.float, torch.double))
    torch.testing.assert_close(single(BATCHES.float()), double(BATCHES).float(), rtol=1e-3, atol=0)
    batch, value = optimize_batch(single, unit_bounds(2).float(), 4, seed=0)
    assert batch.dtype == value.dtype == torch.float32


def test_a_refitted_model_or_a_pickled_copy_is_not_stale():
    model = SingleTaskGP(X, Y)
    acqf = qEHIR(model, REF, X, X_pending=BATCHES[0], seed=0)
    before = acqf(BATCHES[1])
    model.covar_module.lengthscale = 0.1
    assert acqf(BATCHES[1]) == qEHIR(model, REF, X, X_pending=BATCHES[0], seed=0)(BATCHES[1]) != before
    assert pickle.loads(pickle.dumps(acqf))(BATCHES[1]) == acqf(BATCHES[1])


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(("sampler", "sequential"), [(None, False), (sobol(32), True), (joint(32), True)])
def test_a_qlognehvi_script_runs_with_the_name_swapped(sequential, sampler):
    model = fitted(X, Y)
    acqf = qEHIR(model=model, ref_point=REF, X_baseline=X, prune_baseline=True, cache_root=False, sampler=sampler)
    batch, _ = optimize_acqf(acqf, unit_bounds(2), 3, 4, 128, sequential=sequential, options={"maxiter": 40})
    assert acqf(batch) > acqf(rand(128, 3, 2, seed=4)).max()


def test_input_constructor_infers_what_is_missing():
    model, data = fitted(X, Y), SupervisedDataset(X, Y, feature_names=["a", "b"], outcome_names=["y", "z"])
    construct = get_acqf_input_constructor(qEHIR)
    inputs = construct(model=model, training_data=data, bounds=[(0, 1)] * 2, ref_point=tensor([-0.7, torch.nan]))
    assert inputs["ref_point"][0] == -0.7
    assert inputs["ref_point"][1] < Y[Y[:, 0].argmax(), 1]
    assert qEHIR(**inputs)(BATCHES).shape == (3,)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("ref_point", {"ref_point": [0.0]}),
        ("ref_point", {"ref_point": [0.0] * 3}),
        ("ref_point", {"ref_point": [0.0] * 17}),
        ("ref_point", {"ref_point": [0.0, float("nan")]}),
        ("X_baseline", {"X_baseline": X[:, :1]}),
        ("X_baseline", {"X_baseline": X * torch.nan}),
        ("X_baseline", {"X_baseline": None}),
        ("X_baseline", {"X_baseline": rand(5001, 2)}),
        ("Y_baseline", {"Y_baseline": Y}),
        ("Y_baseline", {"X_baseline": None, "Y_baseline": Y[0]}),
        ("X_pending", {"X_pending": rand(2, 5)}),
        ("limit_points", {"limit_points": rand(2, 5)}),
        ("estimator", {"estimator": "fast"}),
        ("eta", {"eta": 0.0}),
        ("prune_basline", {"prune_basline": True}),
    ],
)
def test_bad_input_names_the_argument(name, changes):
    with pytest.raises((ValueError, TypeError), match=name):
        qEHIR(**{"model": SingleTaskGP(X, Y), "ref_point": REF, "X_baseline": X} | changes)


@pytest.mark.parametrize("batch", [rand(2, 3), rand(0, 2), X * torch.nan])
def test_a_bad_batch_is_refused(batch):
    with pytest.raises(ValueError, match="`X`"):
        toy(2)(batch)


@pytest.mark.parametrize(
    ("n", "d", "m", "paths"), [(20, 3, 2, 256), (20, 3, 3, 512), (9, 3, 2, 1024), (60, 17, 2, 1024)]
)
def test_the_default_number_of_paths(n, d, m, paths):
    X = rand(n, d)
    assert qEHIR(fitted(X, bowls(X, m)), [-9.0] * m, X).sample_shape == (paths,)
