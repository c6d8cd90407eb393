"""Forbidden combinations, `max_nonzero`, nonlinear constraints and several shared settings."""

import itertools
import os
from collections import Counter
from functools import partial

import numpy as np
import pytest
import torch
from botorch.acquisition import GenericMCObjective, qLogNoisyExpectedImprovement
from botorch.exceptions import OptimizationWarning
from botorch.optim import optimize_acqf
from botorch.sampling import SobolQMCNormalSampler

from botorch_mmbo import RFFSampler, optimize_batch, qEHIR
from botorch_mmbo._arguments import problem_of
from botorch_mmbo.planning.design import spread_design
from tests.helpers import acquisition, bowls, fitted, rand, random_cases, search_lightly, tensor, toy, unit_bounds
from tests.random_rules import random_rules
from tests.search.test_spaces import METHODS, arguments, total

pytestmark = pytest.mark.filterwarnings("ignore:The rules bar", "ignore:No run so far meets")


@pytest.mark.filterwarnings("ignore::botorch.exceptions.OptimizationWarning")
@random_cases(3, 8, 11, 12, 21, 27, 30, 32, 34, 36, 163)  # each kind of rule with each other, and with each method
def test_every_batch_keeps_a_random_mix_of_rules(seed, monkeypatch):
    search_lightly(monkeypatch, every_stage=True)
    rng = np.random.default_rng(seed)
    rules = random_rules(seed, q := int(rng.integers(2, 8)))
    space, bounds = rules.space, torch.tensor(rules.space.bounds)
    kwargs = arguments(space) | {"forbidden": rules.forbidden, "max_nonzero": rules.max_nonzero}
    kwargs["shared_dims"] = rules.blocks
    kwargs["nonlinear_inequality_constraints"] = [(partial(rules.room_in_ball, ball), True) for ball in rules.balls]
    X = torch.tensor(space.draw(8, rng))
    start = spread_design(problem_of(bounds, **kwargs).space.excluding(X.numpy()), q, rng)
    rules.check(start, q, X.numpy())
    assert len(start)
    categories = {j: len(values) for j, values in kwargs["cat_dims"].items()}
    acqf = acquisition(
        X, torch.tensor(space.outcomes(X.numpy()))[:, : 1 + (seed % 7 > 0)], bounds, categories, paths=16
    )
    method = (
        METHODS[seed % 5] if seed % 5 < 3 else partial(optimize_batch, init="random" if seed % 10 == 3 else "greedy")
    )
    choices = torch.tensor(np.vstack([space.draw(40, rng), start]))
    for listed in [None, choices][: 1 + (seed % 3 == 0)]:
        try:
            batch = method(acqf, bounds, q, choices=listed, seed=seed, **kwargs)[0].numpy()
        except ValueError as error:
            assert "room for" in str(error) and len(start) < q
            continue
        rules.check(batch, q if listed is None else len(batch), X.numpy())
        assert listed is None or all((choices.numpy() == x).all(axis=1).any() for x in batch)


def keeps(batch, column, settings, capacity):
    counts = Counter(batch[:, column].tolist())
    return len(counts) <= settings and max(counts.values()) <= capacity


