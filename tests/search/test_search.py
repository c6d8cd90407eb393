import pickle
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch
from botorch.exceptions import OptimizationWarning
from botorch.optim import optimize_acqf
from threadpoolctl import threadpool_info

from botorch_mmbo import fit_surrogate, optimize_batch, qEHIR
from botorch_mmbo.search import polish
from tests.helpers import acquisition, bowls, fitted, rand, smallest_gap, tensor, toy, unit_bounds


@pytest.mark.parametrize("q", [1, 8, 32, 96])
def test_case_a_q_distinct_points(q):
    acqf = toy(6, 20)
    batch, value = optimize_batch(acqf, unit_bounds(6), q, seed=0)
    assert batch.shape == (q, 6)
    assert 0 <= batch.min() <= batch.max() <= 1
    assert smallest_gap(torch.cat([batch, acqf.X_baseline])) > 1e-6
    assert value == acqf(batch) > 0
    assert acqf(batch[:1]) >= acqf(batch[:, None]).max() - 1e-6


@pytest.mark.parametrize("m", [4, 6, 8])
def test_case_b_many_objectives_with_random_outcomes(m):
    acqf = acquisition(rand(15, 2), rand(15, m, seed=1))
    batch, value = optimize_batch(acqf, unit_bounds(2), 4, seed=0)
    assert smallest_gap(batch) > 1e-6
    assert value > acqf(rand(50, 4, 2)).max()


def test_case_c_pending_points_change_the_batch():
    acqf = toy(2, 10)
    first, _ = optimize_batch(acqf, unit_bounds(2), 5, seed=0)
    acqf.set_X_pending(first[:4])
    second, value = optimize_batch(acqf, unit_bounds(2), 5, seed=0)
    assert smallest_gap(torch.cat([first[:4], second])) > 1e-3
    assert value > 1.5 * acqf(first)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("m", [2, 3])
def test_the_search_matches_many_restarts_of_botorch_whatever_the_seed(m):
    acqf = toy(3, 12, m)
    _, theirs = optimize_acqf(acqf, unit_bounds(3), 3, 16, 256, options={"maxiter": 60})
    values = [optimize_batch(acqf, unit_bounds(3), 3, seed=seed)[1] for seed in range(4)]
    assert min(values) > 0.99 * theirs


def test_the_joint_polish_beats_the_greedy_start():
    acqf = toy(4, 15)
    assert (
        optimize_batch(acqf, unit_bounds(4), 6, seed=0)[1]
        > 1.05 * optimize_batch(acqf, unit_bounds(4), 6, seed=0, timeout_sec=0)[1]
    )


def test_regret_rescues_a_random_start():
    X = rand(60, 2)
    Y = torch.column_stack([X[:, 0], 1 - X[:, 0]]) - 3 * X[:, 1:]
    plain, acqf = (acquisition(X, Y, ref_point=[0, 0], regret=regret) for regret in (False, True))
    with pytest.warns(OptimizationWarning, match="improves the front"):
        stuck = [optimize_batch(plain, unit_bounds(2), 1, init="random", seed=seed)[1] for seed in range(6)]
    rescued = [optimize_batch(acqf, unit_bounds(2), 1, init="random", seed=seed)[1] for seed in range(6)]
    assert min(stuck) == 0 < min(rescued)


@pytest.mark.parametrize("regret", [True, False])
def test_when_no_path_improves_the_batch_is_spread_near_the_front(regret):
    with pytest.warns(OptimizationWarning, match="reference point"):
        batch, _ = optimize_batch(toy(3, 30, ref_point=[5, 5], regret=regret), unit_bounds(3), 8, seed=0)
    assert len(batch) == 8
    assert smallest_gap(batch) > 0.02
    assert bowls(batch).sum(dim=-1).min() > bowls(rand(500, 3)).sum(dim=-1).median()


@pytest.mark.parametrize("unit", [1e-7, 1e9])
def test_units_do_not_change_the_batch(unit):
    X, bounds = rand(12, 3), unit_bounds(3)
    plain = acquisition(X, bowls(X), bounds)
    scaled = acquisition(X * unit, bowls(X) * unit, bounds * unit)
    batch, _ = optimize_batch(scaled, bounds * unit, 4, seed=0)
    assert plain(batch / unit) > 0.995 * optimize_batch(plain, bounds, 4, seed=0)[1]


