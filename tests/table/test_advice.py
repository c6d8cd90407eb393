"""Advice that a user can act on: preferences, spare wells, effects within the rules, and the report."""

import html
import re

import numpy as np
import pandas as pd
import pytest

from botorch_mmbo.cli import main
from botorch_mmbo.table import read_table, suggest
from tests.helpers import DATA, ROOT, needs_data
from tests.table.tables import FLAGS, GOALS, runs, save, with_results

EXAMPLE = ROOT / "examples" / "simulated_coupling.csv"


def report_of(result, folder, **options):
    result.write_report(folder / "report.html", **options)
    return text_in(folder / "report.html")


def text_in(path):
    body = re.sub(r"<script.*?</script>", "", path.read_text().partition("<body>")[2], flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"</?code>|<wbr>", "", body)).replace("<td", " <td").split())


def words(page):
    return " ".join(re.sub(r"<[a-z/][^>]*>", " ", page).split())


def trade_off(n=16):
    x = np.random.default_rng(0).permutation(np.linspace(0.02, 0.98, n)).round(3)
    return pd.DataFrame({"x": x, "yield": 100 * x, "cost": 10 * x**2})


@pytest.mark.parametrize("weight", [0.5, 3])
def test_the_first_recipe_has_the_best_worth_by_brute_force(weight):
    references = {"yield": 0, "cost": 10}
    found = suggest(
        trade_off(), **GOALS, batch_size=1, reference_point=references, weights={"yield": weight}
    ).recommended
    x = np.linspace(0, 1, 1001)
    assert found["x"][0] == pytest.approx(x[np.argmax(x**weight * (1 - x**2))], abs=0.03)
    true = (found["x"] ** weight * (1 - found["x"] ** 2)) ** (1 / (1 + weight))
    np.testing.assert_allclose(found["relative worth"], true / true[0], atol=0.06)
    assert found["relative worth"].is_monotonic_decreasing and len(found) > 3


def test_an_inferred_reference_does_not_overrule_the_weights():
    """The best yield is at the dear end of the front, but is cheap beside most runs."""
    x = np.linspace(0, 1, 21)
    table = pd.DataFrame({"x": x, "yield": np.interp(x, [0, 0.2, 0.3, 1], [75, 96, 70, 10]), "cost": 1 + 10 * x})
    first = suggest(table.sample(frac=1, random_state=0), **GOALS, batch_size=1, weights={"yield": 3}).recommended.iloc[
        0
    ]
    assert first["yield (predicted)"] > 90


