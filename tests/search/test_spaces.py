import itertools
from dataclasses import replace

import numpy as np
import pytest
import torch
from botorch.exceptions import OptimizationWarning
from botorch.optim import optimize_acqf
from scipy.optimize import minimize

from botorch_mmbo import RFFSampler, optimize, optimize_batch, qEHIR
from botorch_mmbo._arguments import problem_of
from botorch_mmbo.baselines import optimize_distance_constrained, optimize_kriging_believer
from botorch_mmbo.planning.design import spread_design
from botorch_mmbo.search.landscape import Landscape
from botorch_mmbo.space import points
from tests.helpers import acquisition, bowls, rand, random_cases, search_lightly, smallest_gap, tensor, toy, unit_bounds
from tests.random_spaces import random_space

METHODS = [optimize_batch, optimize_distance_constrained, optimize_kriging_believer]


def total(d, rhs, sign=1.0):
    return torch.arange(d), sign * torch.ones(d).double(), sign * rhs


def arguments(space):
    rows = [((torch.tensor(c), torch.tensor(w), rhs), equal) for c, w, rhs, equal in space.constraints]
    return {
        "inequality_constraints": [row for row, equal in rows if not equal],
        "equality_constraints": [row for row, equal in rows if equal],
        "discrete_dims": {j: v for j, v in space.levels.items() if space.kinds[j] != "category"},
        "cat_dims": {j: v for j, v in space.levels.items() if space.kinds[j] == "category"},
        "shared_dims": space.shared,
        "fixed_features": space.fixed,
    }


@pytest.mark.filterwarnings("ignore::botorch.exceptions.OptimizationWarning")
@random_cases(7, 11, 12, 13, 25, 26, 36, 37, 39, 45, 47, 48, 51)  # each ingredient of a space with each method
def test_every_batch_in_a_random_space_is_legal(seed, monkeypatch):
    search_lightly(monkeypatch, every_stage=True)
    space, rng = random_space(seed), np.random.default_rng(seed)
    bounds, kwargs, q = torch.tensor(space.bounds), arguments(space), int(rng.integers(1, 7))
    X, pending, failed = (torch.tensor(space.draw(n, rng)) for n in (8, rng.integers(3), rng.integers(3)))
    taken = torch.cat([X, pending, failed]).numpy()
    start = spread_design(problem_of(bounds, **kwargs).space.excluding(taken), q, rng)
    space.check(start, q, taken)
    categories = {j: len(values) for j, values in kwargs["cat_dims"].items()}
    acqf = acquisition(X, torch.tensor(space.outcomes(X.numpy())), bounds, categories, paths=16, X_pending=pending)
    method = METHODS[seed % 5] if seed % 5 < 3 else optimize_batch
    batch = method(acqf, bounds, q, X_failed=failed, seed=seed, **kwargs)[0].numpy()
    space.check(batch, q, taken)
    if seed % 4 == 0:
        choices = np.vstack([space.draw(40, rng), space.witness, start])
        batch = method(acqf, bounds, q, X_failed=failed, choices=torch.tensor(choices), seed=seed, **kwargs)[0].numpy()
        assert all((choices == x).all(axis=1).any() for x in batch)
        space.check(batch, len(batch), taken)