@pytest.mark.parametrize(
    ("constant", "names"), [("one", ["output 1"]), ("both", ["output 0", "output 1"]), ("input", ["input 2"])]
)
def test_case_r_constant_columns(constant, names):
    X = rand(10, 3)
    Y = bowls(X)
    {"one": Y[:, 1], "both": Y, "input": X[:, 2]}[constant].fill_(0.5)
    with pytest.warns(OptimizationWarning) as notices:
        batch, value = optimize_batch(acquisition(X, Y, ref_point=[-1, -1]), unit_bounds(3), 4, seed=0)
    assert [name for notice in notices for name in names if name in str(notice.message)] == names
    assert value.isfinite()
    assert smallest_gap(batch) > 1e-3


def test_replicates_are_fine_and_repeats_are_an_option():
    X = tensor([[a, b] for a in (0, 0.5, 1) for b in (0, 1)] * 3)
    acqf, levels = acquisition(X, bowls(X) + 0.3 * rand(18, 2)), {0: [0, 0.25, 0.5, 1], 1: [0, 1]}
    assert smallest_gap(optimize_batch(acqf, unit_bounds(2), 2, discrete_dims=levels, seed=0)[0], X) > 0.2
    batch, _ = optimize_batch(acqf, unit_bounds(2), 8, discrete_dims=levels, allow_repeats=True, seed=0)
    assert len(batch.unique(dim=0)) == 8


def test_case_o_old_rows_outside_the_bounds():
    bounds, X = tensor([[3, 0], [7, 1]]), rand(15, 2) * tensor([4, 1]) + tensor([3, 0])
    X[:3, 0] = 2.3
    acqf = acquisition(X, torch.column_stack([X[:, 1] - X[:, 0], -X[:, 1] - X[:, 0]]), bounds)
    with pytest.warns(OptimizationWarning, match="3 observed points lie outside `bounds`. They stay in the model"):
        batch, _ = optimize_batch(acqf, bounds, 4, seed=0)
    assert batch[:, 0].min() >= 3


@pytest.mark.usefixtures("little_effort")
def test_case_e_failed_runs_steer_the_batch_away():
    with_failures = without = 0
    for seed in range(10):
        X = rand(24, 3, seed=seed)
        X[:, 0] = torch.cat([0.7 * X[:16, 0], 0.7 + 0.3 * X[16:, 0]])
        acqf = acquisition(X[:16], bowls(X[:16]) + X[:16, :1], seed=seed)
        batch, _ = optimize_batch(acqf, unit_bounds(3), 6, X_failed=X[16:], seed=seed)
        assert smallest_gap(batch, X) > 1e-6
        with_failures += (batch[:, 0] > 0.7).sum()
        without += (optimize_batch(acqf, unit_bounds(3), 6, seed=seed)[0][:, 0] > 0.7).sum()
    assert with_failures < 0.6 * without


def test_a_timeout_stops_the_search_with_a_legal_batch(monkeypatch):
    acqf, clock, slopes = toy(4), [0.0], []
    slope = polish.Landscape.slope

    def one_second_each(*args, **kwargs):
        clock[0] += 1
        slopes.append(1)
        return slope(*args, **kwargs)

    monkeypatch.setattr(time, "monotonic", lambda: clock[0])
    monkeypatch.setattr(polish.Landscape, "slope", one_second_each)
    mixture = [(torch.arange(4), torch.ones(4), 1.0)]
    batch, value = optimize_batch(acqf, unit_bounds(4), 6, equality_constraints=mixture, seed=0, timeout_sec=2.5)
    assert 3 <= len(slopes) <= 4
    assert value > 0
    torch.testing.assert_close(batch.sum(dim=1), torch.ones(6).double())


def test_a_seed_fixes_the_batch_from_any_thread_and_global_state_is_left_alone():
    X = rand(12, 3)
    model = fitted(X, bowls(X))

    def run(_):
        return optimize_batch(qEHIR(model, [-1, -1], X, seed=1), unit_bounds(3), 4, seed=1)[0]

    def state():
        pools = [pool["num_threads"] for pool in threadpool_info()]
        return torch.get_rng_state().tolist(), np.random.get_state()[1].tolist(), torch.get_num_threads(), pools

    before, expected = state(), run(0)
    with ThreadPoolExecutor(3) as pool:
        assert all(torch.equal(batch, expected) for batch in pool.map(run, range(3)))
    assert state() == before
    with torch.no_grad():
        assert torch.equal(run(0), expected)


