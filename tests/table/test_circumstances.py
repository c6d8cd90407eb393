"""Context, plates, reserved wells and cheap runs, in tables."""

import numpy as np
import pandas as pd
import pytest

from botorch_mmbo.cli import main
from botorch_mmbo.table import TableWarning, read_table, suggest
from tests.helpers import DATA, needs_data
from tests.table.tables import FLAGS, GOALS, barely_begun, runs, save, study, with_results

QUICK = pytest.mark.usefixtures("little_effort")


def weather():
    x, w = np.random.default_rng(0).random((2, 16)).round(2)
    return pd.DataFrame({"x": x, "w": w, "a": (1 - 4 * (x - w) ** 2 - w).round(4)})


def with_sources(n=18):
    table = runs(n).assign(source=np.resize(["bench", "model"], n))
    return table.assign(**{"yield": table["yield"] + 5 * (table["source"] == "model")})


def test_the_batch_and_the_answers_are_for_the_weather_of_today(tmp_path):
    result = suggest(weather(), "a", batch_size=3, context={"w": 0.7})
    assert (result.batch["w"] == 0.7).all() and abs(result.batch["x"][0] - 0.7) < 0.12
    for table, column in ((result.recommended, "a (predicted)"), (result.front, "a")):
        ((x, w, a),) = table[["x", "w", column]].to_numpy()
        assert abs(x - 0.7) < 0.12 and w == 0.7 and a == pytest.approx(0.3, abs=0.1)
    assert list(result.effects.index) == ["x"] and 0 <= result.expected_gain < 0.1
    assert result.predict(pd.DataFrame({"x": [0.7]}))["a (predicted)"][0] == pytest.approx(0.3, abs=0.1)
    assert result.predict(pd.DataFrame({"x": [0.3], "w": [0.3]}))["a (predicted)"][0] == pytest.approx(0.7, abs=0.1)
    result.write_report(tmp_path / "report.html")
    assert "the context" in (tmp_path / "report.html").read_text()


@QUICK
@pytest.mark.parametrize(("values", "today", "said"), [([40, 50, 65], 90, "reached"), (["A", "B"], "C", "been at")])
def test_a_context_may_be_new_and_the_candidates_need_not_list_it(values, today, said):
    table, listed = runs().assign(lot=np.resize(values, 20)), runs(30, seed=1).drop(columns="yield")
    with pytest.warns(TableWarning, match=f"No run has {said} `lot` = {today}"):
        result = suggest(table, **GOALS, candidates=listed, known="cost", context={"lot": today})
    assert (result.batch["lot"] == today).all() and len(result.front)
    assert result.batch["cost"].tolist() == listed["cost"][result.batch.index].tolist()


def test_a_space_file_that_lists_only_a_context_leaves_the_inputs_to_be_guessed():
    found, _ = study(runs().assign(humidity=range(40, 60)), space={"inputs": {"Humidity": {"context": 70}}})
    assert found.inputs.names == ["base", "temp", "time", "humidity"]


