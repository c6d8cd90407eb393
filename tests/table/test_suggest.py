import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import torch
from openpyxl import load_workbook

from botorch_mmbo.problem.front import MeasuredFront
from botorch_mmbo.problem.reading import read_problem
from botorch_mmbo.table import TableWarning, read_table, suggest
from tests.helpers import DATA, needs_data, volume
from tests.table.tables import GOALS, meaning, runs, save, study, with_results

INPUTS = ["base", "temp", "time"]


def points(table, names=INPUTS):
    return set(table[names].itertuples(index=False, name=None))


def test_csv_and_xlsx_give_one_batch_under_the_users_headers(tmp_path):
    names = {"temp": "Temp (°C)", "time": "Time #1 [h]", "yield": "Yield %"}
    table = runs().rename(columns=names).assign(notes=["cloudy, thick", ""] * 10)
    paths = [save(tmp_path / name, table) for name in ("a.csv", "a.xlsx")]
    before = [path.read_bytes() for path in paths]
    first, second = (suggest(path, "Yield %", "cost", batch_size=2) for path in paths)
    pd.testing.assert_frame_equal(first.batch, second.batch)
    assert list(first.batch)[:6] == list(table)
    assert any(text.startswith("Left out `notes`") for text in first.notices)
    assert [path.read_bytes() for path in paths] == before


def test_a_seed_fixes_the_batch_and_nothing_is_disturbed(usual):
    table, state = runs().sample(frac=1, random_state=0), torch.get_rng_state()
    pd.testing.assert_frame_equal(suggest(table, **GOALS).batch, usual.batch)
    pd.testing.assert_frame_equal(table, runs().sample(frac=1, random_state=0))
    assert torch.equal(torch.get_rng_state(), state)


def test_two_threads_get_their_own_notices_and_leave_the_process_alone(tmp_path, usual):
    start = threading.Barrier(2)

    def plan(name):
        path = save(tmp_path / f"{name}.xlsx", runs().assign(**{name: range(20)}))
        start.wait(timeout=60)
        return suggest(path, **GOALS)

    with warnings.catch_warnings(record=True) as shown:
        warnings.simplefilter("always", TableWarning)
        before = list(warnings.filters), warnings.showwarning
        with ThreadPoolExecutor(2) as pool:
            first, second = pool.map(plan, ["first", "second"])
        assert (warnings.filters, warnings.showwarning) == before
        warnings.warn("still shown", TableWarning, stacklevel=1)
    texts = [str(one.message) for one in shown if one.category is TableWarning]
    assert sorted(texts) == [first.notices[0], second.notices[0], "still shown"]
    for result, own, other in ((first, "`first`", "`second`"), (second, "`second`", "`first`")):
        assert own in result.notices[0] and other not in " ".join(result.notices)
        pd.testing.assert_frame_equal(result.batch[INPUTS], usual.batch[INPUTS])


def test_the_figures_agree_with_moocore_and_with_running_the_batch(monkeypatch):
    monkeypatch.undo()  # with the search and the fit that users get
    table, reference = runs(40), {"yield": 50, "cost": 10}
    result = suggest(table, **GOALS, reference_point=reference)

    def measured(rows):
        return volume(rows[["yield", "cost"]].to_numpy() * [1, -1], [50, -10])

    done = with_results(result.batch)
    assert result.hypervolume == pytest.approx(measured(table)) == measured(result.front)
    assert result.expected_gain == pytest.approx(measured(pd.concat([table, done])) - measured(table), rel=0.3)
    for name in reference:
        assert done[name].between(done[f"{name} (95% low)"], done[f"{name} (95% high)"]).mean() >= 0.75


def test_a_target_draws_the_batch():
    table = runs(30).eval("size = 4 * temp")
    result = suggest(table, "yield", target={"size": 400}, reference_point={"size": 30}, ignore="cost", batch_size=4)
    assert result.batch["temp"].between(92, 103).all()


def test_running_rows_move_the_batch(usual):
    first = usual
    second = suggest(pd.concat([runs(), first.batch], ignore_index=True), **GOALS)
    assert not points(first.batch) & points(second.batch)
    assert second.expected_gain < 0.5 * first.expected_gain
    assert list(second.batch) == list(first.batch)


def with_failures(column):
    table = runs(36).assign(Status="done").astype(object)
    failed = table["time"] < 1.3
    table.loc[failed, ["yield", "cost"]] = None
    table.loc[failed, column] = "Failed"
    return table, failed


def test_a_failure_may_be_marked_as_a_result_or_as_a_status():
    (first, failed), (second, _) = with_failures("yield"), with_failures("Status")
    assert meaning(first) == meaning(second)
    assert study(first)[0].results.failed.tolist() == study(second)[0].results.failed.tolist() == failed.tolist()


