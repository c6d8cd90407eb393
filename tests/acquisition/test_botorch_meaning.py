"""Risk measures, transforms, wrappers and subclasses work as with qLogNEHVI, or are refused with the reason."""

import subprocess
import sys

import pytest
import torch
from botorch.acquisition import FixedFeatureAcquisitionFunction
from botorch.acquisition.multi_objective.logei import qLogNoisyExpectedHypervolumeImprovement
from botorch.acquisition.multi_objective.multi_output_risk_measures import MultiOutputExpectation, MVaR
from botorch.exceptions import OptimizationWarning, UnsupportedError
from botorch.models import SingleTaskGP
from botorch.models.transforms.input import InputPerturbation
from botorch.models.transforms.outcome import Bilog, ChainedOutcomeTransform, Log, Power, Standardize
from botorch.sampling import SobolQMCNormalSampler

from botorch_mmbo import RFFSampler, optimize_batch, qEHIR
from botorch_mmbo.acquisition.risk import apply_objective
from botorch_mmbo.baselines import optimize_kriging_believer
from tests.helpers import (
    ROOT,
    SLOW_PATH,
    OwnSampler,
    bowls,
    fitted,
    rand,
    smallest_gap,
    tensor,
    toy,
    unit_bounds,
    volume,
)

X, REF = rand(9, 2), [-0.8, -0.8]
Y = bowls(X)


def paths(count):
    return RFFSampler(torch.Size([count]), seed=0)


def perturbed():
    return SingleTaskGP(X, Y, input_transform=InputPerturbation(0.1 * rand(4, 2, seed=1) - 0.05)).eval()


def test_a_constraint_that_gives_true_or_false_is_refused_with_the_right_form():
    with pytest.raises(TypeError, match=r"samples\[..., k\] - 4"):
        toy(constraints=[lambda samples: samples[..., 0], lambda samples: samples[..., 0] <= 4])


@pytest.mark.parametrize("risk", [MVaR(4, 0.5), MultiOutputExpectation(4)], ids=["MVaR", "expectation"])
def test_a_risk_measure_has_qlognehvis_value(risk):
    batch, sampler = tensor([[0.5, 0.5], [0.3, 0.7]]), SobolQMCNormalSampler(torch.Size([128]), seed=0)
    theirs = qLogNoisyExpectedHypervolumeImprovement(perturbed(), REF, X[:3], sampler, risk)(batch).exp()
    ours = qEHIR(perturbed(), REF, X[:3], paths(256), risk, regret=False)(batch)
    assert ours.item() == pytest.approx(theirs.item(), rel=0.1)


@pytest.mark.usefixtures("little_effort")
@pytest.mark.filterwarnings(f"ignore:{SLOW_PATH}")
@pytest.mark.parametrize("sampler", [paths(2), OwnSampler(torch.Size([2]), seed=0)], ids=["paths", "joint"])
def test_mvar_gets_a_batch(sampler):
    acqf = qEHIR(perturbed(), REF, X, sampler, MVaR(4, 0.5))
    batch, value = optimize_batch(acqf, unit_bounds(2), 2, X_failed=tensor([[1, 1]]), seed=0)
    assert smallest_gap(batch) > 1e-6
    assert value > acqf(rand(10, 2, 2, seed=3)).median()


@pytest.mark.parametrize("alpha", [0.3, 0.75, 1.0])
def test_the_shortcut_for_mvar_dominates_the_same_region(alpha):
    risk, samples = MVaR(7, alpha, preprocessing_function=lambda Y: 1 - Y), rand(5, 2, 14, 2)
    ours, theirs = apply_objective(risk, samples, None), risk(samples)
    for one, other in zip(ours.flatten(0, 1), theirs.flatten(0, 1), strict=True):
        assert volume(one, [0, 0]) == pytest.approx(volume(other, [0, 0]))
    assert torch.autograd.gradcheck(lambda Y: apply_objective(risk, Y, None), samples[0].requires_grad_())