def test_small_discrete_spaces_reach_the_best_batch_by_brute_force():
    levels, shares = {0: [0, 0.25, 0.5, 0.75, 1], 1: [0, 0.3, 0.6, 1], 2: [0, 1]}, []
    for seed in range(6):
        grid = tensor(list(itertools.product(*levels.values())))[rand(40, seed=seed).argsort()]
        acqf = acquisition(grid[:7], bowls(grid[:7], 2 + seed % 2), regret=False, seed=seed, paths=32)
        best = acqf(grid[7:][torch.combinations(torch.arange(33), 3)]).max()
        on_levels = optimize_batch(acqf, unit_bounds(3), 3, discrete_dims=levels, seed=seed)[1]
        listed = optimize_batch(acqf, None, 3, choices=grid, seed=seed)[1]
        shares.append([on_levels / best, listed / best])
    # Now and then a search ends a percent or two short.
    assert np.median(shares, axis=0).min() > 0.9999
    assert np.mean(shares, axis=0).min() > 0.995


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.filterwarnings("ignore:No point was found")
@pytest.mark.usefixtures("little_effort")
def test_case_d_a_grid_runs_out(method):
    grid, bounds = tensor(list(itertools.product(range(5), repeat=2)))[rand(25).argsort()], 4 * unit_bounds(2)

    def ask(tried):
        acqf = acquisition(grid[:tried], bowls(grid[:tried] / 4), bounds)
        return method(acqf, bounds, 10, discrete_dims={0: range(5), 1: range(5)}, seed=0)[0]

    assert len(torch.cat([grid[:10], ask(10)]).unique(dim=0)) == 20
    with pytest.warns(OptimizationWarning, match="Only 5 legal"):
        assert sorted(ask(20).tolist()) == sorted(grid[20:].tolist())
    with pytest.warns(OptimizationWarning, match="Only 0 legal"):
        assert ask(25).shape == (0, 2)


def test_a_few_legal_points_among_billions_are_all_found():
    X, bounds = (9 * rand(12, 10)).round(), 9 * unit_bounds(10)
    space = {"discrete_dims": dict.fromkeys(range(10), range(10)), "inequality_constraints": [total(10, 1, -1.0)]}
    with pytest.warns(OptimizationWarning, match="Only 11 legal"):
        batch, _ = optimize_batch(acquisition(X, bowls(X / 9), bounds), bounds, 20, seed=0, **space)
    assert sorted(batch.sum(dim=1).tolist()) == [0] + [1] * 10


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    "constraints",
    [
        {"equality_constraints": [total(4, 1.0)]},
        {"inequality_constraints": [total(4, 1.2, -1.0)]},
        {"inequality_constraints": [total(4, 1.0), total(4, 1 + 1e-7, -1.0)]},
        {"inequality_constraints": [total(4, 1.0), total(4, 1.0, -1.0)]},
    ],
)
def test_constrained_batches_are_as_good_as_slsqp_makes_them(constraints):
    acqf = toy(4, 10, ref_point=[-1.5, -1.5])
    batch, value = optimize_batch(acqf, unit_bounds(4), 4, seed=0, **constraints)
    for kind, rows in constraints.items():
        for _, weights, rhs in rows:
            slack = batch @ weights - rhs
            assert (slack.abs() if kind == "equality_constraints" else -slack).max() < 1e-9
    _, refined = optimize_acqf(acqf, unit_bounds(4), 4, 1, batch_initial_conditions=batch[None], **constraints)
    assert value > 0.99 * refined


@pytest.mark.parametrize("seed", range(5))
def test_projection_equals_a_general_solver(seed):
    rng = np.random.default_rng(seed)
    a = rng.normal(size=5)
    space = problem_of(unit_bounds(5), [(torch.arange(5), torch.tensor(a), a.mean())], [total(5, 1.0)]).space
    x, give = rng.uniform(-0.5, 1.5, 5), rng.uniform(0.3, 2, 5)
    rules = [{"type": "eq", "fun": lambda z: z.sum() - 1}, {"type": "ineq", "fun": lambda z: z @ a - a.mean()}]
    nearest = minimize(lambda z: (((z - x) / give) ** 2).sum(), x, bounds=[(0, 1)] * 5, constraints=rules, tol=1e-12).x
    np.testing.assert_allclose(space.repair(x[None], give)[0], nearest, atol=1e-5)


