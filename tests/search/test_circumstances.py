"""Context, cheap runs and reserved wells, through BoTorch's arguments."""

import warnings

import numpy as np
import pytest
import torch
from botorch.exceptions import OptimizationWarning

from botorch_mmbo import fit_surrogate, optimize_batch, qEHIR, starting_design
from botorch_mmbo._arguments import problem_of
from botorch_mmbo.baselines import optimize_distance_constrained, optimize_kriging_believer
from botorch_mmbo.search import cheap
from tests.helpers import acquisition, bowls, fitted, rand, tensor, toy, unit_bounds

COSTS = {2: {"full": 1.0, "cost": {0: 0.1, 1: 1}}}


def default_acquisition(X, Y, **options):
    model = fit_surrogate(X, Y, unit_bounds(X.shape[1]), seed=0, **options)
    return qEHIR(model, Y.amin(dim=0), X, seed=0)


def weather(X):
    x, w = X.T
    return (1 - 4 * (x - w) ** 2 - w)[:, None]


def two_sources(cheap_outcomes, full=6, n=30, truth=bowls):
    X = torch.cat([rand(n, 2), (torch.arange(n) < full).double()[:, None]], dim=1)
    return X, torch.where(X[:, 2:] == 1, truth(X[:, :2]), cheap_outcomes(X[:, :2]))


def ripples(X):
    return bowls(X) + 0.1 * (9 * X).sin()


def cost(X):
    return float((0.1 + 0.9 * X[:, 2]).sum())


@pytest.mark.parametrize("make", [default_acquisition, acquisition])
@pytest.mark.parametrize("today", [0.3, 0.7])
def test_the_batch_is_for_the_context_that_is_given(make, today):
    X = rand(20, 2)
    batch, value = optimize_batch(make(X, weather(X)), unit_bounds(2), 3, context={1: today}, seed=0)
    assert (batch[:, 1] == today).all() and abs(batch[0, 0] - today) < 0.12 and value > 0


def test_the_best_recipe_is_run_in_a_new_context_though_it_was_run_in_others():
    X = torch.cartesian_prod(torch.linspace(0, 1, 6).double(), tensor([0, 1]))
    Y = -((X[:, :1] - 0.6) ** 2) + 0.1 * X[:, 1:] * X[:, :1]
    space = {"cat_dims": {1: [0, 1, 2]}, "bounds": tensor([[0, 0], [1, 2]])}
    acqf = qEHIR(fit_surrogate(X, Y, seed=0, **space), [-1.0], X, seed=0)
    with pytest.warns(OptimizationWarning, match="No run has been at input 1 = 2"):
        batch, _ = optimize_batch(acqf, q=2, context={1: 2}, choices=X, seed=0, **space)
    assert pytest.approx(0.6) in batch[:, 0].tolist() and (batch[:, 1] == 2).all()


def test_a_context_that_does_not_matter_brings_no_repeats():
    X = torch.cat([torch.linspace(0, 1, 21).double()[::2, None], rand(11, 1)], dim=1)
    Y = torch.cat([X[:, :1], 1 - X[:, :1] ** 2], dim=1)
    steps = {0: torch.linspace(0, 1, 21).double()}
    batch, _ = optimize_batch(default_acquisition(X, Y), unit_bounds(2), 5, context={1: 0.5}, discrete_dims=steps)
    assert not torch.isclose(batch[:, :1], X[:, 0]).any()


def test_the_correlation_of_a_cheap_run_with_the_truth_is_that_of_the_exact_posterior():
    X, Y = two_sources(ripples, n=14)
    model, runs = (
        fitted(X, Y),
        problem_of(unit_bounds(3), fidelity=COSTS).space.costs.variants(rand(9, 3).numpy(), [1, 0]),
    )
    request = cheap.Request(qEHIR(model, [-1, -1], X), torch.clone, *[None] * 8)
    points = torch.from_numpy(runs)
    covariance = model.posterior(points).distribution.covariance_matrix[:, [0, 2], [1, 3]]
    variances = model.posterior(points).variance[:, 0] * model.posterior(points, observation_noise=True).variance[:, 1]
    assert cheap._correlations(request, runs)[:, 1] == pytest.approx(
        (covariance / variances.sqrt()).abs().detach(), abs=0.03
    )


