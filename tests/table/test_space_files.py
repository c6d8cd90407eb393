import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from botorch_mmbo.problem.form import Form, InputSection, OutcomeSection
from botorch_mmbo.problem.rules import BoundedSum
from botorch_mmbo.table import read_table, suggest
from botorch_mmbo.table.reading.space_file import read_space_file
from tests.table.tables import GOALS, runs, with_results

STORED = Path(__file__).parent / "stored" / "v1-space.toml"


def test_format_1_opens_whole():
    assert read_space_file(STORED) == Form(
        inputs={
            "base": InputSection(levels=["KOH", "None", "Cs2CO3", "DBU"]),
            "temp": InputSection((40, 120), step=5, shared=True),
            "time": InputSection((0.1, 10), log=True),
            "water (mL)": InputSection((0, 2)),
            "oil (mL)": InputSection(levels=[0, 0.5, 1, 1.5]),
            "salt": InputSection((0, 1), step=0.25),
        },
        outcomes={
            "yield": OutcomeSection("maximize", reference=20),
            "cost": OutcomeSection("minimize"),
            "size": OutcomeSection(target=300, reference=150),
            "pH": OutcomeSection(min=5, max=9),
        },
        rules=Form().rules
        | {
            "constraints": [
                BoundedSum({"water (mL)": 1, "oil (mL)": 1}, equals=2),
                BoundedSum({"salt": 2, "oil (mL)": 1}, min=0.5, max=2),
            ]
        },
        ignore=["notes"],
    )


@pytest.mark.usefixtures("little_effort")
def test_a_start_and_a_modelled_batch_are_legal_as_written(tmp_path):
    table = None
    for step, size in enumerate([10, 3]):
        result = suggest(table, batch_size=size, space=STORED)
        assert (result.expected_gain is None) == (step == 0)
        result.write_batch(tmp_path / "next.csv")
        batch = read_table(tmp_path / "next.csv")
        assert len(batch.drop_duplicates()) == size
        assert batch["temp"].nunique() == 1 and batch["temp"].iloc[0] in range(40, 121, 5)
        assert batch["time"].between(0.1, 10).all() and all(float(f"{x:.3g}") == x for x in batch["time"])
        assert (batch["water (mL)"] + batch["oil (mL)"] == 2).all()
        assert (2 * batch["salt"] + batch["oil (mL)"]).between(0.5, 2).all()
        table = with_results(batch).assign(size=200 + 100 * batch["water (mL)"], pH=4 + 4 * batch["salt"])


def test_steps_include_both_ends_and_show_their_own_decimals():
    space = {"inputs": {"pH": {"range": [8, 9.8], "step": 0.1}}}
    result = suggest(None, batch_size=19, space=space)
    assert sorted(str(result).split()[1:]) == [f"{k / 10:.1f}" for k in range(80, 99)]


def test_a_log_scale_spreads_the_start_over_decades():
    values = suggest(None, batch_size=12, space={"inputs": {"c": {"range": [1e-6, 1], "log": True}}}).batch["c"]
    assert {math.floor(math.log10(value) / 2) for value in values} >= {-3, -2, -1}


def test_outcome_limits_steer_the_batch_and_the_front(usual):
    table = runs().eval("impurity = time * 2")
    limited = suggest(table, **GOALS, batch_size=4, space={"outcomes": {"impurity": {"max": 3}}})
    assert limited.batch["time"].max() < 1.55 < usual.batch["time"].max()
    assert limited.front["impurity"].max() <= 3


@pytest.mark.parametrize(
    ("limit", "total", "low", "high"),
    [
        ({"sum": ["a", "b"], "max": 4.5}, "a + b", -math.inf, 4.5),
        ({"sum": {"a": 2, "b": -1}, "min": -2, "max": 1}, "2 * a - b", -2, 1),
    ],
)
def test_a_limit_on_a_sum_of_outcomes_steers_the_batch_and_the_front(limit, total, low, high, usual):
    def measured(rows):
        return rows.assign(a=rows["time"], b=rows["temp"] / 20)

    space = {"outcomes": {"a": {}, "b": {}}, "limits": [limit]}
    result = suggest(measured(runs(30)), **GOALS, batch_size=4, space=space)
    assert measured(result.batch).eval(total).between(low - 0.2, high + 0.2).all()
    assert len(result.front) and result.front.eval(total).between(low, high).all()
    assert not measured(usual.batch).eval(total).between(low - 0.2, high + 0.2).all()


@pytest.mark.parametrize(
    ("search", "arguments", "seconds"),
    [
        ({}, {}, math.inf),
        ({}, {"timeout_sec": 30}, 30),
        ({"timeout_sec": 20}, {}, 20),
        ({"timeout_sec": 20}, {"timeout_sec": 0}, 0),
    ],
)
def test_a_time_limit_reaches_the_search_and_the_argument_overrides_the_file(search, arguments, seconds, time_limits):
    assert len(suggest(runs(8), **GOALS, batch_size=2, space={"search": search}, **arguments).batch) == 2
    assert time_limits == [seconds]


@pytest.mark.parametrize("is_allowed", [False, True])
def test_the_file_can_allow_repeats(is_allowed):
    table, space = runs(8), {"search": {"allow_repeats": is_allowed}}
    batch = suggest(table[:6], **GOALS, batch_size=4, candidates=table.iloc[:, :3], space=space).batch
    assert len(batch) == (4 if is_allowed else 2)