def test_failed_runs_are_avoided_and_are_not_zeros():
    table, failed = with_failures("yield")
    result = suggest(table, **GOALS)
    deleted = suggest(table[~failed], **GOALS, space={"inputs": {"base": {}, "temp": {}, "time": {"range": [0.5, 4]}}})
    assert (result.batch["time"] < 1.1).sum() < (deleted.batch["time"] < 1.1).sum()
    assert result.hypervolume == deleted.hypervolume


def test_a_table_can_be_its_own_list_of_candidates():
    table = runs(60).assign(ID=[f"W{i}" for i in range(60)]).astype(object)
    table.loc[20:, ["yield", "cost"]] = "PENDING"
    table.loc[20:55, "yield"] = "RUNNING"
    result = suggest(table, **GOALS, candidates=table)
    assert sorted(result.batch["ID"]) == ["W56", "W57", "W58", "W59"]
    assert any("Only 4" in text for text in result.notices)


def test_noise_gets_a_plain_warning():
    result = suggest(runs(30).assign(cost=np.random.default_rng(0).normal(size=30)), **GOALS, batch_size=1)
    (warning,) = (text for text in result.notices if "predicts next to nothing" in text)
    assert "`cost`" in warning


@pytest.mark.parametrize("space", [None, {"outcomes": {"yield": {"range": [0, 100]}}}])
def test_a_bound_at_zero_gets_a_notice_unless_it_was_stated(space):
    table = runs().assign(**{"yield": (runs()["temp"] - 70).clip(lower=0)})
    result = suggest(table, **GOALS, batch_size=1, space=space)
    said = [text.split(",")[0] for text in result.notices if "takes it" in text]
    assert said == ([] if space else ["The model takes it that `yield` cannot go below 0"])


def test_a_constant_outcome_is_named():
    result = suggest(runs().assign(cost=3.0), **GOALS, batch_size=4)
    assert len(points(result.batch)) == 4
    assert any("same value of `cost`" in text for text in result.notices)


def test_an_objective_with_no_values_is_named():
    with pytest.raises(ValueError, match="has a value for `cost`"):
        suggest(runs().assign(cost=None), **GOALS)


def test_labels_stay_text_everywhere(tmp_path):
    labels = ["=1+1", "<b>", "</script><i>", "@SUM(A1)", "-2+3"]
    table = runs(25).assign(base=labels * 5).rename(columns={"base": "=A1", "cost": "<u>cost"})
    result = suggest(table, "yield", "<u>cost", batch_size=3, candidates=table.assign(temp=table["temp"] + 1))
    result.batch = result.batch.iloc[[0] * 5].assign(**{"=A1": labels})
    for name in ("next.csv", "next.xlsx"):
        result.write_batch(tmp_path / name)
        assert read_table(tmp_path / name)["=A1"].tolist() == labels
    assert {cell.data_type for cell in load_workbook(tmp_path / "next.xlsx").active["A"]} == {"s"}
    assert not any(line[0] in "=@-+" for line in (tmp_path / "next.csv").read_text().splitlines())
    result.write_report(tmp_path / "report.html")
    body = (tmp_path / "report.html").read_text().split("</head>\n<body>")[-1]
    assert "&lt;b&gt;" in body and not any(tag in body for tag in ("<b>", "<i>", "<u>", "\\u003cu\\u003e"))


def test_the_report_loads_nothing_and_shows_its_figures(tmp_path, usual):
    usual.write_report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "default-src 'none'" in page and "<script src" not in page
    assert page.split("</head>\n<body>")[-1].count("Plotly.newPlot") == 5


def test_the_front_shows_every_objective_in_its_own_units():
    table = runs(30).eval("purity = 100 - time * temp / 20")
    result = suggest(table, ["yield", "purity"], "cost", batch_size=2)
    figure = result.plot_front()
    titles = {axis.title.text for axis in (*figure.select_xaxes(), *figure.select_yaxes())}
    assert titles == {"yield (maximize)", "cost (minimize)", "purity (maximize)"}
    traces = {trace.name: trace for trace in figure.select_traces(row=1, col=1)}
    assert sorted(traces["Measured, on the front"].y) == sorted(result.front["cost"])
    on_the_front = traces["Measured, on the front"]
    for cost, label in zip(on_the_front.y, on_the_front.hovertext, strict=True):
        run = table[table["cost"] == cost].iloc[0]
        assert f"base {run['base']}, temp {run['temp']:g}, time {run['time']:g}" in label
    np.testing.assert_allclose(traces["Proposed (predicted)"].y, result.batch["cost (predicted)"], atol=0.01)
    assert traces["Proposed (predicted)"].marker.symbol != traces["Measured, on the front"].marker.symbol


