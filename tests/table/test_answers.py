"""`recommended`, `predict`, `effects` and the gain curve."""

import io
import math

import numpy as np
import pandas as pd
import pytest

from botorch_mmbo.cli import main
from botorch_mmbo.planning.gains import promise
from botorch_mmbo.table import suggest
from tests.helpers import volume
from tests.table.tables import GOALS, runs

BOX = {"inputs": {name: {"range": [0, 1]} for name in "abc"}}


def box(n, seed):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(rng.random((n, 3)).round(3), columns=list("abc")), rng


def test_effects_are_the_known_shares_of_the_variance():
    table, rng = box(60, 0)
    table["kind"] = rng.choice(["p", "q", "r"], 60)
    table["sum"] = 3 * table["a"] + np.sin(2 * np.pi * table["b"]) + table["kind"].map({"p": 0, "q": 0.5, "r": 1})
    table["product"] = table["a"] * table["c"]
    effects = suggest(table, ["sum", "product"], batch_size=1, space={"inputs": BOX["inputs"] | {"kind": {}}}).effects
    variances = np.array([9 / 12, 1 / 2, 0, 1 / 6])
    np.testing.assert_allclose(effects["sum"], variances / variances.sum(), atol=0.05)
    np.testing.assert_allclose(effects["product"], [0.5, 0, 0.5, 0], atol=0.05)
    assert list(effects.index) == ["a", "b", "c", "kind"]


def truth(table):
    return np.column_stack([table["a"] - table["c"] ** 2, 1 - table["a"] ** 2 - (table["b"] - 0.5) ** 2])


def test_recommended_recipes_are_truly_better_than_the_lucky_front():
    table, rng = box(40, 1)
    table[["f", "g"]] = truth(table) + rng.normal(0, 0.1, (40, 2))
    result = suggest(table, ["f", "g"], batch_size=1, space=BOX, reference_point={"f": 0, "g": 0})
    assert volume(truth(result.recommended), [0, 0]) > 1.1 * volume(truth(result.front), [0, 0])
    was_run = result.recommended.merge(table, how="left", on=list("abc"))["f"].notna()
    assert result.recommended["already run"].tolist() == was_run.tolist()


def test_recommended_recipes_say_their_chance_of_meeting_each_limit_and_whether_they_were_run():
    table, rng = box(40, 2)
    table[["f", "g"]] = truth(table) + rng.normal(0, 0.02, (40, 2))
    space = {"outcomes": {"f": {"goal": "maximize"}, "g": {"min": 0.6}}}
    best = suggest(table, batch_size=1, space=space | BOX).recommended
    # The aim is 0.8, judged on 128 paths, which leaves an error of 0.04. Without caution it is 0.5 or less.
    assert 0.63 < best["chance of g >= 0.6"].item() < 1 and 0.58 < truth(best)[0, 1] < 0.66
    listed = suggest(table, batch_size=1, space=space, candidates=pd.DataFrame([[0.0, 0, 1]], columns=list("abc")))
    assert listed.recommended["already run"].tolist() == [True]


def test_predictions_keep_the_order_of_the_table_and_note_what_is_new(usual):
    table = usual.batch[["time", "base", "temp"]][::-1].assign(mine=range(8))
    pd.testing.assert_frame_equal(usual.predict(table).iloc[:, 4:-1], usual.batch[::-1].iloc[:, -7:-1])
    odd = table[:3].assign(
        temp=[500, 60, 60], base=[table["base"].iloc[0], "NaH", table["base"].iloc[0]], time=runs()["time"][0]
    )
    hot, new, plain = usual.predict(odd)["prediction note"]
    assert hot.startswith("temp is outside the range of the runs") and (new, plain) == (
        "base NaH has never been run",
        "",
    )
    with pytest.raises(ValueError, match="no column for the input `temp`"):
        usual.predict(table.drop(columns="temp"))
    with pytest.raises(ValueError, match="row 7, column `temp`: it is blank"):
        usual.predict(table.assign(temp=math.nan))


