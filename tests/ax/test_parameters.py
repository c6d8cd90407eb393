"""Every kind of Ax parameter and parameter constraint."""

import itertools

import numpy as np
import pytest
import torch
from ax.api.client import Client
from ax.api.configs import ChoiceParameterConfig, RangeParameterConfig
from ax.core.experiment import Experiment
from ax.core.observation import ObservationFeatures
from ax.core.parameter import ChoiceParameter, DerivedParameter, FixedParameter, ParameterType, RangeParameter
from ax.core.parameter_constraint import ParameterConstraint
from ax.core.search_space import SearchSpace
from ax.exceptions.core import SearchSpaceExhausted, UnsupportedError, UserInputError
from ax.generators.torch.botorch_modular.surrogate import SurrogateSpec
from ax.generators.torch.botorch_modular.utils import ModelConfig
from botorch.exceptions import OptimizationWarning

from botorch_mmbo import RFFSampler
from botorch_mmbo.ax import mmbo_strategy
from botorch_mmbo.ax.parameters import Parameters
from tests.ax.clients import METHODS, as_rows, attach, complete, floats, make_client, measure, random_points, sources
from tests.helpers import random_cases, smallest_gap
from tests.random_spaces import random_space

FLOAT, INT, STRING = ParameterType.FLOAT, ParameterType.INT, ParameterType.STRING
every_method = pytest.mark.parametrize("method", METHODS)


def client_for(parameters, constraints=None, **strategy):
    client = Client()
    client.set_experiment(Experiment(SearchSpace(parameters, constraints), name="test"))
    client.configure_optimization("gain, -cost")
    client.set_generation_strategy(mmbo_strategy(**{"batch_size": 4, "seed": 0} | strategy))
    return client


@pytest.mark.parametrize("own", [None, SurrogateSpec([ModelConfig()])], ids=["default model", "own model"])
def test_every_kind_of_parameter_reaches_the_model_as_ax_would_send_it(own, solves):
    parameters = [
        RangeParameter("x0", FLOAT, 0, 1),
        RangeParameter("x1", FLOAT, 0.01, 0.99, logit_scale=True),
        RangeParameter("x2", FLOAT, 0, 1, digits=2),
        RangeParameter("x3", FLOAT, 0, 1, digits=9),
        RangeParameter("rate", FLOAT, 3e-5, 0.7, log_scale=True),
        RangeParameter("layers", INT, -2, 5),
        RangeParameter("width", INT, 3, 700, log_scale=True),
        ChoiceParameter("dose", FLOAT, [10.0, 0.1, 1.0, 100.0], is_ordered=True, log_scale=True),
        ChoiceParameter("line", INT, [7, 3, 5], is_ordered=False, sort_values=False),
        ChoiceParameter("grade", STRING, ["low", "mid", "high"], is_ordered=True, sort_values=False),
        ChoiceParameter("base", STRING, ["None", "=1+1", "null"], is_ordered=False, sort_values=False),
        ChoiceParameter("stirred", ParameterType.BOOL, [True, False], is_ordered=True),
        FixedParameter("site", STRING, "north"),
        DerivedParameter("rest", FLOAT, "1 - x0"),
    ]
    client = client_for(parameters, batch_size=3, initialization_budget=9, surrogate_spec=own)
    complete(client, start := client.get_next_trials(9))
    fixed = {"base": "null", "rate": 0.003, "width": 30, "site": "north"}
    trials = client.get_next_trials(3, fixed)
    assert all(fixed.items() <= point.items() for point in trials.values())
    points = [*start.values(), *trials.values()]
    for point in points:
        client._experiment.search_space.validate_membership(point)
        assert point["x2"] == round(point["x2"], 2)
        assert point["rest"] == pytest.approx(1 - point["x0"])
    assert len(solves[0].acqf.X_baseline) == 9
    if own is None:  # Ax's adapter holds another fit of the same model
        recorded = [client._experiment.trials[index].generator_run.model_predictions for index in trials]
        for (means, variances), predicted in zip(recorded, client.predict([*trials.values()]), strict=True):
            assert predicted["cost"][0] == pytest.approx(means["cost"][0], abs=variances["cost"]["cost"][0] ** 0.5)
        return
    theirs = client._generation_strategy.adapter.transform_observation_features(
        [ObservationFeatures(p) for p in points]
    )
    rows = Parameters(client._experiment.search_space).encode(points)
    torch.testing.assert_close(solves[0].to_model(torch.tensor(rows)), theirs)