@QUICK
def test_the_flags_and_the_space_file_from_them_give_one_batch(tmp_path):
    table = with_sources().assign(humidity=np.resize([40, 55, 70], 18), tray=np.arange(18) // 6 + 1)
    path, out = str(save(tmp_path / "runs.csv", table)), [str(tmp_path / name) for name in ("a.csv", "b.csv", "s.toml")]
    flags = [*FLAGS, "--context", "humidity=60", "--fidelity", "source=bench", "--plate", "tray"]
    wells = ["--controls", "1", "--replicates", "1", "--budget", "3.5"]
    assert (
        main(["suggest", path, *flags, *wells, "--out", out[0]]) == main(["init", path, *flags, "--out", out[2]]) == 0
    )
    assert main(["suggest", path, "--space", out[2], *wells, "--out", out[1]]) == 0
    for batch in map(read_table, out[:2]):
        assert (batch["tray"] == 4).all() and (batch["humidity"] == 60).all() and set(batch["source"][-2:]) == {"bench"}
        assert batch["source"].map({"bench": 1, "model": 0.1}).sum() <= 3.5
        assert len(batch[-2:].merge(table, on=["base", "temp", "time"])) == 2


@needs_data
def test_a_plate_of_arylations_that_reads_low_gets_a_notice_and_predictions_are_for_an_average_one():
    pool, inputs = pd.read_csv(DATA / "experiments_yield_and_cost.csv"), ["base", "ligand", "solvent"]
    inputs += ["concentration", "temperature"]
    control = pool.iloc[[(pool["yield"] - 78).abs().argmin()]]
    plates = [pd.concat([control, pool.sample(15, random_state=p)]).assign(plate=p) for p in (1, 2, 3, 4)]
    table = pd.concat(plates, ignore_index=True)[["plate", *inputs, "yield"]]
    table.loc[table["plate"] == 2, "yield"] *= 0.7
    table.loc[::16, "yield"] = [80, 55, 76, 77]
    with pytest.warns(TableWarning, match=r"`yield` reads .* on plate 2\b"):
        result = suggest(table, "yield", batch_size=4, controls=1)
    assert 70 < result.predict(control)["yield (predicted)"].item() < 80
    assert (result.batch["plate"] == 5).all() and result.batch[inputs].iloc[-1].equals(
        control[inputs].iloc[0].rename(3)
    )


@pytest.mark.parametrize(
    ("names", "following"),
    [([1, 2], 3), (["P09", "p10"], "p11"), (["Plate 1", "Plate 2"], "Plate 3"), (["A", "B"], "C"), (["x", "y"], None)],
)
def test_the_batch_carries_the_number_of_the_next_plate(names, following):
    table = barely_begun(runs(8)).assign(plate=np.repeat(names, 4))
    assert suggest(table, **GOALS, batch_size=2).batch["plate"].tolist() == [following] * 2


def test_a_first_plate_has_its_number_its_control_and_its_replicates():
    space = {"plate": "plate", "inputs": {"x": {"range": [0, 9]}}, "search": {"controls": [{"X": 5}], "replicates": 2}}
    batch = suggest(None, space=space, batch_size=6).batch
    assert (batch["plate"] == 1).all() and batch["x"].tolist()[3:] == [5, *batch["x"][:2]]


def test_plates_can_be_switched_off_and_need_every_cell():
    table = runs().assign(plate=np.arange(20) // 5)
    assert [study(table, plate=plate)[0].history.plate_names for plate in (None, False)] == [[0, 1, 2, 3], []]
    gapped = table.assign(plate=table["plate"].where(table.index != 7))
    assert "so no drift between plates is allowed for" in " ".join(study(gapped)[1].doubts)
    with pytest.raises(ValueError, match="column `plate`: it is blank"):
        study(gapped, plate="plate")


@QUICK
def test_a_repeat_need_not_be_among_the_candidates_and_takes_nothing_from_them():
    listed = runs(30, seed=1).drop(columns=["yield", "cost"]).assign(**{"sample id": [f"S{i}" for i in range(30)]})
    batch = suggest(runs(), **GOALS, batch_size=4, candidates=listed, replicates=1).batch
    assert batch["sample id"].notna().tolist() == [True, True, True, False]
    assert len(batch[-1:].merge(runs(), on=["base", "temp", "time"])) == 1


def test_cheap_runs_inform_the_model_and_stay_off_the_front(tmp_path):
    space = {"inputs": {"source": {"fidelity": "bench", "cost": {"bench": 200, "model": 5}}}}
    result = suggest(with_sources(), **GOALS, space=space)
    assert set(result.front["source"]) == set(result.recommended["source"]) == {"bench"}
    assert (result.batch["source"] == "model").sum() >= 4
    best = result.recommended[:1]
    assert best["yield (predicted)"].item() == pytest.approx(with_results(best)["yield"].item(), abs=3)
    result.write_report(tmp_path / "report.html")


def test_a_number_of_epochs_costs_in_proportion_unless_costs_are_given():
    space = {"inputs": {"x": {"range": [0, 1]}, "epochs": {"range": [2, 50], "step": 1, "fidelity": 50}}}
    result = suggest(None, space=space, batch_size=30, budget=3.2)
    assert sorted(result.batch["epochs"]) == [2] * (len(result.batch) - 3) + [50] * 3 and len(result.batch) == 8
    assert "50 (cost 1), 38 (cost 0.76), 26 (cost 0.52), 14 (cost 0.28), 2 (cost 0.04)" in " ".join(result.notices)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"context": {"humidity": 70}}, "names `humidity`, which is not a column"),
        ({"context": {"temp": "warm"}}, "`temp` holds numbers, so `warm` cannot be"),
        ({"context": {"time": "30 min"}}, "`30 min` is not in the unit of `time`"),
        ({"fidelity": {"source": "bnech"}}, "No run has `bnech` as its `source`. Did you mean `bench`"),
        ({"context": {"yield": 3}}, "`yield` is an input, and also an outcome"),
        ({"context": {"temp": None}}, "`context` needs a value for `temp`"),
        ({"plate": "temp", "inputs": ["temp"]}, "`temp` is an input, and also the plate"),
        ({"plate": True}, "`plate` must be the name of a column, or false"),
        ({"controls": [{"temp": 50}]}, "`controls` has no column for the input `base`"),
        ({"controls": [{"base": "NaOH", "temp": 50, "time": 1}]}, "Control 1 cannot be run, since `base` must be"),
        (
            {"fidelity": {"source": {"full": "bench", "cost": {"bench": 1, "model": 2}}}},
            "none of its values costs less",
        ),
    ],
)
def test_a_bad_argument_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        suggest(with_sources() if "fidelity" in arguments else runs(), **GOALS, **arguments)