def test_the_gain_curve_rises_ever_more_slowly_and_passes_through_the_batch():
    result = suggest(runs().assign(plate=["A"] * 12 + ["B"] * 8), **GOALS, batch_size=6)
    curve = result.gain_curve["expected gain"]
    assert list(curve.index) == list(range(1, 97))
    first, second, third = np.diff([0, curve[2], curve[4], curve[6]])
    assert first > max(second, third) and min(second, third, curve[96] - curve[6]) > 0
    assert curve[6] == pytest.approx(result.expected_gain) and curve[96] - curve[48] < 0.05 * curve[6]
    (low, _), (high, _) = result.reference_point.values()
    expected = [volume(runs()[["yield", "cost"]][:n].to_numpy() * [1, -1], [low, -high]) for n in (12, 20)]
    assert result.progress.to_dict("list") == {"runs": [12, 20], "hypervolume": pytest.approx(expected)}


def test_no_single_path_can_carry_the_promise():
    gains = np.append(np.ones(99), 1e6)[None]
    assert promise(np.vstack([gains, 0 * gains]))[:, 0].tolist() == [1, 1]
    assert promise(np.append(np.zeros(99), 50)[None]).tolist() == [[0.5, 0, 0.5]]


def test_a_starting_design_has_no_answers_yet():
    result = suggest(None, space=BOX)
    assert result.recommended is result.effects is result.gain_curve is None
    with pytest.raises(ValueError, match="no model yet"):
        result.predict(result.batch)


def test_the_commands_give_the_same_answers_and_search_no_batch(tmp_path, monkeypatch, capsysbinary):
    runs().to_csv(path := tmp_path / "runs.csv", index=False)
    result = suggest(path, **GOALS)
    monkeypatch.setattr("botorch_mmbo.planning.proposal.propose", None)

    def answer(command, *more):
        assert main([command, str(path), *more, "--maximize", "yield", "--minimize", "cost"]) == 0
        return pd.read_csv(io.BytesIO(capsysbinary.readouterr().out))

    assert answer("recommend")["yield (predicted)"].tolist() == result.recommended["yield (predicted)"].tolist()
    assert answer("predict", str(path))["cost (95% low)"].tolist() == result.predict(path)["cost (95% low)"].tolist()
    np.testing.assert_allclose(answer("effects").set_index("input"), result.effects, atol=1e-3)
    assert answer("gains")["expected gain"][7] == pytest.approx(result.expected_gain, rel=0.2)


def test_an_answer_replaces_an_earlier_one_but_never_a_plate(tmp_path, monkeypatch, usual):
    monkeypatch.chdir(tmp_path)
    runs().to_csv("runs.csv", index=False)
    usual.write_batch("plate.csv")
    command = ["predict", "runs.csv", "runs.csv", "--maximize", "yield", "--minimize", "cost", "--out"]
    assert [main([*command, name]) for name in ("answer.csv", "answer.csv", "plate.csv")] == [0, 0, 2]


def test_running_rows_count_towards_their_plate():
    table = runs(26)
    table.loc[22:, ["yield", "cost"]] = np.nan
    assert suggest(table, **GOALS).progress["runs"].tolist() == [10, 18, 22]


def test_an_outcome_that_never_varied_has_no_effects_and_promises_nothing(tmp_path):
    result = suggest(runs().assign(purity=99), ["yield", "purity"], ignore="cost", batch_size=2)
    result.write_report(tmp_path / "report.html")
    assert result.effects["purity"].isna().all() and result.effects["yield"].sum() == pytest.approx(1)
    assert "is only a guess" in (tmp_path / "report.html").read_text()


def test_scattered_candidates_give_no_effects_for_an_outcome_that_is_read_from_them():
    listed, rng = box(500, 0)
    listed = listed.assign(a=rng.integers(3, size=500), b=rng.integers(20, size=500)).eval("cost = 50 * a + c / 100")
    effects = suggest(listed[:15].eval("y = b + c"), "y", "cost", 1, candidates=listed, known="cost").effects
    assert effects["cost"].isna().all() and effects["y"].idxmax() == "b"


def test_the_report_tells_nobody_to_scale_up_a_recipe_that_cannot_meet_the_limits(tmp_path):
    space = {"limits": [{"sum": ["yield", "cost"], "max": -500}]}
    suggest(runs(), **GOALS, batch_size=1, space=space).write_report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "No recipe is expected to meet" in page and "If you stop now" not in page
