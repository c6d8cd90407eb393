import pytest
import torch

from botorch_mmbo import RegretPenaltyObjective
from tests.helpers import rand, tensor, volume

FRONT, REF = tensor([[1, 3], [2, 2], [3, 1]]), [0.0, 0.0]


def problem(m, samples=6):
    front = 1 + torch.nn.functional.normalize(rand(8, m), dim=-1)
    limits = 3 * (1 - torch.eye(m).double())
    return front, limits, 1.3 * rand(samples, 2, 3, m, seed=1) - 0.3


@pytest.mark.parametrize("m", [2, 3, 4, 5])
def test_regret_equals_moocore_with_the_sample_as_reference(m):
    front, limits, samples = problem(m)
    penalties = RegretPenaltyObjective(front, [0] * m, limits, estimator="exact")(samples)
    expected = [-volume(torch.cat([front, limits]), y) for y in samples.view(-1, m)]
    torch.testing.assert_close(penalties, tensor(expected).view(6, 2, 3), atol=1e-10, rtol=0)


@pytest.mark.parametrize("m", [2, 3, 4, 5])
def test_gradient_matches_finite_differences(m):
    front, limits, samples = problem(m, samples=2)
    penalty = RegretPenaltyObjective(front, [0] * m, limits, estimator="exact")
    assert torch.autograd.gradcheck(penalty, samples.requires_grad_())


@pytest.mark.parametrize("m", [3, 5])
def test_directions_approach_the_exact_regret(m):
    front, limits, samples = problem(m, samples=1)
    samples = samples.clamp_min(0.01)
    exact = RegretPenaltyObjective(front, [0] * m, limits, estimator="exact")(samples)[0]
    estimate = RegretPenaltyObjective(front, [0] * m, limits, estimator="directions")(samples.expand(512, -1, -1, -1))
    torch.testing.assert_close(estimate.mean(dim=0), exact, rtol=0.05, atol=0)


def test_one_undominated_sample_closes_the_gate_for_its_candidate_only():
    samples = tensor([[[1, 1], [1, 1]], [[1.5, 1.5], [2.5, 2.5]]])
    assert RegretPenaltyObjective(FRONT, REF)(samples).tolist() == [[-1, 0], [-0.25, 0]]


def test_falling_short_of_the_reference_is_measured_to_a_limit_point():
    # The span is 3, so the limit points are (0, 6) and (6, 0).
    assert RegretPenaltyObjective(FRONT, REF)(tensor([[[-1, 4]]])).item() == pytest.approx(-2)
    assert RegretPenaltyObjective(FRONT, REF, tensor([[0, 9], [9, 0]]))(tensor([[[-1, 4]]])).item() == pytest.approx(-5)
    assert RegretPenaltyObjective(FRONT[:0], REF)(tensor([[[-1, -1]]])).item() == pytest.approx(-3)


def test_each_sample_may_have_its_own_front():
    penalty = RegretPenaltyObjective(torch.stack([FRONT, FRONT + 1]), REF)
    assert penalty(tensor([[[1.5, 1.5]], [[2.5, 2.5]]])).flatten().tolist() == pytest.approx([-0.25, -0.25])


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("pareto_Y", lambda: RegretPenaltyObjective(FRONT[0], REF)),
        ("pareto_Y", lambda: RegretPenaltyObjective(FRONT * torch.nan, REF)),
        ("ref_point", lambda: RegretPenaltyObjective(FRONT[:, :0], [])),
        ("limit_points", lambda: RegretPenaltyObjective(FRONT, REF, rand(2, 3))),
        ("samples", lambda: RegretPenaltyObjective(FRONT, REF)(rand(4, 1, 3))),
    ],
)
def test_bad_input_names_the_argument(name, call):
    with pytest.raises(ValueError, match=name):
        call()