def share_of_the_best_legal_batch(seed):
    levels = {0: [0, 0.25, 0.5, 0.75, 1], 1: [0, 0.5, 1], 2: [0, 0.4, 0.8]}
    grid = tensor(list(itertools.product(*levels.values())))[rand(45, seed=seed).argsort()]
    left = grid[7:][~((grid[7:, 0] >= 0.75) & (grid[7:, 1] == 0.5)) & ((grid[7:, 1:] != 0).sum(dim=1) <= 1 + seed % 2)]
    measured = grid[:7][
        ~((grid[:7, 0] >= 0.75) & (grid[:7, 1] == 0.5)) & ((grid[:7, 1:] != 0).sum(dim=1) <= 1 + seed % 2)
    ]
    acqf = acquisition(grid[:7], bowls(grid[:7], 2 + seed % 3 // 2), regret=False, seed=seed, paths=32)
    acqf = acqf._replace(acqf.model, measured, None)
    capacity = [2, 4, 3, 2][seed // 2 % 4]
    batches = left[torch.tensor(list(itertools.combinations(range(len(left)), 4)))]
    counts = (batches[..., :1] == tensor(levels[0])).sum(dim=1)
    best = acqf(batches[((counts > 0).sum(dim=1) <= 2) & (counts.amax(dim=1) <= capacity)]).max()
    batch, value = optimize_batch(
        acqf,
        unit_bounds(3),
        4,
        discrete_dims=levels,
        forbidden=[{0: {"min": 0.75}, 1: [0.5]}],
        max_nonzero=[([1, 2], 1 + seed % 2)],
        shared_dims={0: {"settings": 2, "capacity": capacity}},
        choices=grid if seed % 3 == 0 else None,
        seed=seed,
    )
    assert keeps(batch, 0, 2, capacity) and len(batch) == 4
    return float(value / best)


@pytest.mark.slow
def test_small_cases_reach_99_percent_of_the_best_legal_batch():
    shares = [share_of_the_best_legal_batch(seed) for seed in range(int(os.environ.get("MMBO_SMALL_CASES", 6)))]
    # Now and then a search ends a few percent short.
    assert np.median(shares) > 0.999
    assert np.mean(shares) > 0.99


def test_more_settings_are_worth_more_and_the_batch_is_grouped_by_them():
    acqf = toy(n=16)
    (_, one), (batch, three), (_, free) = (
        optimize_batch(acqf, unit_bounds(3), 15, shared_dims=shared, seed=0) for shared in ([0], {0: 3}, None)
    )
    assert one < three and three > 0.95 * free
    assert len(batch[:, 0].unique()) == len(batch[:, 0].unique_consecutive()) == 3


def test_the_best_legal_point_lies_just_outside_a_forbidden_range():
    X = rand(20, 2)
    acqf = acquisition(X, -(X - 0.7).square().sum(dim=1, keepdim=True), paths=32)
    batch, _ = optimize_batch(acqf, unit_bounds(2), 1, forbidden=[{0: {"min": 0.55}}], seed=0)
    assert 0.549 < batch[0, 0] < 0.55 and batch[0, 1] == pytest.approx(0.7, abs=0.05)


@pytest.mark.parametrize(
    "function", [lambda x: 0.25 - x.square().sum(), lambda x: 0.25 - float(np.square(x.numpy()).sum())]
)
def test_a_nonlinear_constraint_is_met_at_its_wall(function):
    X = rand(20, 2)
    acqf = acquisition(X, X.sum(dim=1, keepdim=True), paths=32)
    acqf = acqf._replace(acqf.model, X[:0], None)
    batch, _ = optimize_batch(acqf, unit_bounds(2), 1, nonlinear_inequality_constraints=[(function, True)], seed=0)
    assert function(batch[0]) >= 0
    assert batch.sum() == pytest.approx(0.5**0.5, abs=0.005)


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_a_sparse_mixture_has_exact_zeros_and_finds_the_right_ingredients(dtype):
    X = torch.tensor(np.random.default_rng(0).dirichlet(np.ones(8) / 2, 40))
    acqf = acquisition(X, (X[:, [2]] * X[:, [5]]) * 4 + X[:, [2]] / 5 + X[:, [5]] / 5, paths=32)
    rules = {"equality_constraints": [total(8, 1.0)], "max_nonzero": [(range(8), 2, 0.1)]}
    batch, _ = optimize_batch(acqf, unit_bounds(8).to(dtype), 4, **rules, seed=0)
    assert ((batch != 0).sum(dim=1) <= 2).all() and batch[batch != 0].min() >= 0.1 - 1e-7
    assert batch[0].nonzero().flatten().tolist() == [2, 5]
    torch.testing.assert_close(batch.sum(dim=1), torch.ones(4, dtype=dtype))


def test_a_past_run_that_breaks_a_rule_does_not_hide_the_legal_optimum():
    X = torch.linspace(0, 1, 6).double()[:, None]
    acqf = acquisition(X, X.clone(), paths=32)
    with pytest.warns(OptimizationWarning, match="The rules bar 3"):
        batch, _ = optimize_batch(acqf, unit_bounds(1), 1, forbidden=[{0: {"min": 0.55}}], seed=0)
    assert batch.item() == pytest.approx(0.55, abs=1e-4)


GRID = {"discrete_dims": {0: [0, 0.5, 1], 1: [0, 1], 2: [0, 1]}}


@pytest.mark.parametrize(
    ("message", "rules"),
    [
        (
            r"keeps the forbidden rule \(input 0 is at .*input 0 is at",
            {"forbidden": [{0: {"max": 0.5}}, {0: {"min": 0.5}}]},
        ),
        ("keeps `max_nonzero`.*equality", {"max_nonzero": [([0, 1, 2], 1)], "equality_constraints": [total(3, 1.5)]}),
        (
            r"keeps `nonlinear_inequality_constraints\[0\]`",
            {"nonlinear_inequality_constraints": [(lambda x: x[0] - 2, True)]},
        ),
        ("room for 4 recipes under the forbidden rule", {"forbidden": [{0: [0, 1]}], **GRID}),
        (
            "room for 4 recipes under the forbidden rule",
            {"forbidden": [{0: [0, 1]}], "choices": tensor(list(itertools.product([0, 0.5], [0, 1], [0, 1])))},
        ),
        ("room for 5 recipes under `max_nonzero`", {"max_nonzero": [([0, 1, 2], 1)], **GRID}),
        (
            "at most 2 settings of input 0, with at most 2 runs each",
            {"shared_dims": {0: {"settings": 2, "capacity": 2}}},
        ),
        ("`forbidden` names input 3", {"forbidden": [{3: [1]}]}),
        ("gives 2 for input 1, which has no such value", {"forbidden": [{1: [2]}], "cat_dims": {1: [0, 1]}}),
        ("whose levels have no order", {"forbidden": [{1: {"min": 1}}], "cat_dims": {1: [0, 1]}}),
        ("needs `min`, `max` or both", {"forbidden": [{1: {"above": 1}}]}),
        ("`min` above `max`", {"forbidden": [{1: {"min": 1, "max": 0}}]}),
        ("must be a list of rules", {"forbidden": {1: [0]}}),
        (r"must be \(inputs, k\)", {"max_nonzero": ([0, 1], 1)}),
        ("`shared_dims`, input `0`", {"shared_dims": {0: 0}}),
        ("between the points", {"nonlinear_inequality_constraints": [(torch.sum, False)]}),
        ("not True or False", {"nonlinear_inequality_constraints": [(lambda x: x[0] > 0.5, True)]}),
    ],
)
def test_rules_that_cannot_be_kept_are_named(message, rules):
    with pytest.raises((ValueError, TypeError), match=message):
        optimize_batch(toy(paths=2), unit_bounds(3), 6, **rules)


def test_a_pair_of_values_that_looks_like_a_range_gets_a_warning():
    with pytest.warns(OptimizationWarning, match="Only the two values themselves"):
        optimize_batch(toy(paths=2), unit_bounds(3), 1, forbidden=[{0: (0.2, 0.8)}])


@pytest.mark.parametrize("objective", [None, GenericMCObjective(lambda Y, X=None: Y[..., 0])])
def test_with_one_objective_the_value_is_qneis_and_the_batch_is_as_good(objective):
    X = rand(12, 3)
    model = fitted(X, bowls(X)[:, :1])
    acqf = qEHIR(model, [-5.0], X, RFFSampler(torch.Size([2048]), seed=0), objective, regret=False)
    batch, value = optimize_batch(acqf, unit_bounds(3), 3, seed=0)
    peer = qLogNoisyExpectedImprovement(model, X, SobolQMCNormalSampler(torch.Size([1024]), seed=0))
    theirs, _ = optimize_acqf(peer, unit_bounds(3), 3, num_restarts=2, raw_samples=64, sequential=True)
    with torch.no_grad():
        assert value == pytest.approx(peer(batch).exp().item(), rel=0.05)
        assert peer(batch).exp() > 0.98 * peer(theirs).exp()