@pytest.mark.parametrize("equal", [True, False])
def test_samples_of_a_simplex_are_close_to_uniform(equal):
    space = problem_of(unit_bounds(6), [] if equal else [total(6, 1, -1.0)], [total(6, 1.0)] if equal else []).space
    X, parts = points.sample(space, 6000, np.random.default_rng(0)), 6 if equal else 7
    assert len(X) == 6000
    np.testing.assert_allclose(X.mean(axis=0), 1 / parts, rtol=0.1)
    np.testing.assert_allclose(X.var(axis=0), (parts - 1) / (parts**2 * (parts + 1)), rtol=0.2)


@pytest.mark.usefixtures("little_effort")
def test_a_stepped_mixture_sums_to_one_as_returned():
    steps = dict.fromkeys(range(5), np.arange(21) / 20)
    batch, _ = optimize_batch(toy(5), unit_bounds(5), 8, discrete_dims=steps, equality_constraints=[total(5, 1.0)])
    assert np.isin(batch, steps[0]).all()
    assert ((20 * batch).round().sum(dim=1) == 20).all()


def test_case_h_steps_are_searched_at_their_levels(monkeypatch):
    levels, bounds = np.round(8 + 0.1 * np.arange(19), 1), tensor([[8, 0], [9.8, 1]])
    X = torch.column_stack([tensor(levels[1:17]), rand(16)])
    seen, draw = [], Landscape._draw
    monkeypatch.setattr(Landscape, "_draw", lambda self, X: seen.append(X.detach()[:, 0]) or draw(self, X))
    acqf = acquisition(X, torch.column_stack([X[:, 0] + X[:, 1], X[:, 0] - X[:, 1]]), bounds)
    batch, _ = optimize_batch(acqf, bounds, 4, discrete_dims={0: levels}, seed=0)
    assert torch.cat(seen).unique().tolist() == levels.tolist()
    assert batch[:, 0].tolist() == [9.8] * 4


def test_case_i_a_fourth_category_does_not_multiply_the_work(monkeypatch):
    rows, draw = [], Landscape._draw
    monkeypatch.setattr(Landscape, "_draw", lambda self, X: rows.append(len(X)) or draw(self, X))
    work = []
    for count in (3, 4):
        bounds = tensor([[0] * (count + 2), [7] * count + [1, 1]])
        X = torch.column_stack([(8 * rand(30, count)).floor(), rand(30, 2, seed=1)])
        acqf = acquisition(X, bowls(X / bounds[1]), categories=dict.fromkeys(range(count), 8))
        assert isinstance(qEHIR(acqf.model, acqf.ref_point, X).sampler, RFFSampler)
        rows.clear()
        batch, _ = optimize_batch(acqf, bounds, 8, cat_dims=dict.fromkeys(range(count), range(8)), seed=0)
        assert np.isin(batch[:, :count], range(8)).all()
        work.append(sum(rows))
    assert work[1] < 2 * work[0]


@pytest.mark.usefixtures("little_effort")
@pytest.mark.parametrize("method", METHODS)
def test_case_j_candidate_rows_come_back_unchanged(method):
    rows = rand(500, 4)
    batch, _ = method(acquisition(rows[:20], bowls(rows[:20]), X_pending=rows[20:24]), None, 8, choices=rows, seed=0)
    ids = [(rows == x).all(dim=1).nonzero().item() for x in batch]
    assert len(set(ids)) == 8
    assert min(ids) >= 24


@pytest.mark.filterwarnings("ignore:.*lie outside `bounds`")
def test_float32_copies_match_float64_candidates():
    rows = rand(100_000, 4)
    space = problem_of(unit_bounds(4), choices=rows).space.excluding(rows[:20].float().double().numpy())
    assert space.distinct(rows[:30].numpy()).tolist() == [False] * 20 + [True] * 10
    grid = tensor(list(itertools.product([0.1, 0.4, 0.7], repeat=2)))
    batch, _ = optimize_batch(toy(2), torch.tensor([[0.1, 0.1], [0.7, 0.7]]), 9, choices=grid)
    assert sorted(batch.tolist()) == grid.tolist()