@pytest.mark.parametrize("fixed", [{"x0": 2.0}, {"x0": "hot"}, {"oven": 1.0}])
def test_a_bad_fixed_parameter_is_named(fixed):
    with pytest.raises(UserInputError, match=f"`fixed_parameters`.*`{next(iter(fixed))}`"):
        make_client().get_next_trials(1, fixed)


def grid_client(tried, **strategy):
    client = make_client(parameters=[RangeParameterConfig(f"x{j}", (0, 4), "int") for j in range(2)], **strategy)
    grid = [{"x0": a, "x1": b} for a, b in np.random.default_rng(0).permutation([*np.ndindex(5, 5)]).tolist()]
    attach(client, grid[:tried], lambda point: measure({name: value / 4 for name, value in point.items()}))
    return client, grid[tried:]


def test_case_d_a_grid_runs_out():
    client, untried = grid_client(10, batch_size=10)
    first = client.get_next_trials(10)
    complete(client, first)
    with pytest.warns(OptimizationWarning, match="Only 5 legal"):
        last = client.get_next_trials(10)
    assert sorted(map(str, (first | last).values())) == sorted(map(str, untried))
    with pytest.raises(SearchSpaceExhausted):
        client.get_next_trials(10)


def test_running_out_under_a_fixed_parameter_loses_no_point():
    client, untried = grid_client(10)
    left = [point for point in untried if point["x0"] == 1]
    with pytest.raises(SearchSpaceExhausted, match=f"Only {len(left)} legal"):
        client.get_next_trials(6, {"x0": 1})
    assert sorted(map(str, client.get_next_trials(len(left), {"x0": 1}).values())) == sorted(map(str, left))


def test_repeats_are_an_option():
    client, _ = grid_client(25, allow_repeats=True)
    assert len({str(point) for point in client.get_next_trials(8).values()}) == 8


def test_case_g_the_start_obeys_the_limit_and_an_impossible_one_is_named():
    assert (
        as_rows(make_client(4, constraints=["x0 + x1 + x2 + x3 <= 1"], batch_size=3).get_next_trials(3))
        .sum(axis=1)
        .max()
        <= 1
    )
    with pytest.raises(UserInputError, match=r"No point .*x0.*x3 <= -5"):
        make_client(4, constraints=["x0 + x1 + x2 + x3 >= 5"]).get_next_trials(3)


def test_case_h_steps_come_back_with_one_decimal():
    levels = [round(8 + 0.1 * i, 1) for i in range(19)]
    parameter = RangeParameter("step", FLOAT, 8, 9.8, digits=1)
    assert Parameters(SearchSpace([parameter])).inputs.members[0].levels.tolist() == levels
    client = client_for([parameter, RangeParameter("x0", FLOAT, 0, 1)])
    complete(client, client.get_next_trials(8), lambda p: {"gain": p["step"] + p["x0"], "cost": p["x0"] - p["step"]})
    assert [repr(point["step"]) for point in client.get_next_trials(4).values()] == ["9.8"] * 4


@pytest.mark.parametrize(("upper", "warned"), [(9.8, True), (8.1, False)])
def test_a_step_size_that_ax_overshoots_is_pointed_out(upper, warned, recwarn):
    make_client(parameters=[RangeParameterConfig("x1", (8, upper), "float", 0.1), *floats(1)]).get_next_trials(1)
    assert any("`x1` end at 9.9" in str(notice.message) for notice in recwarn) == warned


