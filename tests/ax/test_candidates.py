"""A list of candidates, a metric read from it, and a target with a reference: all that storage format 4 adds."""

import json

import pandas as pd
import pytest
from ax.api.configs import ChoiceParameterConfig, RangeParameterConfig
from ax.exceptions.core import SearchSpaceExhausted, UserInputError
from botorch.exceptions import OptimizationWarning

from botorch_mmbo.ax import get_reference_point, mmbo_strategy, review
from tests.ax.clients import attach, complete, floats, make_client, random_points
from tests.ax.test_storage import STORED, database, load

pytestmark = pytest.mark.filterwarnings("ignore:No run so far meets")

PARAMETERS = [
    *floats(1),
    RangeParameterConfig("heat", (20, 200), "float", scaling="log"),
    ChoiceParameterConfig("solvent", ["THF", "DMF"], "str", is_ordered=False),
]
NAMES = ["x0", "heat", "solvent"]
# No formula gives these costs, so a model could not predict them.
LISTED = [
    {"x0": i / 39, "heat": 20.0 + 17 * i % 180, "solvent": ["THF", "DMF"][i % 2], "cost": 1.0 + 7 * i % 11}
    for i in range(40)
]
RECIPES = [{name: row[name] for name in NAMES} for row in LISTED]
OPTIONS = {"candidates": LISTED, "known": {"cost": True}, "targets": {"size": {"target": 300, "reference": 80}}}


def size(point):
    return {"size": 400 * point["x0"] + point["heat"] / 10}


def listed_client(**more):
    return make_client(parameters=PARAMETERS, objective="size, -cost", **{"batch_size": 6} | OPTIONS | more)


def rows_of(client):
    """Where each trial is in the list. It fails for one that is not exactly as listed."""
    return [RECIPES.index(trial.arm.parameters) for trial in client._experiment.trials.values()]


def assert_the_options_hold(client):
    rows = rows_of(client)
    assert len(set(rows)) == len(rows)
    assert get_reference_point(client)["size"] == (80, "given")
    assert [one["cost"] for one in client.predict(RECIPES)] == [pytest.approx((row["cost"], 0)) for row in LISTED]


def test_trials_come_from_the_list_and_head_for_the_target():
    client = listed_client(candidates=pd.DataFrame(LISTED))
    for _ in range(2):
        complete(client, client.get_next_trials(6), size)
    assert_the_options_hold(client)
    # Of the list, 40% lies within the reference.
    assert all(abs(size(RECIPES[row])["size"] - 300) < 80 for row in rows_of(client)[6:8])
    front = review(client).front
    assert front["cost"].tolist() == [LISTED[RECIPES.index(row)]["cost"] for row in front[NAMES].to_dict("records")]


def test_a_request_ends_with_the_list_and_the_next_is_refused():
    client = make_client(2, candidates=(listed := random_points(6, 2)))
    attach(client, listed[:3])
    with pytest.warns(OptimizationWarning, match="Only 3 legal"):
        assert sorted(map(listed.index, client.get_next_trials(4).values())) == [3, 4, 5]
    with pytest.raises(SearchSpaceExhausted):
        client.get_next_trials(1)


def test_a_run_that_is_not_listed_must_report_the_known_metric():
    client, other = listed_client(), {"x0": 0.7, "heat": 55.0, "solvent": "DMF"}
    attach(client, RECIPES[::7], size)
    attach(client, [other], lambda point: size(point) | {"cost": 0.5})
    assert review(client).front["cost"].min() == 0.5
    attach(client, [other | {"heat": 56.0}], size)
    with pytest.raises(UserInputError, match="trial 7, column `cost`: it needs a number"):
        client.get_next_trials(1)


def test_a_recipe_that_is_not_listed_is_not_said_to_break_a_limit_on_the_known_metric():
    attach(client := listed_client(limits=["cost <= 5"]), RECIPES[::3], size)
    notes = review(client).predict(pd.DataFrame([RECIPES[1], RECIPES[1] | {"heat": 55.0}]))["prediction note"]
    assert notes.tolist() == ["breaks the limit on cost", "is not among the candidates or the priced levels"]


