"""Results as they really come: failed and lost runs, verdicts, limits, ties, codes and known noise."""

import runpy

import numpy as np
import pandas as pd
import pytest

from botorch_mmbo.cli import main
from botorch_mmbo.table import read_table, suggest
from tests.helpers import DATA, ROOT, needs_data
from tests.table.tables import FLAGS, GOALS, changed, inputs_of, rows_of, runs, save, study

EXAMPLE = ROOT / "examples" / "simulated_coupling.csv"
SQUARE = {"inputs": {"speed": {"range": [0, 10]}, "heat": {"range": [0, 10]}}}
PASSED = np.resize([True, True, False, True], 20)


def coating(seed):
    table = pd.DataFrame(np.random.default_rng(seed).uniform(0, 10, (30, 2)).round(2), columns=["speed", "heat"])
    return table.assign(gloss=table["speed"] + 2 * table["heat"])


def stress(table):
    return table["speed"] + table["heat"]


def with_verdicts(words=("fail", "pass"), table=None):
    return (runs() if table is None else table).assign(stable=np.array(words, dtype=object)[PASSED.astype(int)])


def said(result, part):
    return [text for text in result.notices if part in text]


def intervals(table, outcome="yield"):
    return (table[f"{outcome} ({part})"] for part in ("95% low", "predicted", "95% high"))


def test_batches_follow_the_line_past_which_runs_fail_and_the_recommended_recipe_works():
    proposed, best = [], []
    for table in map(coating, range(5)):
        result = suggest(
            table.assign(gloss=table["gloss"].where(stress(table) < 11, "FAILED")), "gloss", space=SQUARE, batch_size=6
        )
        proposed.append(result.batch)
        best.append(result.recommended[:1])
    proposed, best = pd.concat(proposed), pd.concat(best)
    assert (stress(proposed) >= 14).sum() <= 2 and stress(proposed).between(9, 13).mean() >= 0.8
    assert (stress(best) < 11).sum() >= 4 and best["chance of success"].min() > 0.7
    chances, works = proposed["chance of success"], stress(proposed) < 11
    assert chances[works].mean() > chances[~works].mean()


@pytest.mark.parametrize("least", [0.5, 1])
def test_the_chances_of_a_check_that_is_typed_as_one_or_zero_hold(least):
    best, grid, chances = [], coating(99), []
    for table in map(coating, range(5)):
        space = SQUARE | {"outcomes": {"intact": {"min": least}}}
        result = suggest(table.assign(intact=(stress(table) < 11).astype(int)), "gloss", space=space, batch_size=2)
        assert said(result, "`intact` is pass or fail") and 9 < stress(result.batch).min() < 13
        best.append(result.recommended[:1])
        chances.append(result.predict(grid)["intact (predicted)"])
    best, passes = pd.concat(best), stress(grid) < 11
    assert (stress(best) < 11).sum() >= 4
    np.testing.assert_allclose(best[f"chance of intact >= {least}"], best["intact (predicted)"], atol=0.06)
    assert np.square(np.array(chances) - passes.to_numpy()).mean() < 0.07


@pytest.mark.parametrize(
    "words",
    [
        ("fail", "pass"),
        ("No", "Yes"),
        (False, True),
        ("FALSE", "TRUE"),
        ("fail", 1),
        ("Failed", "Passed"),
        ("N", "Y"),
        ("FAILED", 1),
        ("unstable", "stable"),
        ("NG", "OK"),
    ],
)
@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_verdicts_are_read_in_the_words_that_people_type_and_every_number_counts(words, suffix, tmp_path):
    path = save(tmp_path / f"runs{suffix}", with_verdicts(words))
    for source in (path, read_table(path)):
        for arguments in ({"pass_fail": "stable"}, {"maximize": ["yield", "stable"]}):
            found, notices = study(source, **arguments)
            np.testing.assert_array_equal(found.history.Y, np.column_stack([runs()[["yield", "cost"]], PASSED]))
            assert found.form.outcomes["stable"].pass_fail and not notices.doubts


def test_a_failed_run_differs_from_a_failed_check():
    table = with_verdicts().astype(object)
    table.loc[0, ["yield", "cost", "stable"]] = "FAILED"
    table.loc[1, ["yield", "cost", "stable"]] = None, None, "FAILED"
    table.loc[2, ["yield", "cost"]] = None
    table.loc[3, "stable"] = "crashed"
    results = study(table, pass_fail="stable")[0].results
    assert np.flatnonzero(results.failed).tolist() == [0, 1, 3] and results.Y[2, 2] == 0
    counts = runs().assign(flaws=np.resize(np.array([0, 1, 0, 0, "FAILED"], dtype=object), 20))
    assert study(counts, minimize="flaws")[0].results.failed.sum() == 4


