"""Weights and ideals, on the sample paths."""

import moocore
import numpy as np
import pytest
import torch
from botorch.models.deterministic import GenericDeterministicModel
from scipy.stats import gmean

from botorch_mmbo import optimize_batch, qEHIR
from botorch_mmbo.acquisition.preferences import leaning, worth
from tests.helpers import rand, tensor, unit_bounds


def line(units=(1, 1)):
    """The front is y0 + y1 = 1, where x1 is 1."""
    return GenericDeterministicModel(
        lambda X: torch.stack([X[..., 0], 1 - X[..., 0]], -1) * X[..., 1:] * tensor(units), 2
    )


START = tensor([[0.5, 0.2]])


def test_the_worth_is_the_weighted_geometric_mean_and_0_short_of_the_reference():
    distances, weights = rand(50, 3) - 0.1, tensor([3, 1, 2])
    expected = [gmean(row, weights=weights) if row.min() > 0 else 0 for row in distances.numpy()]
    np.testing.assert_allclose(worth(distances, weights), expected)


@pytest.mark.parametrize("m", [2, 3, 5])
def test_leaning_keeps_dominance_and_the_best_worth_stays_on_the_front(m):
    distances, weights = rand(200, m, seed=m), 0.5 + 3 * rand(m)
    was, now = (moocore.is_nondominated(Y.numpy(), maximise=True) for Y in (distances, leaning(distances, weights)))
    assert (was | ~now).all() and now[worth(distances, weights).argmax()]


@pytest.mark.parametrize("units", [(1, 1), (1e4, 1e-3)])
@pytest.mark.parametrize(("weights", "best"), [([3, 1], 0.75), ([1, 4], 0.2)])
def test_a_batch_gathers_about_the_best_worth_in_any_units(weights, best, units):
    batch, _ = optimize_batch(qEHIR(line(units), [0, 0], START, weights=weights), unit_bounds(2), 3, seed=0)
    plain, _ = optimize_batch(qEHIR(line(units), [0, 0], START), unit_bounds(2), 3, seed=0)
    assert (batch[:, 0] - best).abs().mean() < 0.75 * (plain[:, 0] - best).abs().mean()


def test_more_than_the_ideal_adds_nothing():
    acqf = qEHIR(line(), [0, 0], START, ideal=[0.6, None])
    assert acqf(tensor([[0.8, 1]])).item() == pytest.approx(0.6 * 0.2 - 0.1 * 0.1)


def test_the_gradient_with_weights_matches_finite_differences():
    acqf = qEHIR(line(), [0.1, 0.1], START, weights=[3, 1], ideal=[0.7, None])
    assert torch.autograd.gradcheck(acqf, tensor([[0.3, 0.9], [0.85, 0.95], [0.02, 0.5]]).requires_grad_())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"weights": [1]}, "`weights` must be 2 numbers above 0"),
        ({"weights": [1, 0]}, "`weights` must be 2 numbers above 0"),
        ({"weights": {0: 3}}, "`weights` must be 2 numbers above 0"),
        ({"ideal": [1]}, "`ideal` must have a number or None"),
        ({"ideal": [1, -1]}, "`ideal` must lie above `ref_point`"),
    ],
)
def test_bad_preferences_name_the_argument(arguments, message):
    with pytest.raises(ValueError, match=message):
        qEHIR(line(), [0, 0], START, **arguments)
