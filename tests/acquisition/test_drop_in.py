"""A qLogNEHVI script keeps its meaning when only the class is swapped."""

import pytest
import torch
from botorch.acquisition.multi_objective import qNoisyExpectedHypervolumeImprovement as qNEHVI
from botorch.acquisition.multi_objective.objective import GenericMCMultiOutputObjective
from botorch.exceptions import OptimizationWarning
from botorch.models import ModelList, ModelListGP, SingleTaskGP
from botorch.models.deterministic import GenericDeterministicModel
from botorch.models.map_saas import EnsembleMapSaasSingleTaskGP
from botorch.sampling import IIDNormalSampler, SobolQMCNormalSampler
from botorch.sampling.get_sampler import get_sampler
from gpytorch.kernels import RQKernel

from benchmarks import scripts
from benchmarks.problems import score_any
from botorch_mmbo import optimize_batch, qEHIR
from botorch_mmbo.acquisition import qehir
from botorch_mmbo.acquisition.sources import PathSource
from tests.helpers import SLOW_PATH, OwnSampler, bowls, fitted, rand, tensor, unit_bounds

X, BATCH, REF = rand(10, 2), tensor([[0.5, 0.5], [0.3, 0.7], [0.7, 0.3]]), [-0.8, -0.8]
Y = bowls(X)


def sobol(*shape, seed=0):
    return SobolQMCNormalSampler(torch.Size(shape), seed=seed)


def samples_seen(model, sampler):
    seen = []
    objective = GenericMCMultiOutputObjective(lambda samples, X=None: seen.append(samples) or samples)
    acqf = qEHIR(model, REF, X, sampler, objective)
    acqf(BATCH)
    assert acqf.sampler is sampler
    assert isinstance(acqf._current_source(), PathSource)
    return seen[-1].detach()


@pytest.mark.parametrize("kind", [SobolQMCNormalSampler, IIDNormalSampler])
@pytest.mark.parametrize("shape", [(129,), (8, 16)])
def test_a_stock_sampler_gives_that_many_posterior_samples_by_its_seed(kind, shape):
    model = SingleTaskGP(X, Y)
    one, same, other = (samples_seen(model, kind(torch.Size(shape), seed=seed)) for seed in (1, 1, 2))
    assert one.shape == (*shape, 1, 3, 2)
    assert torch.equal(one, same)
    assert not torch.allclose(one, other)
    exact, flat = model.posterior(BATCH), one.view(-1, 3, 2)
    assert ((flat.mean(dim=0) - exact.mean) / exact.variance.sqrt()).abs().max() < 0.05
    torch.testing.assert_close(flat.var(dim=0), exact.variance, rtol=0.1, atol=0)


def test_a_list_of_samplers_and_an_ensemble_get_as_many_samples_as_in_botorch():
    model = ModelList(SingleTaskGP(X, Y[:, :1]), GenericDeterministicModel(lambda X: bowls(X)[..., 1:]))
    assert len(samples_seen(model, get_sampler(model.posterior(X), torch.Size([10]), seed=0))) == 10
    ensemble = ModelListGP(*(EnsembleMapSaasSingleTaskGP(X, y, num_taus=3) for y in Y.split(1, dim=1)))
    assert len(samples_seen(ensemble, sobol(10))) == 30


@pytest.mark.usefixtures("little_effort")
def test_an_objective_gets_samples_that_it_can_view():
    objective = GenericMCMultiOutputObjective(lambda samples, X=None: samples.view(-1).view_as(samples))
    acqf = qEHIR(SingleTaskGP(X, Y), REF, X, sobol(16), objective)
    assert optimize_batch(acqf, unit_bounds(2), 2, seed=0)[1] > 0


def test_a_sampler_that_is_assigned_later_is_used():
    model = SingleTaskGP(X, Y)
    acqf = qEHIR(model, REF, X, sobol(8))
    acqf.sampler = sobol(16, seed=1)
    assert acqf(BATCH) == qEHIR(model, REF, X, sobol(16, seed=1))(BATCH)


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (lambda: {"model": SingleTaskGP(X, Y, covar_module=RQKernel())}, "it uses a RQKernel.*Matérn"),
        (lambda: {"model": SingleTaskGP(X, Y), "sampler": OwnSampler(torch.Size([8]))}, "OwnSampler. Leave that out"),
    ],
)
def test_the_slow_path_is_announced_once_with_the_way_out(arguments, advice):
    qehir._warn_of_slow_path.cache_clear()
    with pytest.warns(OptimizationWarning, match=advice) as caught:
        for _ in range(2):
            qEHIR(ref_point=REF, X_baseline=X, **arguments())(BATCH)
    assert [warning.filename for warning in caught if SLOW_PATH in str(warning.message)] == [__file__]


@pytest.mark.filterwarnings("ignore::botorch.exceptions.NumericsWarning", f"ignore:{SLOW_PATH}")
@pytest.mark.parametrize("kind", [SobolQMCNormalSampler, OwnSampler])
@pytest.mark.parametrize("option", [{"incremental_nehvi": False}, {"prune_baseline": True}])
def test_an_argument_of_qlognehvi_has_its_meaning(kind, option):
    model, shape = SingleTaskGP(X, Y, torch.full_like(Y, 0.02)), torch.Size([4096])
    ours = qEHIR(model, REF, X, kind(shape, seed=0), X_pending=BATCH[1:], regret=False, **option)
    if "incremental_nehvi" in option:
        expected = qNEHVI(model, REF, X, sobol(4096))(BATCH)
    else:
        expected = qNEHVI(model, REF, X, sobol(4096), X_pending=BATCH[1:], **option)(BATCH[:1])
    torch.testing.assert_close(ours(BATCH[:1]), expected, rtol=0.1, atol=0)


@pytest.mark.filterwarnings(f"ignore:{SLOW_PATH}")
def test_pruning_drops_the_runs_that_are_on_no_front():
    train = rand(40, 2)
    acqf = qEHIR(fitted(train, bowls(train)), REF, train, OwnSampler(torch.Size([32])), prune_baseline=True)
    kept = acqf._current_source().X_known
    assert 0 < len(kept) < 30
    assert (kept == train[bowls(train)[:, 0].argmax()]).all(dim=1).any()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore::botorch.exceptions.OptimizationWarning")
@pytest.mark.parametrize("make", [scripts.plain, scripts.constrained, scripts.robust], ids=lambda make: make.__name__)
def test_a_tutorial_script_gets_a_good_batch(make):
    script = make(seed=0)
    script.restarts = {"num_restarts": 2, "raw_samples": 32}
    batch = script.step(qEHIR, seed=0)
    ours, *blind = (score_any(script.model, script.case, X, 128) for X in (batch, *rand(12, *batch.shape)))
    # With one input, a blind batch is now and then as good as any.
    assert ours > sorted(blind)[-3 if batch.shape[1] == 1 else -1]