def test_a_true_source_gets_the_runs_and_a_false_one_loses_them():
    def cheap_runs(outcomes):
        acqf = default_acquisition(*two_sources(outcomes, full=6, n=13, truth=ripples), fidelity=COSTS)
        batch, _ = optimize_batch(acqf, unit_bounds(3), 8, fidelity=COSTS, discrete_dims={2: [0, 1]}, seed=0)
        return int((batch[:, 2] == 0).sum())

    assert cheap_runs(ripples) >= 5 and cheap_runs(lambda X: 0.3 * (7 * X.flip(1)).sin()) <= 3


def test_the_batch_checks_a_source_that_has_had_most_of_the_cost():
    X, Y = two_sources(bowls, full=1, n=40)
    batch, _ = optimize_batch(default_acquisition(X, Y), unit_bounds(3), 8, fidelity=COSTS, seed=0)
    assert batch[0, 2] == 1 and (torch.cat([X, batch])[:, 2] == 1).sum() >= cost(torch.cat([X, batch])) / 3.5


@pytest.mark.usefixtures("little_effort")
@pytest.mark.parametrize("optimize", [optimize_batch, optimize_distance_constrained, optimize_kriging_believer, None])
@pytest.mark.parametrize("budget", [0.35, 2.5])
def test_a_batch_spends_its_budget_and_no_more(optimize, budget):
    options = {"fidelity": COSTS, "budget": budget, "seed": 0}
    if optimize is optimize_kriging_believer:
        options["refit"] = False
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "No room was left")
        acqf = acquisition(*two_sources(bowls, n=12))
        batch = (
            optimize(acqf, unit_bounds(3), 25, **options)[0]
            if optimize
            else starting_design(unit_bounds(3), 25, **options)
        )
    assert budget - 0.1 < cost(batch) <= budget + 1e-9 and len(batch[:, :2].unique(dim=0)) == len(batch)


def test_when_cheap_runs_have_told_all_the_best_recipe_is_confirmed():
    X = torch.cat([torch.linspace(0, 1, 41).double()[:, None].expand(-1, 2), torch.zeros(41, 1)], dim=1)
    X = torch.cat([X, X[[0, 3, 8, 12, 28, 32, 37, 40]] + tensor([0, 0, 1])])
    acqf = default_acquisition(X, -((X[:, :1] - 0.5) ** 2), fidelity=COSTS)
    choices = tensor([[x, x, 1] for x in (0.06, 0.41, 0.51, 0.94)])
    batch, _ = optimize_batch(acqf, unit_bounds(3), 2, fidelity=COSTS, choices=choices, seed=0)
    assert batch.tolist() == [[0.51, 0.51, 1], [0.41, 0.41, 1]]


@pytest.mark.usefixtures("little_effort")
def test_a_fidelity_of_the_model_must_be_chosen_or_fixed():
    acqf = default_acquisition(*two_sources(bowls, n=12), fidelity=COSTS)
    assert (optimize_batch(acqf, unit_bounds(3), 3, fidelity=COSTS, fixed_features={2: 0.5})[0][:, 2] == 0.5).all()
    with pytest.raises(ValueError, match="The model takes input 2 for a fidelity"):
        optimize_batch(acqf, unit_bounds(3), 3)


def test_a_large_batch_confirms_the_best_recipes_and_buys_the_rest_cheaply():
    acqf = default_acquisition(*two_sources(ripples, full=10, n=22, truth=ripples), fidelity=COSTS)
    batch, _ = optimize_batch(acqf, unit_bounds(3), 32, fidelity=COSTS, seed=0)
    assert 1 <= (batch[:, 2] == 1).sum() <= 20


def test_a_third_of_a_starting_design_is_at_the_full_fidelity():
    assert starting_design(unit_bounds(3), 9, fidelity=COSTS, seed=0)[:, 2].tolist() == [1, 0, 0] * 3


