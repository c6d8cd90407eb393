"""One problem, stated as a table and as an Ax experiment, gets the same answers."""

import re

import numpy as np
import pandas as pd
import pytest
from ax.api.configs import ChoiceParameterConfig, DerivedParameterConfig, RangeParameterConfig

from botorch_mmbo.ax import review
from botorch_mmbo.table import suggest
from tests.ax.clients import attach, floats, make_client

pytestmark = pytest.mark.filterwarnings(
    "ignore::botorch_mmbo.table.TableWarning",
    "ignore::botorch.exceptions.OptimizationWarning",
    "ignore:.*out-of-design",
)
LEVELS = {"dose": [1.0, 2.0, 4.0, 8.0], "salt": ["KCl", "LiF", "NaI"], "heat": [20.0, 30.0, 40.0, 50.0, 60.0]}


def random_runs(rng):
    """Two are replicates, one lies between the listed levels, and one lacks a result."""
    runs = pd.DataFrame({name: rng.choice(levels, 16) for name, levels in LEVELS.items()})
    runs.iloc[1], runs.loc[2, ["dose", "heat"]] = runs.iloc[0], [3.0, 60.0]
    runs["cost"] = runs["dose"] + runs["heat"] / 8
    runs["gain"] = np.log(runs["dose"]) + runs["heat"] / 15 + (runs["salt"] == "LiF") + rng.normal(5, 0.1, 16)
    runs["haze"] = 3 + runs["heat"] / 20 - runs["dose"] / 8 + rng.normal(0, 0.1, 16)
    runs.loc[2, "gain"] += 1
    runs.loc[3, "haze"] = np.nan
    return runs


def both_ways(seed):
    rng = np.random.default_rng(seed)
    runs = random_runs(rng)
    is_known, has_reference, has_rule = (seed >> bit & 1 for bit in range(3))
    most_haze, most_cost = round(rng.uniform(4.5, 7), 2), round(rng.uniform(10, 13), 2)
    preferences = {"weights": {"gain": 3}, "ideal": {"gain": 10}, "confidence": 0.9} if seed % 3 == 0 else {}
    formula, rule = "dose + heat / 8", {"salt": ["NaI"], "heat": {"min": 50}}

    cost = {"goal": "minimize"}
    cost |= ({"formula": formula} if is_known else {}) | ({"reference": most_cost} if has_reference else {})
    space = {
        "inputs": {name: {"levels": levels, "log": name == "dose"} for name, levels in LEVELS.items()},  # as Ax infers
        "outcomes": {"cost": cost, "gain": {"goal": "maximize"}, "haze": {"max": most_haze}},
        "forbidden": [rule] * has_rule,
    }
    kinds = {name: {"str": False, "float": True}[type(levels[0]).__name__] for name, levels in LEVELS.items()}
    client = make_client(
        parameters=[ChoiceParameterConfig(n, x, "float" if kinds[n] else "str", kinds[n]) for n, x in LEVELS.items()],
        limits=[f"haze <= {most_haze}", *[f"cost <= {most_cost}"] * has_reference],
        known={"cost": formula} if is_known else None,
        forbidden=[rule] * has_rule,
        **preferences,
    )
    for run in runs.to_dict("records"):
        results = {name: run.pop(name) for name in ("cost", "gain", "haze")}
        trial = client.attach_trial(run)
        client.attach_data(trial, {name: value for name, value in results.items() if np.isfinite(value)})
        client._experiment.trials[trial].mark_completed()
    return suggest(runs, space=space, batch_size=1, **preferences), review(client)


def shared_notices(answers):
    """Without those about reading a table, and with runs named alike."""
    own = "Input ", "Runs: "
    texts = [re.sub(r"trial (\d+) \(arm \w+\)", r"row \1", text) for text in answers.notices]
    return {text for text in texts if not text.startswith(own) and "outside" not in text}


@pytest.mark.parametrize("seed", range(8))
def test_a_table_and_ax_agree(seed, little_effort):
    table, ax = both_ways(seed)
    assert 2 not in table.front.index and len(table.front)
    for name in ("front", "recommended"):
        pd.testing.assert_frame_equal(getattr(table, name), getattr(ax, name), check_dtype=False, check_names=False)
    assert table.reference_point == {
        name: (pytest.approx(x), origin) for name, (x, origin) in ax.reference_point.items()
    }
    assert table.hypervolume == pytest.approx(ax.hypervolume)
    assert shared_notices(table) == shared_notices(ax)
    assert all(any("outside" in text for text in one.notices) for one in (table, ax))


def test_recommended_recipes_can_be_run_in_ax():
    derived = DerivedParameterConfig("rest", "2 - x0 - x1", "float")
    client = make_client(parameters=[*floats(2), derived, RangeParameterConfig("lid", (0.0, 1.0), "float")])
    points = pd.DataFrame(np.random.default_rng(0).random((10, 3)), columns=["x0", "x1", "lid"])
    attach(client, points.eval("rest = 2 - x0 - x1").to_dict("records"))
    client._experiment.disable_parameters_in_search_space({"x0": 0.25})
    found = review(client)
    assert set(found.recommended["x0"]) == {0.25} and found.front["x0"].nunique() > 1
    for table in (found.recommended, found.front):
        np.testing.assert_allclose(table["rest"], table.eval("2 - x0 - x1"))
    assert found.effects.loc["x0"].max() == 0


def test_a_huge_result_in_ax_counts_as_a_run_that_diverged():
    client = make_client(2, 8)
    attach(client, [{"x0": 0.5, "x1": 0.5}], lambda _: {"gain": 1e200, "cost": 1.0})
    found = review(client)
    assert 8 not in found.front.index and "`gain` is 1e+200, past the limit, in trial 8" in found.notices[0]