def test_a_shared_setting_that_runs_out_gives_a_short_batch():
    client, untried = grid_client(15, batch_size=6, shared_parameters=["x0"])
    with pytest.warns(OptimizationWarning, match="Only"):
        X = as_rows(client.get_next_trials(6))
    assert len(X) == np.bincount([point["x0"] for point in untried]).max()
    assert (X[:, 0] == X[0, 0]).all()


@every_method
@pytest.mark.filterwarnings("ignore:No point was found")
def test_a_nearly_used_up_setting_does_not_cut_the_batch_short(method):
    parameters = [ChoiceParameterConfig("oven", [50, 100], "int", True), RangeParameterConfig("x0", (0, 9), "int")]
    client = make_client(parameters=parameters, shared_parameters=["oven"], method=method)
    tried = [{"oven": 100, "x0": x} for x in (0, 1, 2, 4, 5, 7, 8, 9)] + [{"oven": 50, "x0": x} for x in (0, 9)]
    attach(client, tried, lambda point: {"gain": point["x0"] + point["oven"], "cost": point["x0"]})
    assert as_rows(client.get_next_trials(4))[:, 0].tolist() == [50] * 4


def test_a_request_ends_with_the_points_that_share_a_setting():
    client = make_client(3, 10, batch_size=8, shared_parameters=["x0"])
    X = as_rows(client.get_next_trials(3) | client.get_next_trials(8))
    assert X[:, 0].tolist() == [X[0, 0]] * 8
    with pytest.warns(OptimizationWarning, match="spans two batches"):
        assert len(client.get_next_trials(9)) == 9


def test_a_level_that_is_zero_but_for_rounding_can_be_fixed():
    client = make_client(parameters=[RangeParameterConfig("x1", (-1, 1), "float", 0.1), *floats(1)])
    assert abs(client.get_next_trials(1, {"x1": 0.0})[0]["x1"]) < 1e-15


def test_a_mixture_in_large_units_passes_axs_own_check():
    parameters, total = [RangeParameterConfig(f"x{j}", (0, 1e5), "float") for j in range(6)], "x0+x1+x2+x3+x4+x5"
    client = make_client(parameters=parameters, constraints=[f"{total} <= 100000", f"{total} >= 100000"], batch_size=12)
    for _ in range(3):
        trials = client.get_next_trials(12)
        assert all(client._experiment.search_space.check_membership(point) for point in trials.values())
        complete(client, trials, lambda point: measure({name: value / 1e5 for name, value in point.items()}))


def test_case_i_categories_stay_on_the_fast_path(solves):
    labels = list("abcdefgh")
    categories = [ChoiceParameterConfig(f"c{j}", labels, "str", is_ordered=False) for j in range(4)]
    client = make_client(parameters=categories + floats(2), batch_size=8)
    complete(client, client.get_next_trials(30), lambda p: measure(p) | {"gain": measure(p)["gain"] + (p["c0"] == "f")})
    trials = client.get_next_trials(8)
    assert isinstance(solves[0].acqf.sampler, RFFSampler)
    assert [point["c0"] for point in trials.values()].count("f") >= 6


@pytest.mark.parametrize(
    "oven",
    [ChoiceParameterConfig("oven", [50.0, 100.0], "float", True), RangeParameterConfig("oven", (50, 100), "float")],
)
def test_case_l_one_temperature_for_each_batch(oven):
    def evaluate(point):
        return measure(point) | {"gain": measure(point)["gain"] + point["oven"] / 50}

    client = make_client(parameters=[oven, *floats(3)], batch_size=12, shared_parameters=["oven"])
    start = client.get_next_trials(12)
    assert len({point["oven"] for point in start.values()}) == 1
    complete(client, start, evaluate)
    attach(client, [point | {"oven": 50.0 + 50 * (i % 2)} for i, point in enumerate(random_points(12, 3))], evaluate)
    X = as_rows(client.get_next_trials(12))
    assert (X[:, 0] == X[0, 0]).all()
    assert X[0, 0] > 95
    assert smallest_gap(X[:, 1:]) > 1e-6