@pytest.mark.usefixtures("little_effort")
@pytest.mark.parametrize("seed", range(12))
def test_any_mix_of_circumstances_wells_and_rules_gives_a_legal_batch(seed):
    rng, levels = np.random.default_rng(seed), {0: [0, 0.25, 0.5, 0.75, 1]}
    X = rand(14, 4, seed=seed)
    X[:, 0], X[:, 2] = (4 * X[:, 0]).round() / 4, (X[:, 2] > 0.5).double()
    control, settings = tensor([[0.5, 0.5, 1, 0.5]]), int(rng.integers(1, 4))
    offered = {
        "context": {3: 0.5},
        "fidelity": COSTS,
        "controls": control,
        "replicates": 2,
        "shared_dims": {0: {"settings": settings, "capacity": -(-9 // settings)}},
        "forbidden": [{1: {"min": 0.6}, 2: {"max": 0.5}}],
    }
    options = {name: value for name, value in offered.items() if rng.random() < 0.7} | {"discrete_dims": levels}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The rules bar|No point was found")
        batches = [
            optimize_batch(acquisition(X, bowls(X[:, :2])), unit_bounds(4), 9, seed=0, **options)[0],
            starting_design(unit_bounds(4), 9, seed=0, **options),
        ]
    for batch in batches:
        counts = batch[:, 0].unique(return_counts=True)[1]
        assert len(batch) == 9 and set(batch[:, 0].tolist()) <= set(levels[0])
        assert "context" not in options or (batch[:, 3] == 0.5).all()
        assert "controls" not in options or (batch == control).all(dim=1).any()
        assert "shared_dims" not in options or (len(counts) <= settings and counts.max() <= -(-9 // settings))
        assert "forbidden" not in options or not ((batch[:, 1] >= 0.6) & (batch[:, 2] <= 0.5)).any()


def test_replicates_repeat_the_front_and_a_control_the_most_repeated_run():
    X = rand(15, 1)
    X = torch.cat([X, X[3:4]])
    Y = -((X - 0.5) ** 2)
    batch, _ = optimize_batch(default_acquisition(X, Y), unit_bounds(1), 5, controls=1, replicates=1, seed=0)
    assert batch[3] == X[3] and batch[4] == X[Y.argmax()] and not torch.isin(batch[:3], X).any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"context": {0: 2.0}}, "`context` holds input 0 at a value outside"),
        ({"context": [0]}, "`context` must map each input to its value"),
        ({"context": {7: 0.5}}, "`context` names input 7"),
        ({"fidelity": {0: 1, 1: 1}}, "Only one input may be a fidelity"),
        ({"fidelity": {0: 1}, "context": {0: 1}}, "give `context` or `fidelity`, not both"),
        ({"fidelity": {0: 1}, "shared_dims": [0]}, "`shared` cannot go with"),
        ({"fidelity": {0: {"cost": {0: 1, 1: 2}}}}, "needs a full value"),
        ({"fidelity": {0: {"full": 1, "cost": {0: 0, 1: 2}}}}, "`cost` must be two or more costs above 0"),
        ({"fidelity": {0: {"full": 1, "cost": {0: 3, 1: 2}}}}, "none of its values costs less than 1"),
        ({"fidelity": {0: {"full": 1, "cost": {0: 1, 0.5: 2}}}}, "must reach its full value"),
        ({"fidelity": {0: 1}, "budget": 0.05}, "the least that a batch can cost is 0.1"),
        ({"context": {0: 0.5}, "fixed_features": {0: 1}}, "input 0 is in both `fixed_features` and `context`"),
        ({"budget": 3}, "one input must be a `fidelity`"),
        ({"controls": 2, "replicates": 2}, "take 4 of the batch's 4 runs"),
        ({"controls": tensor([0.5, 0.5, 0.5])}, "`controls` must be a number of wells, or a `k x d` tensor"),
        ({"controls": tensor([[0.5, 0.5, 3]])}, "Control 1 cannot be run, since input 2 must be 0 to 1"),
        ({"replicates": -1}, "`replicates` must be a number of wells"),
    ],
)
def test_a_bad_argument_is_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        optimize_batch(toy(), unit_bounds(3), 4, **options)