def test_nothing_is_paid_for_more_than_the_ideal():
    space = {"outcomes": {"yield": {"weight": 9, "ideal": 50, "reference": 0}, "cost": {"reference": 10}}}
    result = suggest(trade_off(), **GOALS, batch_size=2, space=space)
    assert result.recommended["x"][0] == pytest.approx(0.5, abs=0.03) and result.recommended["x"].max() < 0.56
    assert result.batch["x"][0] < 0.56 and result.front["x"].max() < 0.56


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"weights": {"yeild": 3}}, "`weights` names `yeild`, which is not an objective. Did you mean `yield`"),
        ({"weights": {"yield": 0}}, "For `yield`: `weight` must be a number above 0"),
        ({"weights": [3, 1]}, "`weights` must map columns to numbers"),
        ({"ideal": {"cost": 9}, "reference_point": {"cost": 5}}, "ideal of `cost`, 9, must be better than its ref"),
        ({"space": {"outcomes": {"yield": {"range": [0, 100], "ideal": 950}}}}, "its `ideal` is 950"),
        ({"confidence": 95}, "`confidence` must be a chance between 0 and 1"),
        ({"space": {"outcomes": {"temp": {"max": 99, "weight": 2}}}}, "`temp` has a weight, but is not an objective"),
    ],
)
def test_bad_preferences_are_named(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        suggest(runs(), **GOALS, **arguments)


def test_init_keeps_the_preferences(tmp_path):
    preferences = ["--weight", "yield=3", "--ideal", "yield=95", "--confidence", "0.9"]
    assert main(["init", str(EXAMPLE), *FLAGS, *preferences, "--out", str(tmp_path / "space.toml")]) == 0
    problem = suggest(None, space=tmp_path / "space.toml")._problem
    assert (problem.weights, problem.goals[0].ideal, problem.search.confidence) == ([3, 1], 95, 0.9)


@needs_data
def test_with_no_weights_the_report_shows_the_choice_and_asks_for_them(tmp_path):
    pool = read_table(DATA / "experiments_yield_and_cost.csv")
    table = pd.concat([pool.sample(40, random_state=0), pool.nlargest(30, "yield").tail(2)]).drop_duplicates()
    lead = words(report_of(suggest(table, **GOALS, batch_size=1), tmp_path)).partition("Recommended recipes")[0]
    assert f"yield {table['yield'].max():g}" in lead and "give the objectives weights" in lead
    assert "For the best yield" in lead and "For the best cost" in lead and "recipe to scale up is" not in lead


def test_every_figure_leaves_out_a_slip(tmp_path):
    table = read_table(EXAMPLE)
    first = table.index[0]
    slipped, blank = (
        suggest(table.assign(**{"yield": table["yield"].mask(table.index == first, x)}), **GOALS)
        for x in (5210, np.nan)
    )
    assert slipped.hypervolume == pytest.approx(blank.hypervolume) and first not in slipped.front.index
    assert slipped.expected_gain > 0.05 * slipped.hypervolume and "Consider stopping" not in report_of(
        slipped, tmp_path
    )
    for figure in (slipped.plot_front(), slipped.plot_cross_validation()):
        assert not any(5210 in list(trace.x) + list(trace.y) for trace in figure.data if trace.x is not None)


def mixture(formula):
    table = pd.DataFrame(
        100 * np.random.default_rng(0).dirichlet([1] * 4, 40), columns=["soap", "salt", "oil", "water"]
    )
    table["heat"] = np.random.default_rng(1).uniform(0, 100, 40)
    space = {"inputs": {name: {"range": [0, 100]} for name in table}}
    space["constraints"] = [{"sum": list(table)[:4], "equals": 100}]
    return suggest(table.eval(f"foam = {formula}"), "foam", space=space, batch_size=1)


@pytest.mark.parametrize("slopes", [(1, 0, 0, 0), (2, 1, 0, 0), (0, 1, 1, 1)])
def test_the_parts_of_a_mixture_get_their_effects_along_directions_that_keep_the_sum(slopes):
    result = mixture(
        "146 + " + " + ".join(f"{b} * {x}" for b, x in zip(slopes, ("soap", "salt", "oil", "water"), strict=True))
    )
    # As a part rises by 1, the others fall by their proportions, which are uniform on a simplex.
    proportions = np.random.default_rng(2).dirichlet([1] * 3, 10_000)
    true = np.array([np.square(b - proportions @ np.delete(slopes, j)).mean() for j, b in enumerate(slopes)])
    np.testing.assert_allclose(result.effects["foam"], [*true / true.sum(), 0], atol=0.05)
    soap = result._modelled().curves[0]
    assert np.polyfit(soap.values, soap.mean[:, 0], 1)[0] == pytest.approx(slopes[0] - np.mean(slopes[1:]), abs=0.15)
    assert result.interactions.empty


def test_the_strongest_interaction_is_found_with_its_share_and_drawn():
    table = pd.DataFrame(np.random.default_rng(0).random((50, 3)), columns=list("abc")).eval("y = 4 * a * b + 2 * c")
    result = suggest(table, "y", batch_size=1)
    ((outcome, *pair, share),) = result.interactions.itertuples(index=False)
    assert (outcome, set(pair)) == ("y", {"a", "b"}) and share == pytest.approx((1 / 9) / (10 / 9), abs=0.03)
    slopes = [np.polyfit(line.x, line.y, 1)[0] for line in result.plot_effects().data[-3:]]
    np.testing.assert_allclose(slopes, [0.4, 2, 3.6], atol=0.4)


def test_a_curve_shows_no_dip_where_a_rule_takes_the_best_recipes_out():
    table = runs(40).query("base != 'KOH' or temp < 80")
    table["yield"] += 100 * (table["base"] == "KOH")
    result = suggest(table, "yield", batch_size=1, space={"forbidden": [{"base": ["KOH"], "temp": {"min": 80}}]})
    curve = result._modelled().curves[1]
    assert np.ptp(curve.mean[:, 0] + (curve.values - 80) ** 2 / 50) < 8
    assert result.effects["yield"].idxmax() == "base"


def test_a_conditional_input_interacts_with_the_levels_at_which_it_is_active():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"additive": ["none", "X", "Y"] * 15, "dose": rng.uniform(1, 5, 45), "t": rng.random(45)})
    table["dose"] = table["dose"].mask(table["additive"] == "none")
    table["y"] = table["t"] + (table["dose"] - 3).fillna(0) * table["additive"].map({"none": 0, "X": 1, "Y": -1})
    result = suggest(table, "y", batch_size=1)
    assert set(result.interactions.loc[0, ["input", "other input"]]) == {"additive", "dose"}
    assert [line.name for line in result.plot_effects().data[-2:]] == ["X", "Y"]