def test_every_row_of_y_baseline_counts_under_a_risk_measure():
    acqf = qEHIR(perturbed(), REF, None, paths(4), MultiOutputExpectation(4), Y_baseline=Y)
    torch.testing.assert_close(acqf._current_source().baseline.points[0], Y)
    with pytest.raises(UnsupportedError, match="risk measure"):
        qEHIR(perturbed(), REF, X, objective=MVaR(4, 0.5), constraints=[lambda samples: samples[..., 0]])


def test_pending_points_set_through_a_wrapper_count():
    acqf, point = toy(regret=False), tensor([[0.5, 0.5]])
    wrapped = FixedFeatureAcquisitionFunction(acqf, 3, [2], [0.5])
    before = wrapped(point)
    wrapped.set_X_pending(point)
    assert wrapped(point) < 1e-6 * before
    wrapped.set_X_pending(None)
    assert wrapped(point) == before


@pytest.mark.usefixtures("little_effort")
@pytest.mark.parametrize("warp", [Bilog(), Power(0.5), Log()], ids=lambda warp: type(warp).__name__)
def test_kb_believes_through_an_outcome_transform(warp):
    model = fitted(X, 2 + Y, outcome_transform=ChainedOutcomeTransform(warp=warp, scale=Standardize(2)))
    batch, value = optimize_kriging_believer(qEHIR(model, [1, 1], None, paths(32), Y_baseline=2 + Y), unit_bounds(2), 3)
    assert smallest_gap(batch) > 0.01 < value


def test_kb_refuses_perturbed_inputs():
    with pytest.raises(UnsupportedError, match="input transform"):
        optimize_kriging_believer(qEHIR(perturbed(), REF, X, paths(4), MultiOutputExpectation(4)), unit_bounds(2), 2)


@pytest.mark.parametrize("unit", [1e10, 1e-12])
def test_a_volume_that_float32_cannot_hold_is_an_error(unit):
    model = SingleTaskGP(X, unit * bowls(X, 4), outcome_transform=Standardize(4, min_stdv=1e-20))
    assert qEHIR(model, [-unit] * 4, X, paths(8))(rand(2, 2)).isfinite()
    with pytest.raises(ValueError, match="float32 cannot work with"):
        qEHIR(model.float(), [-unit] * 4, X.float(), paths(8))


def test_a_samplers_own_paths_are_used():
    class Known(RFFSampler):
        def draw_paths(self, model):
            return lambda X: bowls(X).expand(*self.sample_shape, *X.shape[:-1], 2)

    acqf = qEHIR(SingleTaskGP(X, -Y), REF, X[:0], Known(torch.Size([2])))
    assert acqf(tensor([[0.5, 0.5]])).item() == pytest.approx((0.8 - 0.18) ** 2)
    with pytest.warns(OptimizationWarning, match="No run so far"):
        assert (optimize_batch(acqf, unit_bounds(2), 1, seed=0)[0] - 0.5).abs().max() < 0.01


def test_an_override_that_would_never_be_called_is_refused():
    class Sampler(RFFSampler):
        def forward(self, posterior):
            return 2 * super().forward(posterior)

    class Penalised(qEHIR):
        def forward(self, X):
            return super().forward(X) - X.sum(dim=(-2, -1))

    with pytest.raises(UnsupportedError, match="draw_paths"):
        qEHIR(SingleTaskGP(X, Y), REF, X, Sampler())
    with pytest.raises(UnsupportedError, match="optimize_acqf"):
        optimize_batch(Penalised(SingleTaskGP(X, Y), REF, X), unit_bounds(2), 1)


LATE_SEARCH = """
import threading, torch
from botorch_mmbo import optimize_batch
from botorch_mmbo import _threads as threads
from tests.helpers import toy, unit_bounds
torch.get_num_threads, threads._STEPS_PER_THREAD, acqf = lambda: 2, 1, toy()
def search():
    threading.main_thread().join()
    print(len(optimize_batch(acqf, unit_bounds(3), 3)[0]))
threading.Thread(target=search).start()
"""


@pytest.mark.slow
def test_a_search_can_outlive_the_main_thread():
    assert subprocess.run([sys.executable, "-c", LATE_SEARCH], cwd=ROOT, capture_output=True, text=True).stdout == "3\n"
