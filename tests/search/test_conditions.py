"""Conditional inputs, by BoTorch's way in. The check of each batch shares no code with the search."""

import math
from collections import Counter
from itertools import product

import numpy as np
import pytest
import torch
from botorch.exceptions import OptimizationWarning
from botorch.models import SingleTaskGP

from botorch_mmbo import fit_surrogate, optimize_batch, qEHIR, starting_design

BOUNDS = torch.tensor([[0.0, 1, 0, 0], [2, 5, 1, 1]], dtype=torch.float64)
ADDITIVE = {"cat_dims": {0: [0, 1, 2]}, "when": {1: {0: [1, 2]}}}


def active_values(x, when):
    """None for an inactive input. Parents come before their children."""
    values = []
    for j, value in enumerate(x):
        matches = [
            values[i] is not None and (values[i] in given if isinstance(given, list) else values[i] >= given["min"])
            for i, given in when.get(j, {}).items()
        ]
        values.append(value if all(matches) else None)
    return values


def random_problem(seed):
    """Inputs 0 to 2 are categories or counts, and the rest amounts from 1 to 5. The last is free of every rule."""
    rng, d = np.random.default_rng(seed), 8
    options = {
        "cat_dims": {0: [0, 1, 2], 2: [0, 1, 2]},
        "discrete_dims": {1: [0, 1, 2], 3: [1, 2, 3, 4, 5]},
        "when": {},
    }
    for j in range(1, d - 1):
        for parent in rng.integers(min(j, 3), size=rng.choice([0, 1, 1, 2])).tolist():
            options["when"].setdefault(j, {})[parent] = {"min": 1} if parent == 1 else [2, int(rng.integers(3))]
    i, j, k = rng.permutation(range(3, d - 1))[:3]
    rules = {
        f"x{i} * x{j} <= 6": (lambda x: x[i] * x[j] <= 6 + 1e-9, [i, j]),
        f"x{j} + 2 * x{k} <= 7": (lambda x: x[j] + 2 * x[k] <= 7 + 1e-8, [j, k]),
        f"x{i} + x{k} == 4": (lambda x: abs(x[i] + x[k] - 4) < 1e-8, [i, k]),
        f"sqrt(x{k}) > 1.2": (lambda x: math.sqrt(x[k]) > 1.2, [k]),
        f"{{0: 1, 1: 2, 2: 1.5}}[x0] * x{j} <= 5": (lambda x: [1, 2, 1.5][int(x[0])] * x[j] <= 5 + 1e-9, [0, j]),
    }
    rules = {text: rule for text, rule in rules.items() if rng.random() < 0.5}
    options["rules"] = list(rules)
    if rng.random() < 0.4:
        options["forbidden"] = [{2: [0], int(i): {"min": 3}}]
    if rng.random() < 0.4:
        options["shared_dims"] = {int(rng.integers(2, d - 1)): {"settings": 2, "capacity": 3}}
    return torch.tensor([[0.0] * 3 + [1] * 5, [2] * 3 + [5] * 5], dtype=torch.float64), options, rules


def check(batch, bounds, options, rules, tried=()):
    rows = [active_values(x, options["when"]) for x in batch.tolist()]
    assert ((bounds[0] <= batch) & (batch <= bounds[1])).all()
    assert len({*map(tuple, rows)} - {tuple(active_values(x, options["when"])) for x in tried}) == len(rows) == 6
    for x in rows:
        for holds, columns in rules.values():
            assert holds([value or 0 for value in x]) or all(x[j] is None for j in columns)
        for rule in options.get("forbidden", ()):
            assert not (x[2] == 0 and (x[max(rule)] or 0) >= 3)
    for j in options.get("shared_dims", ()):
        counts = Counter(x[j] for x in rows if x[j] is not None)
        assert len(counts) <= 2 and max(counts.values(), default=0) <= 3


@pytest.mark.filterwarnings("ignore::botorch.exceptions.BotorchWarning")
@pytest.mark.parametrize("seed", range(16))
def test_every_row_is_legal_under_random_conditions_and_rules(seed):
    bounds, options, rules = random_problem(seed)
    check(start := starting_design(bounds, 6, seed=seed, **options), bounds, options, rules)
    Y = torch.stack([start.sum(dim=1), -start[:, 3:].prod(dim=1)], dim=1)
    model = fit_surrogate(start, Y, bounds, cat_dims=options["cat_dims"], when=options["when"], seed=0)
    batch, _ = optimize_batch(qEHIR(model, Y.amin(dim=0) - 1, start, seed=0), bounds, 6, seed=seed, **options)
    check(batch, bounds, options, rules, start.tolist())