def test_the_report_says_when_the_ideal_is_reached_and_when_no_recipe_has_any_worth(tmp_path):
    reached = words(
        report_of(suggest(trade_off()[["x", "yield"]], "yield", ideal={"yield": 50}, batch_size=2), tmp_path)
    )
    assert "has your ideal for yield" in reached and "Repeat it to be sure" in reached and "can be met" not in reached
    hopeless = suggest(
        trade_off(), **GOALS, weights={"yield": 3}, reference_point={"yield": 90, "cost": 2}, batch_size=2
    )
    assert "No recipe is expected to beat all of your reference values" in report_of(hopeless, tmp_path)


@needs_data
@pytest.mark.parametrize("allow_repeats", [False, True])
def test_the_spare_wells_of_a_late_plate_confirm_the_best_recipes_or_settle_a_doubt(allow_repeats):
    pool = read_table(DATA / "experiments_yield_and_cost.csv")
    table = pd.concat([pool.sample(60, random_state=0), pool[pool["yield"] > 80].nsmallest(12, "cost")])
    result = suggest(
        table.drop_duplicates(), **GOALS, candidates=pool, known="cost", batch_size=23, allow_repeats=allow_repeats
    )
    batch, inputs = result.batch, ["base", "ligand", "solvent", "concentration", "temperature"]
    spare = batch[batch["why chosen"] != "may beat the best so far"]
    assert len(batch.drop_duplicates(inputs)) == 23 and len(spare) >= 3 and spare["yield (predicted)"].min() > 10
    confirmed = batch[batch["why chosen"] == "confirms a best recipe"]
    assert len(confirmed.merge(table[inputs].drop_duplicates())) == len(confirmed) and confirmed.empty != allow_repeats


@pytest.mark.parametrize("allow_repeats", [False, True])
def test_each_row_says_why_it_is_there_and_can_be_pasted_back(allow_repeats):
    space = {"inputs": {"base": {}, "temp": {"shared": 3}, "time": {}}}
    table = runs(40)
    batch = suggest(
        table, "yield", batch_size=24, controls=1, replicates=1, allow_repeats=allow_repeats, space=space
    ).batch
    counts = batch["why chosen"].value_counts()
    assert counts["control"] == counts["replicate"] == 1 and counts["settles a doubt"] > 2
    assert len(batch) == 24 and batch["temp"].nunique() <= 3
    again = suggest(pd.concat([table, with_results(batch)], ignore_index=True), **GOALS, batch_size=2)
    assert again._problem.inputs.names == ["base", "temp", "time"] and list(again.batch).count("why chosen") == 1


