"""Known outcomes, related campaigns and descriptors, in tables and on the command line."""

import itertools
import tomllib

import numpy as np
import pandas as pd
import pytest

from botorch_mmbo.cli import main
from botorch_mmbo.table import read_table, suggest

SIZES = {"L1": 0.1, "L2": 0.9, "L3": 0.3, "L4": 0.7, "L5": 0.5, "L6": 0.8}
PRICES = {"L1": 1.0, "L2": 9.0, "L3": 2.5, "L4": 4.0, "L5": 0.1, "L6": 7.0}
GOALS = {"maximize": "yield", "minimize": "cost", "batch_size": 4}
PRICE_LIST = """
[outcomes.cost]
max = 4
[outcomes.cost.prices]
constant = 2
heat = 0.01
loading.ligand = { L1 = 1, l2 = 9, L3 = 2.5, L4 = 4, L5 = 0.1, L6 = 7, unused = 3 }
"""


def cost(table):
    return 2 + 0.01 * table["heat"] + table["loading"] * table["ligand"].map(PRICES)


def true_yield(table):
    return 90 * table["ligand"].map(SIZES) * (1 - ((table["heat"] - 80) / 70) ** 2) + 3 * table["loading"]


def grid():
    table = pd.DataFrame(
        itertools.product(SIZES, [20, 50, 80, 110], [0.5, 1, 2]), columns=["ligand", "heat", "loading"]
    )
    return table.assign(cost=cost(table))


def runs(n=14, seed=0):
    table = grid().sample(n, random_state=seed).drop(columns="cost").reset_index(drop=True)
    return table.assign(**{"yield": true_yield(table).round(1)})


def test_a_price_list_is_exact_needs_no_column_and_its_limit_is_never_broken():
    space = tomllib.loads(PRICE_LIST)
    result = suggest(runs(), **GOALS, space=space)
    for table in (result.batch, result.front):
        np.testing.assert_allclose(table["cost"], cost(table))
    for table in (result.batch, result.recommended, result.predict(grid())):
        for part in ("predicted", "95% low", "95% high"):
            np.testing.assert_allclose(table[f"cost ({part})"], cost(table))
    assert max(result.batch["cost"].max(), result.recommended["cost (predicted)"].max()) <= 4
    pasted = suggest(pd.concat([runs(), result.batch], ignore_index=True), **GOALS, space=space)
    assert any("14 measured; 4 running" in notice for notice in pasted.notices)
    assert (
        suggest(
            runs(3),
            **GOALS,
            inputs=["ligand", "heat", "loading"],
            space={"outcomes": {"cost": {**space["outcomes"]["cost"], "max": 5}}},
        )
        .batch["cost"]
        .max()
        <= 5
    )


@pytest.mark.parametrize("is_own_list", [False, True])
def test_a_known_column_of_the_candidates_is_exact(is_own_list):
    whole = grid().merge(runs(), how="left")
    result = suggest(
        whole if is_own_list else runs(), **GOALS, candidates=whole if is_own_list else grid(), known="cost"
    )
    for table in (result.batch, result.front):
        np.testing.assert_allclose(table["cost"], cost(table))
    assert (result.batch["cost (95% low)"] == result.batch["cost (95% high)"]).all()
    assert any("Runs: 14 measured." in notice for notice in result.notices)
    assert result.effects["cost"].idxmax() == "ligand"


def related(n=40):
    table = runs(n, seed=1).replace({"ligand": {"L1": "other"}})
    return table.assign(**{"yield": 0.3 * table["yield"] + 200}).rename(columns=str.upper)


def test_a_related_campaign_informs_the_model_and_nothing_else():
    table = runs(8).assign(cost=cost)
    arguments = {**GOALS, "candidates": grid().drop(columns="cost"), "inputs": ["ligand", "heat", "loading"]}
    alone, helped = suggest(table, **arguments), suggest(table, **arguments, related=related())
    errors = [(one.predict(grid())["yield (predicted)"] - true_yield(grid())).abs().mean() for one in (alone, helped)]
    assert errors[1] < 0.75 * errors[0]
    assert helped.front.equals(alone.front) and helped.hypervolume == alone.hypervolume
    assert helped.likeness.loc["related", "yield"] > 0.6 and np.isnan(helped.likeness.loc["related", "cost"])
    assert any(notice.startswith("Likeness of `related`") for notice in helped.notices)
    assert "other" not in set(helped.batch["ligand"])


def test_a_related_campaign_does_not_narrow_the_first_plate():
    space = {"inputs": {"ligand": {"levels": list(SIZES)}, "heat": {"range": [20, 110]}, "loading": {"range": [1, 2]}}}
    other = related().replace({"LIGAND": {"other": "L1"}})
    alone, beside = (suggest(None, "yield", "cost", 8, space=space, related=one).batch for one in (None, [other]))
    pd.testing.assert_frame_equal(alone, beside)