def test_an_acquisition_function_on_the_default_model_can_be_pickled():
    X = rand(8, 3)
    acqf = qEHIR(fit_surrogate(X, bowls(X), unit_bounds(3), seed=0), [-9, -9], X, seed=0)
    assert torch.equal(pickle.loads(pickle.dumps(acqf))(rand(2, 3, seed=1)), acqf(rand(2, 3, seed=1)))


def constraint(indices, rhs=0.0):
    return [(torch.tensor(indices), torch.ones(len(indices)), rhs)]


@pytest.mark.parametrize(
    ("message", "changes"),
    [
        ("`q`", {"q": 0}),
        ("`q`", {"q": 2.5}),
        ("`q` has 2,000 points", {"q": 2000}),
        ("`bounds` is reversed for input 0", {"bounds": unit_bounds(3).flip(0)}),
        ("`bounds`", {"bounds": unit_bounds(2)}),
        ("`bounds`", {"bounds": unit_bounds(3).T}),
        ("`bounds`", {"bounds": unit_bounds(3) * torch.nan}),
        ("`bounds`", {"bounds": None}),
        ("`acqf`", {"acqf": torch.sum}),
        ("`init`", {"init": "sobol"}),
        ("`timeout_sec`", {"timeout_sec": -1}),
        ("`X_failed`", {"X_failed": rand(2, 2)}),
        ("`fixed_features`", {"fixed_features": {3: 0.5}}),
        ("`fixed_features`", {"fixed_features": {0: 2.0}}),
        ("`fixed_features`", {"fixed_features": {0: 0.5}, "discrete_dims": {0: [0, 1]}}),
        (r"`discrete_dims\[0\]`", {"discrete_dims": {0: [0, 2]}}),
        ("`cat_dims`", {"cat_dims": [0]}),
        ("both", {"cat_dims": {0: [0, 1]}, "discrete_dims": {0: [0, 1]}}),
        ("`shared_dims`", {"shared_dims": [7]}),
        ("`choices`", {"choices": rand(5, 2)}),
        ("`choices`", {"choices": 2 + rand(5, 3)}),
        (r"satisfies `inequality_constraints\[0\]`", {"inequality_constraints": constraint([0, 1, 2], 5)}),
        (
            r"`equality_constraints\[0\]` together with `inequality_constraints\[0\]`",
            {"inequality_constraints": constraint([0], 0.9), "equality_constraints": constraint([0, 1], 0.5)},
        ),
        (
            r"`equality_constraints\[0\]`",
            {"equality_constraints": constraint([0, 1], 0.5), "discrete_dims": {0: [0, 1], 1: [0, 1]}},
        ),
        ("categories", {"inequality_constraints": constraint([0]), "cat_dims": {0: [0, 1]}}),
        ("nonlinear_inequality_constraints", {"inequality_constraints": [(torch.sum, True)]}),
        ("nonlinear_inequality_constraints", {"nonlinear_inequality_constraints": [(2.0, True)]}),
        ("between the points", {"inequality_constraints": constraint([[0, 1], [1, 1]])}),
    ],
)
def test_bad_input_names_the_argument(message, changes):
    with pytest.raises((ValueError, TypeError), match=message):
        optimize_batch(**{"acqf": toy(), "bounds": unit_bounds(3), "q": 2} | changes)


@pytest.mark.parametrize("jointly", [True, False])
@pytest.mark.parametrize("m", [2, 3, 4])
@pytest.mark.parametrize("to_model", [lambda X: X, lambda X: X + 0], ids=["on arrays", "by autograd"])
def test_the_slope_of_the_search_is_that_of_forward(to_model, m, jointly):
    acqf, X = toy(2, 40, m), torch.cat([0.3 + 0.4 * rand(3, 2, seed=1), tensor([[0.02, 0.03]])]).requires_grad_()
    assert acqf(X[3:]) < 0 < acqf(X[:3, None]).max()
    expected = acqf(X if jointly else X[:, None])
    found = polish.Landscape(acqf._current_source(), to_model, None).slope(X.detach().numpy(), jointly)
    np.testing.assert_allclose(found[0], expected.detach(), rtol=1e-3, atol=1e-7)
    np.testing.assert_allclose(found[1], torch.autograd.grad(expected.sum(), X)[0], rtol=0.01, atol=1e-5)
