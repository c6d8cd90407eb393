"""Plates that drift."""

import numpy as np
import pytest
import torch
from botorch.exceptions import InputDataWarning
from scipy import stats

from botorch_mmbo import fit_surrogate
from botorch_mmbo.models import drift, warp
from tests.helpers import rand, unit_bounds

PLATES = torch.arange(32) // 8


def truth(X):
    return (60 + 25 * (3 * X[:, 0]).sin() - 30 * (X[:, 1] - 0.4) ** 2)[:, None]


def with_controls():
    X = rand(32, 2)
    X[::8] = X[0]
    return X, truth(X) + rand(32, 1, seed=1) - 0.5


def test_the_moves_of_a_plate_visit_its_exact_posterior():
    """One plate under a fixed covariance, against a sum over a grid."""
    rng, readings, members = np.random.default_rng(0), np.array([0.3, 1.9, 2.4, 1.2]), np.array([-1, 0, 0, 0])
    plates, covariance = drift.Plates(members, 1, 0.0, 1.0), 0.3 + 0.4 * np.eye(4)
    straight = np.zeros(warp.SIZE)
    straight[[warp.UNIT, warp.SPREAD, warp.LOW_POWER, warp.HIGH_POWER]] = 1
    grid = np.append(0, np.linspace(-5, 5, 200))
    on = drift._DRIFTING / (drift._DRIFTING + drift._STEADY)
    prior = np.append(1 - on, on * stats.norm.pdf(grid[1:]) * (grid[2] - grid[1]))
    states = np.stack(np.meshgrid(grid, grid, indexing="ij"), axis=-1).reshape(-1, 2)
    intercepts, slopes = drift.responses(plates, states).T[..., None]
    y = np.where(members < 0, readings, (readings - intercepts) / slopes)
    weights = np.outer(prior, prior).ravel() * stats.multivariate_normal.pdf(y, cov=covariance) / slopes[:, 0] ** 3
    held, visited = (
        (np.linalg.cholesky(covariance)[None], straight, readings, 0 * members, np.zeros(4)),
        [np.zeros((1, 2))],
    )
    for _ in range(8000):
        visited.append(drift.move_plates(visited[-1], plates, readings, held, rng))
    for measure in (lambda drifts: drifts, lambda drifts: drifts != 0):
        assert measure(np.vstack(visited)).mean(axis=0) == pytest.approx(
            weights @ measure(states) / weights.sum(), abs=0.05
        )


@pytest.mark.parametrize(("spoil", "said"), [(lambda y: 0.7 * y, "low"), (lambda y: y + 9, "high")])
def test_a_plate_that_reads_wrong_is_named_and_allowed_for(spoil, said):
    (X, Y), others = with_controls(), rand(200, 2, seed=2)
    Y[PLATES == 1] = spoil(Y[PLATES == 1])
    with pytest.warns(
        InputDataWarning, match=rf"output 0 reads {said} on plate 1 \([\d.]+ in place of about 8\d(\.\d)?\)\. "
    ):
        told = fit_surrogate(X, Y, unit_bounds(2), plates=PLATES, seed=0)
    untold = fit_surrogate(X, Y, unit_bounds(2), seed=0)
    errors = [(model.posterior(others).mean - truth(others)).abs().mean() for model in (told, untold)]
    assert errors[0] < min(1, errors[1] / 3)


@pytest.mark.parametrize("seed", range(3))
def test_progress_is_not_taken_for_drift(seed):
    """Each plate has better recipes than the last, and none has a control."""
    X = rand(32, 2, seed=seed)
    X = X[truth(X)[:, 0].argsort()]
    model = fit_surrogate(X, truth(X) + rand(32, 1) - 0.5, unit_bounds(2), plates=PLATES, seed=0)
    assert (model.posterior(X).mean - truth(X)).abs().max() < 1.5


def test_the_names_of_the_plates_and_the_order_of_the_runs_change_nothing():
    (X, Y), order = with_controls(), torch.randperm(32)
    one = fit_surrogate(X, Y, unit_bounds(2), plates=PLATES, seed=0)
    other = fit_surrogate(X[order], Y[order], unit_bounds(2), plates=["abcd"[p] for p in PLATES[order]], seed=0)
    torch.testing.assert_close(one.posterior(X).mean, other.posterior(X).mean)


@pytest.mark.parametrize(("plates", "message"), [([1, 2], "each of the 3 rows"), ([1, None, 2], "is None in row 1")])
def test_bad_plates_are_named(plates, message):
    with pytest.raises(ValueError, match=message):
        fit_surrogate(rand(3, 2), rand(3, 1), unit_bounds(2), plates=plates)