def test_runs_outside_the_range_are_fitted_with_a_notice():
    space = {"inputs": {"temp": {"range": [60, 100]}, "time": {}, "base": {"levels": ["KOH", "None"]}}}
    result = suggest(runs(), **GOALS, batch_size=4, space=space)
    assert result.batch["temp"].between(60, 100).all() and "Cs2CO3" not in set(result.batch["base"])
    assert any("`temp` lies outside its range" in text and "fitted" in text for text in result.notices)


@pytest.mark.parametrize("weights", [{"a": 1, "b": 1, "c": 1}, {"a": 3, "b": 7, "c": 1}])
def test_an_equality_holds_in_the_written_file(tmp_path, weights):
    space = {"inputs": {name: {"range": [0, 1]} for name in "abc"}, "constraints": [{"sum": weights, "equals": 1}]}
    suggest(None, space=space).write_batch(tmp_path / "next.csv")
    np.testing.assert_allclose(pd.read_csv(tmp_path / "next.csv") @ pd.Series(weights), 1, atol=1e-9)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format = 2", "later release"),
        ("[inputs.temp]\nrange = [1, 2", "not valid TOML"),
        ("[inputs.temp]\nrnage = [1, 2]", "input `temp`: `rnage`.*Did you mean `range`"),
        ("[inputs.temp]\nrange = [2, 1]", r"`range` must be \[lowest, highest\]"),
        ("[inputs.temp]\nrange = [0, nan]", "`range` must be"),
        ("[inputs.temp]\nlevels = [1]\nstep = 1", "not both"),
        ("[inputs.temp]\nrange = [0, 200]\nlog = true", "`temp` is on a log scale"),
        ("[inputs.temp]\nrange = [0, 200]\nstep = 1e-9", "temp"),
        ("[inputs.temp]\nlog = 1", "input `temp`: `log` must be true or false, not 1"),
        ("[inputs.temp]\nlevels = []", "`levels` must be a list"),
        ("[inputs.temp]\nignore = []", "`ignore` is not a setting here. It belongs above"),
        ("[inputs]\ntemp = 3", "input `temp`: it must be a section"),
        ("inputs = 3", "`inputs` must be sections"),
        ("[outcomes.cost]\ngoal = 1", "outcome `cost`: `goal` must be"),
        ('[outcomes.cost]\ngoal = "most"', "outcome `cost`: `goal` must be"),
        ("[outcomes.cost]\ntarget = true", "`target` must be a number"),
        ("[[constraints]]\nmax = 1", "constraint 1: `sum` must be a list of inputs"),
        ('[[constraints]]\nsum = ["temp"]', "needs one of `equals`"),
        ('[[constraints]]\nsum = ["temp"]\nequals = "1"', "`equals` must be a number"),
        ("[[constraints]]\nweights = {temp = 1}\nmax = 1", "`weights` is not a setting"),
        ("[outcomes.cost]\nrange = [1, 0]", r"outcome `cost`: `range` must be \[lowest, highest\]"),
        ("[outcomes.cost]\nrange = [0, nan]", "`range` must be"),
        ("[outcomes.cost]\nrange = [0]", "`range` must be"),
        ("[search]\ntimeout_sec = -1", r"\[search\]: `timeout_sec` must be a number of seconds"),
        ("[search]\nallow_repeats = 1", r"\[search\]: `allow_repeats` must be true or false"),
        ("[search]\ntimeout_secs = 1", "Did you mean `timeout_sec`"),
        ("[limits]\nmax = 1", r"each starts with \[\[limits\]\]"),
        ("[[limit]]\nmax = 1", "`limit` is not a setting here. Did you mean `limits`"),
        ("[[limits]]\nmax = 1", "limit 1: `sum` must be a list of outcomes"),
        ('[[limits]]\nsum = ["yield", "cost"]', "limit 1: it needs `min`, `max` or both"),
        ("[[limits]]\nsum = {cost = 0}\nmax = 1", "every weight in `sum` is 0"),
        ('[[limits]]\nsum = ["temp", "time"]\nmax = 1', "`temp`, which is not an outcome.*constraints"),
        ('[[limits]]\nsum = ["yield", "cots"]\nmax = 1', "Did you mean `cost`"),
        ("[inputs.tmep]", "Did you mean `temp`"),
        ("[outcomes.cost]\nmin = 2\nmax = 1", "outcome `cost`: `min` is above `max`"),
        ('[[constraints]]\nsum = ["temp", "base"]\nmax = 1', "`base`, whose values are categories"),
        ('[[constraints]]\nsum = ["temp", "time"]\nmin = 500', "`temp` \\+ `time` >= 500"),
    ],
)
def test_mistakes_are_named(tmp_path, text, message):
    (tmp_path / "space.toml").write_text(text)
    with pytest.raises(ValueError, match=message):
        suggest(runs(), **GOALS, space=tmp_path / "space.toml")


def test_a_space_file_may_be_utf_16_but_its_code_page_is_not_guessed(tmp_path):
    path, text = tmp_path / "space.toml", 'ignore = ["°C"]'
    for encoding in ("utf-8", "utf-8-sig", "utf-16"):
        path.write_text(text, encoding=encoding)
        assert read_space_file(path).ignore == ["°C"]
    path.write_text(text, encoding="cp1252")
    with pytest.raises(ValueError, match="Save it as UTF-8"):
        read_space_file(path)


@pytest.mark.parametrize(
    ("word", "goal"),
    [("MAXIMIZE", "maximize"), (" Minimize", "minimize"), ("maximise", "maximize"), ("min", "minimize")],
)
def test_a_goal_is_read_however_it_is_spelt(word, goal):
    assert read_space_file({"outcomes": {"y": {"goal": word}}}).outcomes["y"].goal == goal