def test_a_discrete_space_has_as_many_recipes_as_brute_force_finds():
    levels, when = {0: [0, 1, 2], 1: [1, 3, 5], 2: [0, 1], 3: [0, 1]}, {1: {0: [1, 2]}, 2: {1: {"min": 3}}, 3: {2: [1]}}
    recipes = {tuple(active_values(x, when)) for x in product(*levels.values())}
    with pytest.warns(OptimizationWarning):
        batch = starting_design(BOUNDS, 36, discrete_dims=levels, when=when, seed=0)
    assert len(batch) == 15 and {tuple(active_values(x, when)) for x in batch.tolist()} == recipes


def runs():
    X = starting_design(BOUNDS, 12, seed=0, **ADDITIVE)
    return X, torch.stack([X[:, 2] + (X[:, 0] > 0) * X[:, 1], X[:, 3] - (X[:, 0] > 0) * X[:, 1] ** 2], dim=1)


def test_an_inactive_input_has_no_effect_in_the_model():
    X, Y = runs()
    blank = torch.where((X[:, :1] == 0) & (torch.arange(4) == 1), math.nan, X)
    models = [fit_surrogate(points, Y, BOUNDS, seed=0, known={2: "10 + x1"}, **ADDITIVE) for points in (X, blank)]
    points = torch.tensor([[0, 1, 0.5, 0.5], [0, 5, 0.5, 0.5], [1, 1, 0.5, 0.5], [1, 5, 0.5, 0.5]], dtype=torch.float64)
    means, others = (model.posterior(points).mean for model in models)
    assert torch.equal(means, others) and torch.allclose(means[0], means[1], rtol=1e-12)
    assert means[3, 0] - means[2, 0] > 2 and means[:, 2].tolist() == pytest.approx([10, 10, 11, 15])
    with pytest.raises(ValueError, match="Give `when` here too"):
        optimize_batch(qEHIR(models[0], -30 * torch.ones(3), X), BOUNDS, 2, cat_dims=ADDITIVE["cat_dims"])


@pytest.mark.filterwarnings("ignore::botorch.exceptions.BotorchWarning")
def test_your_own_model_sees_an_inactive_input_at_rest():
    X, Y = runs()
    acqf = qEHIR(SingleTaskGP(X, Y), Y.amin(dim=0), X, seed=0)
    batch, _ = optimize_batch(acqf, BOUNDS, 4, fixed_features={0: 0}, seed=0, **ADDITIVE)
    assert (batch[:, 1] == 3).all() and len(batch.unique(dim=0)) == 4


def test_an_inactive_input_takes_no_place_in_its_blocks():
    X, Y = runs()
    options = ADDITIVE | {"shared_dims": {1: {"settings": 1, "capacity": 2}}, "seed": 0}
    acqf = qEHIR(fit_surrogate(X, Y, BOUNDS, seed=0, **ADDITIVE), Y.amin(dim=0), X, seed=0)
    for batch in (starting_design(BOUNDS, 6, **options), optimize_batch(acqf, BOUNDS, 6, **options)[0]):
        doses = batch[batch[:, 0] > 0, 1]
        assert len(batch) == 6 and 1 <= len(doses) <= 2 and len(doses.unique()) == 1


def test_an_inactive_ingredient_counts_as_zero():
    batch = starting_design(BOUNDS, 9, max_nonzero=[([1, 2, 3], 1)], seed=0, **ADDITIVE)
    has_dose = batch[:, 0] > 0
    assert (has_dose + (batch[:, 2:] > 0).sum(dim=1) <= 1).all() and (batch[~has_dose, 2:] > 0).any()


def test_a_rule_that_shuts_out_a_branch_gets_a_warning():
    with pytest.warns(OptimizationWarning, match="No recipe without input 1 keeps the rule x1 >= 1 \\+ x2"):
        starting_design(BOUNDS, 4, rules=["x1 >= 1 + x2"], seed=0, **ADDITIVE)


def test_exact_values_of_a_continuous_parent_get_a_warning():
    with pytest.warns(OptimizationWarning, match="exact values of input 2"):
        starting_design(BOUNDS, 2, when={1: {2: [0.5]}}, seed=0)


@pytest.mark.parametrize(
    ("when", "fault"),
    [
        ({1: {0: [1]}, 0: {1: {"min": 2}}}, "circle"),
        ({1: {0: [7]}}, "gives 7 for input 0"),
        ({1: {0: {"min": 1}}}, "no order"),
        ({1: {0: []}}, "empty list"),
        ({1: {9: [1]}}, "names input 9"),
        ({1: {0: [1]}, 2: {0: [2], 1: {"min": 2}}}, "input 2 can never be active"),
        ({1: {2: {"min": 3}}}, "never be active"),
    ],
)
def test_refusals(when, fault):
    with pytest.raises(ValueError, match=fault):
        starting_design(BOUNDS, 2, cat_dims=ADDITIVE["cat_dims"], when=when)