@pytest.mark.parametrize(("count", "message"), [(2.5, "1 to 9 in steps of 1"), (300, "1 to 9")])
def test_a_list_with_no_legal_row_is_refused_with_the_cause(count, message):
    parameters = [*floats(1), RangeParameterConfig("count", (1, 9), "int")]
    with pytest.raises(
        UserInputError, match=f"No row of `candidates` can be proposed, since `count` must be {message}"
    ):
        make_client(parameters=parameters, candidates=[{"x0": 0.5, "count": count}]).get_next_trials(1)


@pytest.mark.parametrize("kind", ["json", "db"])
def test_a_reload_in_mid_batch_changes_nothing(kind, tmp_path, solves):
    path = tmp_path / f"listed.{kind}"
    client = listed_client(storage=database(path) if kind == "db" else None)
    attach(client, RECIPES[::7], size)
    client.get_next_trials(2)
    if kind == "json":
        client.save_to_json_file(path)
    loaded = load(path)
    for node, fresh in zip(loaded._generation_strategy._nodes, mmbo_strategy(**OPTIONS)._nodes, strict=True):
        assert node.options == fresh.options
    waiting = client._generation_strategy.last_generator_run.gen_metadata["botorch_mmbo"]["waiting"]
    assert [point["x0"] for point in loaded.get_next_trials(4).values()] == [row[0] for row in waiting]
    assert len(solves) == 1
    assert_the_options_hold(loaded)


def test_a_stored_list_still_holds(solves):
    """It was saved with one batch measured, and two points of the next handed out."""
    client = load(STORED / "v4-candidates.json")
    assert len(client.get_next_trials(4)) == 4 and not solves
    assert len(client.get_next_trials(6)) == 6
    assert_the_options_hold(client)


@pytest.mark.parametrize(
    ("options", "version"),
    [
        ({}, 1),
        ({"targets": {"gain": 9}}, 3),
        ({"targets": {"gain": {"target": 9, "reference": 1}}}, 4),
        ({"candidates": random_points(6, 3)}, 4),
        ({"pass_fail": ["stable"]}, 5),
        ({"censored": {"cost": "cost_flag"}}, 5),
    ],
)
def test_the_first_format_that_holds_a_node_is_written(options, version, tmp_path):
    make_client(**options).save_to_json_file(tmp_path / "client.json")
    nodes = json.loads((tmp_path / "client.json").read_text())["generation_strategy"]["nodes"]
    assert [node["format_version"] for node in nodes] == [version] * 2


@pytest.mark.parametrize(
    ("message", "more"),
    [
        ("`candidates` takes rows", {"candidates": []}),
        ("`candidates` takes rows", {"candidates": [[0.5, 30, "THF"]]}),
        ("`candidates`.*`heat`", {"candidates": pd.DataFrame(LISTED).drop(columns="heat")}),
        ("`candidates`, row 40, column `x0`", {"candidates": [*LISTED, LISTED[0] | {"x0": "half"}]}),
        ("`candidates`, row 40, column `cost`", {"candidates": [*LISTED, RECIPES[0]]}),
        ("`cost` is known, so it needs a column in the candidates", {"candidates": RECIPES}),
        ("`cost` is known, so it needs a column in the candidates", {"candidates": None}),
        ("`targets` must give `size`", {"targets": {"size": {"reference": 80}}}),
        ("`targets` must give `size`", {"targets": {"size": {"target": 300, "within": 80}}}),
        ("reference of `size` .* above 0", {"targets": {"size": {"target": 300, "reference": 0}}}),
        ("`size` has a target, so it cannot have a threshold", {"limits": ["size >= 100"]}),
    ],
)
def test_bad_settings_are_named(message, more):
    with pytest.raises((ValueError, TypeError, UserInputError), match=message):
        listed_client(**more).get_next_trials(1)
