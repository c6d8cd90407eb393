"""Which rows are runs, and in what state."""

import math

import numpy as np
import pandas as pd
import pytest

from tests.table.tables import changed, meaning, rows_of, runs, save, study, usual_meaning

HEADER, *BODY = rows_of(runs())


@pytest.mark.parametrize("name", ["a.csv", "a.xlsx"])
@pytest.mark.parametrize(
    "words", [("min", "max", "step"), ("Lower bound", "Upper_Bound", "Step:"), ("low", "high", "step")]
)
@pytest.mark.parametrize("has_ids", [False, True])
def test_rows_of_limits_under_the_header_are_not_runs(tmp_path, name, words, has_ids):
    limits = [
        [word, *[None] * has_ids, *cells, None, None]
        for word, cells in zip(words, [(30, 0.5), (130, 5), (5, 0.1)], strict=True)
    ]
    header, *body = rows_of(runs().reset_index(names="run")) if has_ids else (HEADER, *BODY)
    path = save(tmp_path / name, [header, *limits, *body])
    assert meaning(path) == usual_meaning()
    (doubt,) = study(path)[1].doubts
    assert "Skipped rows 2, 3, 4" in doubt and "space file" in doubt


def test_limits_are_not_runs_in_a_dataframe_nor_with_results():
    limits = pd.DataFrame([["min", 30, 0.5, 0, 0], ["max", 130, 5, 100, 20]], columns=HEADER)
    assert meaning(pd.concat([limits, runs()], ignore_index=True)) == usual_meaning()


@pytest.mark.parametrize("levels", [["min", "max"] * 10, ["low"] * 19 + ["high"], ["low"] * 18 + ["max", "mid"]])
def test_levels_that_sound_like_limits_are_runs(levels):
    table = runs().assign(base=levels)
    table.loc[19, ["yield", "cost"]] = None
    assert len(study(table)[0].X) == 20


@pytest.mark.parametrize(("temp", "is_far"), [(5, True), (400, True), (125, False)])
def test_an_unmeasured_row_far_outside_the_measured_ones_gets_a_warning(temp, is_far):
    table = changed("temp", 7, temp)
    table.loc[7, ["yield", "cost"]] = None
    doubts = study(table)[1].doubts
    assert ["`temp` lies far outside the measured runs in row 7" in text for text in doubts] == [True] * is_far


@pytest.mark.parametrize(("column", "mark"), [("yield", "RUNNING"), ("yield", "in progress"), ("Status", "Queued")])
def test_a_running_row_is_running_though_its_cost_is_typed_in(column, mark):
    table = changed("yield", 7, None).assign(Status="")
    table.loc[7, column] = mark
    found, notices = study(table)
    assert found.history.pending.tolist() == [found.X[7].tolist()] and len(found.history.X) == 19
    assert "Runs: 19 measured; 1 running (row 7)." in notices.assumptions


@pytest.mark.parametrize(("mark", "is_running"), [("PENDING", True), ("n/a", False), (None, False)])
def test_a_partly_measured_row_is_fitted_and_runs_on_if_a_result_is_awaited(mark, is_running):
    history = study(changed("yield", 7, mark))[0].history
    assert len(history.X) == 20 and len(history.pending) == is_running


def test_a_status_that_was_not_updated_loses_no_result():
    history = study(runs().assign(Status="running"))[0].history
    assert len(history.X) == 20 and not len(history.pending)


def test_runs_with_unlisted_labels_are_read_with_codes_past_the_listed_and_named():
    table = runs().assign(base=["KOH"] * 14 + ["DBU", "dbu", "TEA", "NaH", "LDA", "KOH"])
    found, notices = study(table, space={"inputs": {"base": {"levels": ["KOH", "None"]}, "temp": {}, "time": {}}})
    assert found.inputs.members[0].levels.tolist() == [0, 1]
    assert found.X[14:, 0].tolist() == [2, 2, 5, 4, 3, 0]
    assert any("rows 14, 15, 16, 17, 18" in text and "listed level of `base`" in text for text in notices.doubts)


def test_a_number_between_the_listed_levels_is_named_and_one_off_a_step_is_not():
    table = runs().assign(time=[1, 2, 4] * 6 + [3, 1])
    space = {"inputs": {"base": {}, "temp": {"range": [40, 120], "step": 10}, "time": {"levels": [1, 2, 4]}}}
    (doubt,) = study(table, space=space)[1].doubts
    assert "`time` lies outside its levels in row 18" in doubt


@pytest.mark.parametrize(("ends", "value"), [([0, 100], 966), ([0, math.inf], -3), ([-math.inf, 100], 100.5)])
def test_a_result_outside_the_outcomes_range_is_an_error(ends, value):
    space = {"outcomes": {"yield": {"range": ends}}}
    with pytest.raises(ValueError, match=f"`yield` is {value} in row 7, outside"):
        study(changed("yield", 7, value), space=space)
    found, _ = study(runs(), space=space)
    assert found.form.outcomes["yield"].range == tuple(ends) and found.form.outcomes["cost"].range == (-np.inf, np.inf)


def test_the_range_holds_its_ends_and_does_not_judge_a_failed_run():
    table = changed("yield", 7, -1).assign(Status=["failed" if row == 7 else "" for row in range(20)])
    table.loc[:1, "yield"] = [0, 100]
    assert study(table, space={"outcomes": {"yield": {"range": [0, 100]}}})[0].results.complete.sum() == 19