def test_the_chance_of_a_limit_is_shown_and_a_higher_one_can_be_asked_for(tmp_path):
    table = trade_off()[["x", "yield"]]
    table["viscosity"] = 7000 - 6000 * table["x"] + np.random.default_rng(1).normal(0, 200, len(table))
    space = {"outcomes": {"viscosity": {"min": 3000, "max": 6000}}}
    usual, sure = (suggest(table, "yield", space=space, batch_size=1, confidence=x) for x in (None, 0.99))
    chances = [one.recommended["chance of viscosity >= 3000"][0] for one in (usual, sure)]
    assert chances[0] < 0.95 < 0.99 <= chances[1] and sure.recommended["x"][0] < usual.recommended["x"][0]
    page = words(report_of(usual, tmp_path))
    assert f"chance of meeting viscosity >= 3000, viscosity <= 6000 is {chances[0]:.0%}" in page.partition("Recomm")[0]
    assert f"viscosity <= 6000 {(table['viscosity'] <= 6000).sum()} of 16" in page


def test_a_recommended_recipe_that_was_run_shows_its_results(tmp_path):
    table = pd.DataFrame({"x": [1, 2, 3, 4, 5] * 3, "yield": [10, 30, 52.5, 30, 10] * 3})
    page = words(
        report_of(
            suggest(table, "yield", batch_size=1, space={"inputs": {"x": {"levels": [1, 2, 3, 4, 5, 6]}}}), tmp_path
        )
    )
    assert "measured 52.5; 52.5; 52.5" in page


def test_a_confidence_that_no_recipe_reaches_is_said(tmp_path):
    table = runs().assign(intact=np.random.default_rng(0).random(20) < 0.6).astype(object)
    table.loc[3, ["yield", "intact"]] = "FAILED", None
    result = suggest(table, "yield", pass_fail="intact", batch_size=1, confidence=0.99)
    assert "No recipe has the chance of 99% that you asked for" in report_of(result, tmp_path)


@pytest.mark.parametrize("seed", range(3))
def test_a_check_that_cannot_be_predicted_is_not_promised(seed):
    table = runs(30, seed).assign(intact=np.random.default_rng(seed).random(30) < 0.6)
    result = suggest(table, "yield", pass_fail="intact", batch_size=1)
    assert any("next to nothing about `intact`" in text for text in result.notices)
    assert 0.4 < result.recommended["chance of passing intact"][0] < 0.9


def test_the_promised_gain_comes_with_a_range(usual):
    low, high = usual.gain_range
    assert 0 <= low < usual.expected_gain < high
    assert usual.gain_curve.loc[8].tolist() == pytest.approx([usual.expected_gain, low, high])


def test_a_closing_report_leads_with_results_and_shows_the_controls(tmp_path, capsys):
    table = runs(24).assign(plate=np.repeat(["A", "B", "C"], 8))
    table.loc[[8, 16], ["base", "temp", "time", "cost"]] = table.loc[0, ["base", "temp", "time", "cost"]].tolist()
    table.loc[[0, 8, 16], "yield"] = [70.1, 69.2, 71.3]
    path, out = save(tmp_path / "runs.csv", table), tmp_path / "closing.html"
    assert main(["recommend", str(path), *FLAGS, "--weight", "yield=3", "--report", str(out)]) == 0
    assert "Choosing" not in capsys.readouterr().err
    front, _, details = words(text_in(out)).partition("The details")
    assert "hypervolume" not in front.lower() and "hypervolume" in details and "The batch " not in front
    assert front.index("has the best measured yield") < front.index("by your weights") < front.index("If you went on")
    assert "yield (measured) yield (predicted)" in front and "it was inferred from the runs" in front
    assert re.search(r"A 70\.1 \S+ B 69\.2 \S+ C 71\.3", front)
    closing = report_of(suggest(path, **GOALS, weights={"yield": 3}), tmp_path, closing=True)
    assert words(closing).partition("The details")[0] == front