@QUICK
def test_a_mixture_keeps_its_sum_when_one_part_is_a_context():
    a, water = np.random.default_rng(0).integers(10, 45, (2, 16))
    table = pd.DataFrame({"a": a, "b": 100 - a - water, "water": water, "y": 50 - (a - 30) ** 2 / 10 - water})
    result = suggest(table, "y", batch_size=3, context={"water": int(water[0])})
    for rows in (result.batch, result.recommended, result.front):
        assert len(rows) and (rows["a"] + rows["b"] + water[0] == 100).all()


@QUICK
def test_a_control_outlives_one_failed_well():
    table = runs(24).assign(plate=np.arange(24) // 6).astype({"yield": object, "cost": object})
    table.loc[[6, 12, 18], ["base", "temp", "time", "yield", "cost"]] = table.loc[0, "base":"cost"].tolist()
    table.loc[12, ["yield", "cost"]] = "FAILED"
    batch = suggest(table, **GOALS, batch_size=3, controls=1).batch
    assert batch.loc[2, "base":"time"].tolist() == table.loc[0, "base":"time"].tolist()


def test_a_related_campaign_that_names_no_fidelity_was_run_in_full():
    table = barely_begun(with_sources())
    problem = suggest(table, **GOALS, fidelity={"source": "model"}, related=runs(seed=1))._problem
    assert set(problem.inputs.decode(problem.knowledge.related[0].X)["source"]) == {"model"}


@pytest.mark.parametrize(("values", "today"), [(["007", "012"], "015"), (["40%", "55%"], "70%"), ([1.5, 2], "2.25")])
def test_the_batch_spells_the_context_as_its_column_does(values, today, tmp_path, capsys):
    path = save(tmp_path / "runs.csv", barely_begun(runs(4)).assign(lot=values * 2))
    assert main(["suggest", str(path), *FLAGS, "--context", f"lot={today}", "--batch-size", "1"]) == 0
    assert capsys.readouterr().out.splitlines()[1].endswith(f",{today}")


def test_the_model_is_judged_by_what_each_plate_would_read():
    table = runs(32).assign(plate=np.arange(32) // 8)
    table.loc[[8, 16, 24], "base":"cost"] = table.loc[0, "base":"cost"].tolist()
    table.loc[table["plate"] == 1, "yield"] *= 0.7
    with pytest.warns(TableWarning, match="`yield` reads low on plate 1"):
        result = suggest(table, **GOALS, batch_size=1)
    assert result._modelled().validation[1][0] > 0.8