def test_a_check_that_nobody_named_is_not_varied():
    for words in (("fail", "pass"), ("no", "yes")):
        found, notices = study(with_verdicts(words))
        assert "stable" not in found.inputs.names and "--pass-fail" in notices.doubts[0]
    assert "stable" in inputs_of(with_verdicts(("no", "yes"))[["stable", "base", "temp", "yield", "cost"]])


def test_a_check_is_a_limit_or_a_goal_and_its_predictions_are_chances(tmp_path, capsys):
    table = runs(30)
    table["stable"] = np.where(table["temp"] < 65, "pass", "fail")
    limited, aimed = suggest(table, **GOALS, pass_fail="stable"), suggest(table, ["yield", "stable"])
    assert (limited.front["temp"] < 65).all() and (limited.recommended["temp"] < 70).all()
    assert limited.recommended["chance of passing stable"].min() > 0.7
    assert aimed.recommended["stable (predicted)"].max() > 0.8 > 0.3 > aimed.recommended["stable (predicted)"].min()
    assert "%" in str(limited)
    path, space = save(tmp_path / "runs.csv", table), tmp_path / "space.toml"
    assert main(["init", str(path), *FLAGS, "--pass-fail", "stable", "--out", str(space)]) == 0
    assert study(path, space=space)[0].form.outcomes["stable"].must_pass


@pytest.mark.parametrize(
    ("cell", "value", "side"),
    [
        ("<1", 1, -1),
        ("< 0.05", 0.05, -1),
        (">99", 99, 1),
        ("≥90%", 90, 1),
        ("<=2.5e-1", 0.25, -1),
        ("≤ 5 %", 5, -1),
        ("<LOD (0.5)", 0.5, -1),
    ]
    + [(word, 3, -1) for word in ("<LOD", "< LOQ", "n.d.", "ND", "trace", "Not detected", "BDL")]
    + [(">ULOQ", runs()["yield"][1:].max(), 1)],
)
def test_a_limit_is_a_censored_result(cell, value, side, tmp_path):
    table, space = changed("yield", 0, cell), {"outcomes": {"yield": {"detection_limit": 3}}}
    path = save(tmp_path / "runs.csv", table)
    for source in (table, path, read_table(path), save(tmp_path / "runs.xlsx", table)):
        history = study(source, space=space)[0].history
        assert (history.Y[0, 0], history.censored[0, 0], abs(history.censored).sum()) == (value, side, 1)


def test_limits_keep_to_a_files_decimal_comma_and_a_first_row_of_them_is_no_header(tmp_path):
    rows = [["base", "yield", "cost"], ["A", "<0,125", "trace"], *[[base, "1,5", "2,5"] for base in "ABCABC"]]
    history = study(save(tmp_path / "runs.csv", rows, delimiter=";"))[0].history
    assert history.Y[0].tolist() == [0.125, 2.5] and history.censored[0].tolist() == [-1, -1]


def test_a_word_with_no_limit_gets_one_and_a_warning():
    table = changed("yield", 4, "n.d.")
    found, notices = study(table)
    assert found.history.Y[4, 0] == runs()["yield"].drop(4).min() and "`detection_limit`" in notices.doubts[0]
    table.loc[5, "yield"] = "<2"
    assert study(table)[0].history.Y[4, 0] == 2


def test_censored_results_shape_the_predictions_here_and_in_a_related_campaign():
    table = runs(30)
    hidden = table["yield"] < 65
    table["yield"] = table["yield"].where(~hidden, "<65")
    for result in (
        suggest(table, **GOALS, batch_size=1),
        suggest(table[~hidden], **GOALS, batch_size=1, related=table),
    ):
        assert result.predict(table[hidden])["yield (predicted)"].median() < 61


def test_a_limit_that_may_hide_a_miss_keeps_a_run_off_the_front():
    table = runs().assign(purity=95.0, impurity="<1")
    table.loc[table["cost"].idxmin(), "purity"] = 96
    table = table.astype(object)
    table.loc[(best := runs()["yield"].idxmax()), "purity"] = "<99"
    space = {"outcomes": {"purity": {"min": 90}, "impurity": {"max": 1}}}
    result = suggest(table, **GOALS, batch_size=1, space=space)
    assert best not in result.front.index and runs()["cost"].idxmin() in result.front.index
    assert result.recommended["chance of impurity <= 1"].min() > 0.8


