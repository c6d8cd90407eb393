"""Telling inputs from other columns by their numbers. The headings here give nothing away."""

import shlex

import numpy as np
import pandas as pd
import pytest

from botorch_mmbo.cli import main
from botorch_mmbo.table import suggest
from tests.helpers import DATA, needs_data
from tests.table.tables import FLAGS, GOALS, barely_begun, inputs_of, runs, save, study, with_results

POWER = {"maximize": "power", "minimize": None}


def cells(seed=0, repeats=3, recipes=9, scatter=0.01):
    """Volts and amps are read off each run."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"temp": rng.integers(20, 90, recipes), "speed": rng.integers(10, 90, recipes) * 10})
    table = table.loc[table.index.repeat(repeats)].reset_index(names="condition")
    noise = 1 + scatter * rng.normal(size=(2, len(table)))
    table["volts"] = ((1 + table["temp"] / 50) * noise[0]).round(3)
    table["amps"] = ((3 + table["speed"] / 100) * noise[1]).round(2)
    return table.eval("power = volts * amps").round(3)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("heading", ["condition", "Versuch"])
@pytest.mark.parametrize("scatter", [0.01, 0.3])
def test_readings_in_triplicate_and_the_number_of_each_recipe_are_no_inputs(seed, heading, scatter):
    assert inputs_of(cells(seed, scatter=scatter).rename(columns={"condition": heading}), **POWER) == ["temp", "speed"]


@pytest.mark.parametrize("is_shuffled", [False, True])
def test_what_differs_between_replicates_is_a_result_wherever_it_stands(is_shuffled):
    table = cells().eval("power = volts + amps ** 2")[["volts", "temp", "amps", "speed", "power"]]
    found, notices = study(table.sample(frac=1, random_state=0) if is_shuffled else table, **POWER)
    assert found.inputs.names == ["temp", "speed"] and "otherwise the same" in found.roles.left_out["volts"]
    assert not notices.doubts


@pytest.mark.parametrize("power", ["volts * amps", "100 * volts / amps", "volts + amps"])
def test_what_makes_up_the_objective_is_a_result(power):
    table = cells(repeats=1, recipes=20).drop(columns="condition").eval(f"power = {power}").round(3)
    assert inputs_of(table, **POWER) == ["temp", "speed"]


def test_inputs_that_make_up_one_of_two_objectives_stay_with_a_warning():
    table = runs().eval("cost = temp * time")
    found, notices = study(table)
    assert found.inputs.names == ["base", "temp", "time"] and "`cost` follows exactly" in notices.doubts[0]


def test_three_readings_that_multiply_to_the_objective_are_results():
    table = cells(repeats=1, recipes=20).drop(columns=["condition", "power"])
    table[["volts", "amps", "fill"]] = np.random.default_rng(1).uniform(1, 2, (20, 3)).round(3)
    assert inputs_of(table.eval("power = volts * amps * fill").round(2), **POWER) == ["temp", "speed"]


def test_the_reading_stays_when_a_batch_is_pasted_below_the_replicates():
    table = pd.concat([cells(), cells(seed=1, repeats=1, recipes=6)], ignore_index=True).drop(columns="condition")
    assert inputs_of(table.eval("power = temp + speed / 10"), **POWER) == ["temp", "speed"]


@pytest.mark.parametrize("place", [0, 2, 3])
def test_the_replicates_of_a_scattered_design_tie_no_input_to_another(place):
    table = cells(recipes=6)[["temp", "speed", "power"]]
    table.insert(place, "run" if place == 0 else "haze", np.random.default_rng(0).permutation(18) / 7)
    assert inputs_of(table, **POWER) == ["temp", "speed"]


@needs_data
def test_a_turnover_number_is_a_result_and_the_loading_in_it_is_not():
    found = inputs_of(DATA / "reizman_suzuki_case_4.csv", maximize="yld", minimize=None)
    assert found == ["catalyst", "t_res", "temperature", "catalyst_loading"]


def test_a_converged_campaign_and_a_sweep_hold_no_replicates():
    rng = np.random.default_rng(0)
    late = pd.DataFrame({"base": "KOH", "temp": 120, "time": rng.normal(3, 0.03, 30).round(3)})
    sweep = runs(8)[["base", "temp"]].merge(pd.DataFrame({"time": [1, 1.1, 1.2, 1.3, 1.4, 1.5]}), how="cross")
    for table in (pd.concat([runs(8), late], ignore_index=True), sweep):
        found, notices = study(with_results(table))
        assert found.inputs.names == ["base", "temp", "time"] and "otherwise the same" not in str(notices.doubts)


@pytest.mark.parametrize("n", [8, 16, 40, 100])
def test_independent_inputs_are_all_kept_without_a_doubt_of_their_roles(n):
    for seed in range(10):
        rng = np.random.default_rng([n, seed])
        table = pd.DataFrame({f"x{j}": rng.integers(0, levels, n) for j, levels in enumerate([3, 4, 900, 9000])})
        table.insert(0, "kind", np.resize(list("ABC"), n))
        table["power"] = table.eval("x0 * x1 + x2 / 500") + rng.normal(size=n)
        found, notices = study(table, **POWER)
        assert len(found.inputs) == 5 and not found.form.when
        assert not any(sign in text for text in notices.doubts for sign in ("order", "otherwise", "exactly"))


@pytest.mark.parametrize("column", [["initial"] * 8 + ["optimization"] * 12, np.linspace(3, 70, 20).round(1)])
def test_what_only_follows_the_order_of_the_rows_is_doubted(column):
    (doubt,) = study(runs().assign(type=column)[["type", *runs()]])[1].doubts
    assert "`type` as an input, though it only follows the order of the rows" in doubt


def test_a_table_that_is_sorted_by_its_first_input_is_not_doubted():
    table = runs().assign(temp=np.arange(30, 130, 5).round(-1)).drop(columns="base")
    assert not any("order" in text for text in study(table)[1].doubts)


def test_a_sorted_grid_is_not_doubted():
    grid = pd.MultiIndex.from_product([list("ABC"), [40, 60, 90], [1, 2, 4]], names=["kind", "temp", "time"])
    assert not study(with_results(grid.to_frame(index=False)))[1].doubts


def test_weak_evidence_is_said_once_with_a_line_that_settles_it(tmp_path, capsys):
    table = runs().assign(**{"run type": ["a"] * 8 + ["b"] * 12, "extra": [1.5, 2.5] + [None] * 18})
    path = save(tmp_path / "runs.csv", barely_begun(table))
    (doubt,) = (text for text in suggest(path, **GOALS).notices if "`extra`" in text or "though" in text)
    line = shlex.split(doubt[doubt.index("--inputs") :])
    assert line == ["--inputs", "base", "temp", "time", "run type"]
    assert main(["suggest", str(path), *FLAGS, *line]) == 0 and "Warning" not in capsys.readouterr().err


@pytest.mark.parametrize(
    ("formula", "scatter"),
    [("1.6 * time", 5e-5), ("time * temp / 60", 0), ("temp / time", 0), ("12 / time", 0), ("1.8 * temp + 32", 0)],
)
@pytest.mark.parametrize("with_file", [False, True])
def test_a_multiple_a_product_or_a_ratio_of_inputs_is_kept(tmp_path, formula, scatter, with_file):
    table = runs()
    table.insert(3, "dose", (table.eval(formula) * np.random.default_rng(0).normal(1, scatter, 20)).round(4))
    path, space = save(tmp_path / "runs.csv", barely_begun(table)), tmp_path / "space.toml"
    assert main(["init", str(path), *FLAGS, "--out", str(space)]) == 0
    batch = suggest(path, space=space if with_file else None, **GOALS).batch
    np.testing.assert_allclose(batch["dose"], batch.eval(formula), rtol=2e-4)


def test_a_slip_in_a_ratio_is_named_and_a_loose_ratio_is_none():
    table = runs(30)
    table.insert(0, "dose", 1.6 * table["time"])
    table.loc[7, "dose"] *= 1.5
    assert "except in row 7 " in study(table)[1].doubts[0]
    table["dose"] *= np.random.default_rng(0).uniform(0.9, 1.1, 30)
    assert "dose" in inputs_of(table)


@pytest.mark.parametrize("idle", [0, None, "-"])
@pytest.mark.parametrize("levels", [["none", "urea", "PEG"], ["water", "water", "PEG"]])
@pytest.mark.parametrize("with_file", [False, True])
def test_an_input_that_is_blank_or_0_at_one_level_is_conditional(tmp_path, idle, levels, with_file):
    table, rng = runs(24), np.random.default_rng(0)
    table.insert(0, "additive", rng.permutation(levels * 8))
    doses = pd.Series(rng.uniform(0.5, 2, 24).round(2), dtype=object)
    table.insert(1, "dose", doses.where(table["additive"] != levels[0], idle))
    path, space = save(tmp_path / "runs.csv", barely_begun(table)), tmp_path / "space.toml"
    assert main(["init", str(path), *FLAGS, "--out", str(space)]) == 0
    result = suggest(path, space=space if with_file else None, batch_size=12, **GOALS)
    is_idle = result.batch["additive"] == levels[0]
    assert is_idle.any() and result.batch["dose"].isna().equals(is_idle) and result.batch["dose"].min() >= 0.5
    assert any("`dose` is used only where `additive` is" in text for text in result.notices)


@pytest.mark.parametrize("places", [(3, 4), (5, 6), (3, 6)])
def test_inf_and_na_do_not_matter_in_results_that_are_no_objectives(places):
    table, rng = runs(), np.random.default_rng(1)
    for place, name, word in zip(places, ("ratio", "purity"), ("Inf", "NA"), strict=True):
        table.insert(place, name, pd.Series(rng.random(20).round(3), dtype=object).mask(table.index == place, word))
    assert inputs_of(table) == ["base", "temp", "time"]