def test_a_task_parameter_is_refused_by_name():
    parameter = ChoiceParameter("odd", INT, [0, 1], is_ordered=True, is_task=True, target_value=1)
    with pytest.raises(UnsupportedError, match=r"`odd` is .*task"):
        client_for([parameter, RangeParameter("x0", FLOAT, 0, 1)]).get_next_trials(1)


@pytest.mark.parametrize("scale", [{"logit_scale": True}, {"logit_scale": True, "digits": 2}, {"digits": 9}])
def test_a_constraint_that_cannot_be_honoured_is_named(scale):
    parameters = [RangeParameter("odd", FLOAT, 0.1, 0.9, **scale), RangeParameter("x0", FLOAT, 0, 1)]
    with pytest.raises(UnsupportedError, match="`odd`"):
        client_for(parameters, [ParameterConstraint("odd + x0 <= 1")]).get_next_trials(1)


def test_the_last_check_sees_the_values_as_returned(monkeypatch):
    monkeypatch.setattr(RangeParameter, "cast", lambda self, value: value + 0.01)
    with pytest.raises(RuntimeError, match="breaks ParameterConstraint"):
        make_client(constraints=["x0 + x1 + x2 <= 1", "x0 + x1 + x2 >= 1"]).get_next_trials(4)


def ax_parameter(space, j):
    if space.kinds[j] in ("float", "int"):
        kind = FLOAT if space.kinds[j] == "float" else INT
        return RangeParameter(f"p{j}", kind, *map(float if kind is FLOAT else int, space.bounds[:, j]))
    ordered = space.kinds[j] != "category" or len(space.levels[j]) == 2
    return ChoiceParameter(f"p{j}", FLOAT, space.levels[j].tolist(), is_ordered=ordered, log_scale=False)


def ax_constraint(columns, weights, rhs, equal):
    terms = " + ".join(f"{float(w)!r} * p{j}" for j, w in zip(columns, weights, strict=True))
    return ParameterConstraint(equality=f"{terms} == {rhs!r}") if equal else ParameterConstraint(f"{terms} >= {rhs!r}")


@pytest.mark.filterwarnings("ignore::botorch.exceptions.OptimizationWarning")
@random_cases(1003, 1006, 1007, 1016, 1021, first=1000)  # every method, and every kind of parameter and constraint
def test_every_batch_in_a_random_space_is_legal(seed):
    space, q = random_space(seed), 3
    client = client_for(
        [ax_parameter(space, j) for j in range(len(space.kinds))],
        list(itertools.starmap(ax_constraint, space.constraints)),
        batch_size=q,
        method=METHODS[seed % 4 % 3],
        shared_parameters=[f"p{j}" for j in space.shared],
        initialization_budget=2,
    )
    taken, fixed = np.empty((0, len(space.kinds))), {f"p{j}": value for j, value in space.fixed.items()}
    for round_ in range(3):
        remaining = space.remaining(taken)
        if remaining is not None and not len(remaining):
            break
        try:
            trials = client.get_next_trials(q if remaining is None else min(q, len(remaining)), fixed)
        except SearchSpaceExhausted:  # equalities and slivers can pin continuous parameters to a few points
            assert space.shared or len(space.constraints) + len(space.fixed) >= space.kinds.count("float") > 0
            break
        X = as_rows(trials)
        space.check(X, q, taken)
        assert all(client._experiment.search_space.check_membership(point) for point in trials.values())
        assert (sources(client, trials) == {"SpaceFilling"}) == (round_ == 0)
        for i, (index, (gain, loss)) in enumerate(zip(trials, space.outcomes(X).tolist(), strict=True)):
            if i == 2:
                client.mark_trial_failed(index)
            else:
                client.complete_trial(index, {"gain": gain, "cost": -loss})
        taken = np.vstack([taken, X])