@pytest.mark.parametrize("listed", [False, True])
def test_lost_frees_a_recipe_and_failed_says_that_the_best_failed_once(listed):
    def result_with(word):
        table = pd.DataFrame({"x": range(1, 10), "y": [10, 40, 70, 90, word, 90, 70, 40, 10]})
        if listed:
            table.loc[9] = 10, None
        return suggest(table, "y", batch_size=1, inputs="x", candidates=table if listed else None)

    lost, failed = result_with("LOST"), result_with("FAILED")
    assert lost.batch["x"].tolist() == lost.recommended["x"].tolist() == [5]
    assert "chance of success" not in lost.batch and not said(lost, "failed once")
    assert 5 not in failed.batch["x"].tolist() and "with x 5 " in said(failed, "failed once")[0]


def test_a_batch_with_its_chance_of_success_can_be_pasted_back(tmp_path):
    table = changed("yield", 0, "FAILED")
    batch = suggest(table, **GOALS, batch_size=2).batch.assign(**{"yield": 50, "cost": 5})
    for rows in (rows_of(pd.concat([table, batch])), rows_of(table) + rows_of(batch)[1:]):
        found, _ = study(save(tmp_path / "runs.csv", rows))
        assert found.inputs.names == ["base", "temp", "time"] and found.results.complete.sum() == 21


@needs_data
def test_ties_at_a_ceiling_close_no_interval():
    result = suggest(DATA / "ceiling.csv", **GOALS)
    worst = pd.DataFrame({"catalyst": ["Ni-C"], "temperature": 52, "loading": 1.8, "hours": 2})
    low, _, high = intervals(pd.concat([result.predict(worst), result.batch, result.recommended]))
    assert low.iloc[0] < 10.6 < high.iloc[0] and said(result, "cannot go above 100")
    assert (low < high).all() and high.max() == 100 and low.min() > -60


def tables_like_the_example():
    simulate = runpy.run_path(str(ROOT / "examples" / "simulate_coupling.py"))["simulate"]
    yield read_table(EXAMPLE)
    for n in (8, 12, 20, 32):
        rng = np.random.default_rng(n)
        inputs = {"temperature": rng.integers(50, 121, n), "loading": rng.uniform(0.5, 3, n).round(1)}
        inputs |= {"catalyst": np.resize(["Pd-A", "Pd-B", "Ni-C"], n), "hours": rng.choice([2, 4, 8, 16], n)}
        yield simulate(pd.DataFrame(inputs), rng)


def test_no_interval_ends_far_past_the_results():
    for table in tables_like_the_example():
        result = suggest(table, **GOALS)
        (low, median, high), measured = intervals(pd.concat([result.batch, result.recommended])), table["yield"]
        assert low.min() > -0.3 * np.ptp(measured) and high.max() < measured.max() + np.ptp(measured)
        assert median.min() >= 0 and (low < high).all()


def test_an_outcome_with_one_result_gets_a_warning_and_no_absurd_figure():
    table = pd.read_csv(EXAMPLE)
    table.loc[1:, "yield"] = None
    result = suggest(table, **GOALS)
    low, _, high = intervals(result.batch)
    assert said(result, "Only one run has a value for `yield`") and low.min() > -30 and high.max() < 160


@pytest.mark.parametrize("seed", range(3))
def test_a_code_for_no_result_is_named_however_often_it_stands(seed):
    table, rows = runs(), sorted(np.random.default_rng(seed).choice(20, 4, replace=False))
    table.loc[rows, "yield"] = -999
    (text,) = said(suggest(table, **GOALS, batch_size=1), "is -999")
    assert ", ".join(f"row {row}" for row in rows) in text


@pytest.mark.parametrize("row", [3, 11])
def test_the_one_run_that_worked_is_recommended(row):
    table = runs().assign(**{"yield": 60.0 * (np.arange(20) == row)})
    best, inputs = suggest(table, **GOALS, batch_size=1).recommended, ["base", "temp", "time"]
    assert (best[inputs] == table.loc[row, inputs]).all(axis=1).any()