def test_a_long_candidate_list_is_screened_in_parts(monkeypatch):
    rows, sizes, draw = rand(100_000, 3, seed=5), [], Landscape._draw
    monkeypatch.setattr(Landscape, "_draw", lambda self, X: sizes.append(len(X)) or draw(self, X))
    acqf = toy(3, paths=16)
    _, value = optimize_batch(acqf, None, 6, choices=rows, seed=0)
    assert max(sizes) < 4096
    assert value > 0.93 * optimize_batch(acqf, unit_bounds(3), 6, seed=0)[1]


@pytest.mark.parametrize("kind", ["levels", "range", "candidates"])
def test_case_l_one_temperature_that_is_best_for_the_whole_batch(kind):
    bounds = tensor([[50, 0, 0, 0], [100, 1, 1, 1]])
    X = bounds[0] + rand(24, 4) * (bounds[1] - bounds[0])
    acqf, space = acquisition(X, bowls((X - bounds[0]) / (bounds[1] - bounds[0])), bounds), {}
    if kind == "levels":
        space = {"discrete_dims": {0: [50, 100]}}
    elif kind == "candidates":
        space = {"choices": torch.column_stack([50 + 25 * (torch.arange(300) % 3), rand(300, 3, seed=1)])}
    batch, value = optimize_batch(acqf, bounds, 12, shared_dims=[0], seed=0, **space)
    assert len(batch[:, 0].unique()) == 1
    assert smallest_gap(batch[:, 1:]) > 1e-6
    for setting in {"levels": [50, 100], "range": range(50, 101, 10), "candidates": [50, 75, 100]}[kind]:
        assert value > 0.99 * optimize_batch(acqf, bounds, 12, fixed_features={0: setting}, seed=0, **space)[1]


@pytest.mark.parametrize(
    ("fault", "batch"),
    [
        ("out of bounds in input 1", [[0, 1.5, 0.5]]),
        ("out of bounds in input 1", [[0, np.nan, 0.5]]),
        ("not on a level of input 0", [[0.5, 0.5, 0.5]]),
        ("does not keep to one setting of input 2", [[0, 0.5, 0.5], [1, 0.5, 0.6]]),
        (r"breaks `inequality_constraints\[0\]`", [[0, 0.1, 0.1]]),
        ("repeats", [[0, 0.5, 0.5], [0, 0.5 + 1e-8, 0.5]]),
        ("repeats", [[1, 0.25, 0.25]]),
    ],
)
def test_the_last_check_stops_a_faulty_search(monkeypatch, fault, batch):
    monkeypatch.setattr(optimize, "choose_jointly", lambda *args, **kwargs: np.array(batch))
    space = {"discrete_dims": {0: [0, 1]}, "shared_dims": [2], "inequality_constraints": [total(3, 0.5)]}
    with pytest.raises(RuntimeError, match=fault):
        optimize_batch(toy(X_pending=tensor([[1, 0.25, 0.25]])), unit_bounds(3), len(batch), **space)


def test_the_last_check_knows_the_candidates():
    space = replace(problem_of(unit_bounds(2)).space, choices=np.eye(2))
    with pytest.raises(RuntimeError, match="not a candidate"):
        space.check(np.ones((1, 2)))


@pytest.mark.parametrize("d", [3, 60])
def test_the_duplicate_check_agrees_with_comparing_every_pair(d):
    rng = np.random.default_rng(0)
    X = rng.random((100, d))
    X = np.vstack([X, X + rng.choice([-1, 1], X.shape) * rng.uniform(0.5e-6, 1.5e-6, (100, 1))])
    expected = [not (np.abs(X[:i] - x).max(axis=1) <= 1e-6).any() for i, x in enumerate(X)]
    assert 120 < sum(expected) < 180
    assert problem_of(unit_bounds(d)).space.distinct(X).tolist() == expected
