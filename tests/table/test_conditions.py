"""Conditional inputs, written rules and sums of outcomes, in a space file."""

import numpy as np
import pandas as pd
import pytest

from botorch_mmbo.table import suggest

SPACE = """
[inputs]
additive = { levels = ["none", "urea", "PEG"] }
Dose = { range = [1, 5], when = { Additive = ["urea", "peg"] } }
grade = { levels = ["fine", "coarse"], when = { additive = "PEG" } }
"flow rate" = { range = [1, 10] }

[outcomes]
yield = {}
purity = {}
cost = { goal = "minimize", formula = "12 / flow rate + dose * {none: 0, urea: 1, PEG: 2}[additive]" }

[[objectives]]
sum = { yield = 3, Purity = 1 }
goal = "maximize"

[[constraints]]
rule = "dose * Flow Rate <= 20"
"""


@pytest.fixture
def space(tmp_path):
    (tmp_path / "space.toml").write_text(SPACE)
    return tmp_path / "space.toml"


def measured(space):
    runs = suggest(None, space=space, batch_size=12).batch.drop(columns="cost")
    dose = runs["Dose"].astype(float).fillna(0)
    return runs.assign(**{"yield": 10 * dose + runs["flow rate"], "purity": 90 - dose**2})


def check(batch):
    assert (batch["Dose"].isna() == (batch["additive"] == "none")).all()
    assert (batch["grade"].notna() == (batch["additive"] == "PEG")).all()
    assert (batch["Dose"].astype(float).fillna(0) * batch["flow rate"] <= 20 + 1e-9).all()


def test_a_campaign_from_its_first_plate(space, tmp_path):
    check(runs := measured(space))
    assert runs["additive"].value_counts().tolist() == [4, 4, 4]
    runs.to_csv(tmp_path / "runs.csv", index=False)
    result = suggest(tmp_path / "runs.csv", space=space, batch_size=6)
    for table in (result.batch, result.recommended, result.front):
        check(table)
    batch = result.batch
    price = batch["additive"].map({"none": 0, "urea": 1, "PEG": 2}) * batch["Dose"].astype(float).fillna(0)
    assert batch["cost"].tolist() == pytest.approx((12 / batch["flow rate"] + price).tolist())
    assert np.allclose(result.front["3*yield + purity"], 3 * result.front["yield"] + result.front["purity"])
    assert "`Dose` is used only where `additive` is urea or peg." in result.notices
    result.write_report(tmp_path / "report.html")


@pytest.mark.parametrize("filler", [0, "-", "n/a", 99])
def test_what_stands_in_an_inactive_cell_changes_nothing(space, filler):
    runs = measured(space)
    space.write_text(SPACE.replace("range = [1, 5], ", "").replace('levels = ["fine", "coarse"], ', ""))
    filled = runs.assign(**{name: [filler if pd.isna(x) else x for x in runs[name]] for name in ("Dose", "grade")})
    pd.testing.assert_frame_equal(*(suggest(table, space=space, batch_size=3).batch for table in (runs, filled)))


def test_a_blank_in_an_active_cell_is_named(space):
    runs = measured(space)
    row = runs.index[runs["additive"] == "urea"][0]
    runs.loc[row, "Dose"] = None
    with pytest.raises(ValueError, match=f"row {row}, column `Dose`: it is blank"):
        suggest(runs, space=space)


def test_candidates_may_have_blanks_too(space):
    runs = measured(space)
    listed = suggest(None, space=space, batch_size=9, seed=5).batch[["additive", "Dose", "grade", "flow rate"]]
    batch = suggest(runs, space=space, candidates=listed, batch_size=4).batch
    check(batch)
    assert batch["flow rate"].tolist() == listed.loc[batch.index, "flow rate"].tolist()


def test_listed_levels_are_not_taken_for_rows_of_limits():
    space = {"inputs": {"add": {}, "mass": {"levels": ["low", "high"], "when": {"add": ["PEG"]}}}}
    listed = pd.DataFrame({"add": ["none", "PEG", "PEG"], "mass": [None, "low", "high"]})
    assert sorted(suggest(None, space=space, candidates=listed, batch_size=3).batch.index) == [0, 1, 2]