def descriptors():
    size = pd.Series(SIZES)
    table = pd.DataFrame(
        {"name": "a phosphine", "cone": 120 + 60 * size, "mass": 1e-3 * size**2, "one": 1, "gap": size}
    )
    table.loc["L3", "gap"] = np.nan
    return table.rename_axis("ligand")


@pytest.mark.parametrize("form", ["index", "column", "file"])
def test_descriptors_predict_a_level_that_was_never_run(form, tmp_path):
    descriptors().rename_axis("id").to_csv(tmp_path / "ligands.csv", sep=";", decimal=",")
    table = {
        "index": descriptors().rename_axis(None),
        "column": descriptors().reset_index().iloc[:, ::-1],
        "file": tmp_path / "ligands.csv",
    }[form]
    seen, new = runs(30).query("ligand != 'L6'"), grid().query("ligand == 'L6'")
    result = suggest(
        seen,
        "yield",
        batch_size=1,
        space={"inputs": {"ligand": {"levels": list(SIZES)}, "heat": {}, "loading": {}}},
        descriptors={"Ligand": table},
    )
    assert (result.predict(new)["yield (predicted)"] - true_yield(new)).abs().mean() < 6


def test_the_command_takes_all_three(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, table in {
        "runs": runs(),
        "grid": grid(),
        "old": related(),
        "ligands": descriptors().reset_index(),
    }.items():
        table.to_csv(f"{name}.csv", index=False)
    flags = "--maximize yield --minimize cost --batch-size 4 --candidates grid.csv --known cost --related old.csv"
    assert (
        main(["suggest", "runs.csv", *flags.split(), "--descriptors", "ligand=ligands.csv", "--out", "next.csv"]) == 0
    )
    expected = suggest(
        runs(), **GOALS, candidates=grid(), known="cost", related=related(), descriptors={"ligand": descriptors()}
    )
    assert (
        read_table("next.csv")[["ligand", "heat"]].values.tolist() == expected.batch[["ligand", "heat"]].values.tolist()
    )
    assert main(["suggest", "runs.csv", *flags.split(), "--out", "old.csv"]) == 2


def priced(prices):
    return {"space": {"outcomes": {"cost": {"prices": prices}}}}


@pytest.mark.parametrize(
    ("message", "arguments"),
    [
        ("`known` names `cots`.*Did you mean `cost`", {"known": "cots"}),
        ("needs a column in the candidates, or a price list", {"known": "cost"}),
        (
            "`cost` is known, so it needs a column in the candidates",
            {"known": "cost", "candidates": grid().drop(columns="cost")},
        ),
        (
            "row 5, column `cost`",
            {"known": "cost", "candidates": grid().assign(cost=lambda t: t["cost"].mask(t.index == 5))},
        ),
        ("since the run is not a candidate", {"known": "cost", "candidates": grid().query("heat > 20")}),
        ("no price for `L2`, `L3`", priced({"ligand": {"L1": 1, "L4": 1, "L5": 1, "L6": 1}})),
        ("names `haet`.*Did you mean `heat`", priced({"haet": 1})),
        ("a price for each level of `ligand`", priced({"ligand": 3})),
        ("must give `heat` a number, not '2 \\* heat'", priced({"heat": "2 * heat"})),
        ("keeps the limit on `cost`", {"space": {"outcomes": {"cost": {"prices": {"heat": 1}, "max": 3}}}}),
        ("no row for `L6`", {"descriptors": {"ligand": descriptors()[:-1]}, **priced({"heat": 1})}),
        ("two rows for `L1`", {"descriptors": {"ligand": pd.concat([descriptors()] * 2)}, **priced({"heat": 1})}),
        ("`descriptors` names `base`", {"descriptors": {"base": descriptors()}, **priced({"heat": 1})}),
        (
            "`related` has no input in common",
            {"related": pd.DataFrame({"a": [1], "yield": [2]}), **priced({"heat": 1})},
        ),
        (r"`related\[1\]` has no result", {"related": [related(), grid()], **priced({"heat": 1})}),
        (
            "`related`, row 2, column `heat`: it is blank",
            {"related": related().assign(HEAT=lambda t: t["HEAT"].mask(t.index == 2)), **priced({"heat": 1})},
        ),
    ],
)
def test_bad_knowledge_is_named_before_any_fit(message, arguments, monkeypatch):
    monkeypatch.setattr("botorch_mmbo.planning.default_predictor.DefaultPredictor.fit", None)
    with pytest.raises(ValueError, match=message):
        suggest(runs(), **GOALS, **arguments)


def test_a_related_campaign_with_other_units_or_headings_is_doubted():
    other = related().assign(HEAT=lambda t: t["HEAT"] + 273, cost=range(40)).rename(columns={"YIELD": "Yield (%)"})
    notices = " ".join(suggest(runs().assign(cost=cost), **GOALS, related=other).notices)
    assert "Did you mean `Yield (%)`?" in notices and "every value of `heat` is outside our range" in notices