@pytest.mark.parametrize("name", ["yield_sd", "SD of yield", "Yield (std. dev.)", "yield SEM", "yield ±", "yieldErr"])
@pytest.mark.parametrize("place", [0, 4])
def test_a_column_of_deviations_is_the_noise_of_its_result(name, place):
    table, deviations = runs(), np.linspace(0.5, 2, 20).round(2)
    table.insert(place, name, deviations)
    found, _ = study(table)
    assert found.inputs.names == ["base", "temp", "time"]
    np.testing.assert_allclose(found.history.variances, np.column_stack([deviations**2, deviations * np.nan]))
    assert np.isnan(study(table, ignore=name)[0].history.variances).all()


def test_a_result_with_a_large_deviation_counts_for_little(tmp_path):
    table = runs(30).assign(SD=0.2).loc[:, ["base", "temp", "time", "yield", "SD", "cost"]]
    truth = table.loc[7, "yield"]
    table.loc[7, ["yield", "SD"]] = truth + 15, 20
    path, space = save(tmp_path / "runs.csv", table), tmp_path / "space.toml"
    main(["init", str(path), *FLAGS, "--out", str(space)])
    result = suggest(path, space=space, batch_size=1)
    assert result.predict(table[7:8])["yield (predicted)"].item() == pytest.approx(truth, abs=2)
    assert result.batch["SD"].isna().all()


@pytest.mark.parametrize(
    ("message", "table", "arguments"),
    [
        ("row 2, column `stable`: `maybe` is neither", with_verdicts(("maybe", "pass")), {"pass_fail": "stable"}),
        ("row 0, column `temp`: .* is neither", runs(), {"pass_fail": "temp"}),
        (
            "For `cost`, `pass_fail` cannot go with",
            runs(),
            {"minimize": None, "target": {"cost": 1}, "pass_fail": "cost"},
        ),
        ("row 3, column `yield`: `<abc` is not a number", changed("yield", 3, "<abc"), {}),
        ("row 3, column `temp`: `<50` is not a number", changed("temp", 3, "<50"), {}),
        ("row 0, column `yield_sd`: a standard deviation cannot be negative", runs().assign(yield_sd=-1), {}),
        ("`yield_sd` is in %, and `yield` is not", runs().assign(yield_sd="5%"), {}),
        ("`yield_sd` may hold fractions", changed("yield", 0, "45%").assign(yield_sd=0.02), {}),
        ("row 2, column `stable`: `none` is neither", with_verdicts(("none", "yes")), {"pass_fail": "stable"}),
        ("`stable`, `OK` could each be the pass", with_verdicts(("OK", "stable")), {"pass_fail": "stable"}),
        ("neither meets", with_verdicts(), {"space": {"outcomes": {"stable": {"pass_fail": True, "min": 80}}}}),
        ("could each be the noise of `yield`", runs().assign(yield_sd=2, yield_sem=1), {}),
    ],
)
def test_what_is_unclear_is_refused_by_name(message, table, arguments):
    with pytest.raises(ValueError, match=message):
        study(table, **arguments)


def test_a_spread_that_is_no_standard_deviation_is_not_varied():
    found, notices = study(runs().assign(yield_var=np.resize([1, 2.5], 20)))
    assert "yield_var" not in found.inputs.names and "spread of a result" in notices.doubts[0]


@pytest.mark.parametrize(("cell", "ends"), [("n.d.", (0, 1.5)), (">99", (90, 130))])
def test_results_that_are_all_past_one_limit_give_no_absurd_figure(cell, ends):
    result = suggest(runs().assign(**{"yield": cell}), **GOALS, batch_size=2)
    low, _, high = intervals(pd.concat([result.batch, result.recommended]))
    assert low.min() >= ends[0] and high.max() <= ends[1] and (low < high).all() and said(result, "same value")


def test_a_starting_design_keeps_away_from_where_nearly_all_runs_failed():
    table = coating(0)[:16]
    works = stress(table) <= stress(table).nsmallest(3).max()
    result = suggest(table.assign(gloss=table["gloss"].where(works, "FAILED")), "gloss", space=SQUARE, batch_size=6)
    assert result.recommended is None and stress(result.batch).mean() < stress(table)[works].max() + 1


def test_the_report_shows_limits_verdicts_and_chances_as_such(tmp_path):
    table = with_verdicts(table=changed("yield", 0, "FAILED")).astype(object)
    table.loc[runs()["cost"][PASSED][1:].idxmin(), "cost"] = "<3"
    suggest(table, **GOALS, pass_fail="stable", batch_size=2).write_report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert all(
        part in page for part in ("<td>&lt;3", "<td>yes</td>", "Its chance of success is", "stable with a chance of")
    )
    assert "Its chance of succeeding and meeting" in page