def test_progress_never_falls_and_dominated_batches_add_nothing():
    table = runs()
    table.loc[12:, ["yield", "cost"]] = [table["yield"].min(), table["cost"].max()]
    result = suggest(table, **GOALS, batch_size=1)
    curve, (low, _), (high, _) = result.plot_progress().data[0].y, *result.reference_point.values()
    expected = [volume(table[["yield", "cost"]][: n + 1].to_numpy() * [1, -1], [low, -high]) for n in range(20)]
    np.testing.assert_allclose(curve, expected)
    assert curve[11] == curve[-1] > curve[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"minimize": None, "maximize": None}, "Name an objective"),
        ({"minimize": ["yield"]}, "`yield` has two goals"),
        ({"batch_size": 0}, "batch_size"),
        ({"batch_size": 10**4}, "batch_size"),
        ({"seed": -1}, "seed"),
        ({"timeout_sec": -1}, "`timeout_sec` must be a number of seconds"),
        ({"reference_point": {"temp": 1}}, "`temp` has a reference value"),
        ({"target": {"temp": "hot"}}, "finite number for `temp`"),
    ],
)
def test_bad_arguments(change, message):
    with pytest.raises(ValueError, match=message):
        suggest(runs(), **GOALS | change)


LAB_TABLES = {
    "experiments_yield_and_cost.csv": (GOALS, ["base", "ligand", "solvent", "concentration", "temperature"], 9),
    "dataset_B1.csv": (
        {"maximize": ["objective_conversion", "objective_selectivity"], "allow_repeats": True},
        ["ligand", "base", "solvent"],
        6,
    ),
    "edbo_crosscoupling_photoredox_yield_ee_round7.csv": (
        {"maximize": ["yield", "ee"], "candidates": DATA / "edbo_crosscoupling_photoredox_yield_ee_round7.csv"},
        ["Ligand", "Additive", "Ni source", "Solvent", "Concentration", "Photosource"],
        3,
    ),
    "LNP_Automation_Dataset_three_objectives.xlsx": (
        {"maximize": ["Drug_loading", "Encapsulation_efficiency"], "target": {"Particle_diameter_(nm)": 300}},
        ["Drug_input_(µg/well)", "Solid_lipid", "Solid_lipid_input_(µg/well)", "Surfactant_input"],
        9,
    ),
    "reizman_suzuki_case_4.csv": (
        {"maximize": ["ton", "yld"]},
        ["catalyst", "t_res", "temperature", "catalyst_loading"],
        8,
    ),
}


@needs_data
@pytest.mark.parametrize("name", LAB_TABLES)
def test_lab_tables_are_understood_as_they_are(name):
    arguments, inputs, optimal = LAB_TABLES[name]
    found, _ = study(DATA / name, **{"minimize": None} | arguments)
    assert [one.name for one in found.inputs if "Liquid" not in one.name] == inputs
    assert MeasuredFront(read_problem(found.form, found.inputs), found.history).optimal.sum() == optimal


@needs_data
@pytest.mark.parametrize(
    "name", list(LAB_TABLES)[1:-1]
)  # a small full grid stands in for the first, and Ax has the last
def test_lab_tables_give_a_batch(name):
    arguments, inputs, optimal = LAB_TABLES[name]
    result, table = suggest(DATA / name, **arguments, batch_size=4), read_table(DATA / name)
    assert len(result.front) == optimal
    assert len(points(result.batch, inputs)) == 4 and result.expected_gain > 0
    if "candidates" in arguments:
        pd.testing.assert_frame_equal(result.batch.iloc[:, :29], table.loc[result.batch.index].iloc[:, :29], False)
    if "LNP" in name:
        assert (result.batch.filter(like="lipid_input").sum(axis=1) == 120).all()
    if "B1" in name:
        pair = ["ligand", "ligand_equivalent"]
        assert points(result.batch, pair) <= points(table, pair)


def test_a_grid_that_has_been_run_in_full_opens_between_its_levels():
    grid = with_results(pd.DataFrame([(t, h) for t in (40, 70, 120) for h in (1, 2, 4)], columns=["temp", "time"]))
    result = suggest(grid, **GOALS, batch_size=2)
    assert len(points(result.batch, ["temp", "time"]) - points(grid, ["temp", "time"])) == 2
    assert any("Every combination" in text for text in result.notices)


def test_intervals_scale_with_the_units(usual):
    tiny = suggest(runs().eval("cost = cost * 1e-9"), **GOALS, batch_size=1)
    # At the same recipes, and far from the runs, where rounding is a small part of the width.
    recipes = pd.DataFrame({"base": "KOH", "temp": [10, 150], "time": [8, 6]})
    ends = [result.predict(recipes)[["cost (95% low)", "cost (95% high)"]].to_numpy() for result in (usual, tiny)]
    np.testing.assert_allclose(np.diff(ends[1]), 1e-9 * np.diff(ends[0]), rtol=0.1)
