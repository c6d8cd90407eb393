"""Names, IDs, totals and catalogue numbers restate other columns, and are not inputs."""

import json

import numpy as np
import pandas as pd
import pytest

from botorch_mmbo.cli import main
from botorch_mmbo.table import suggest
from tests.helpers import DATA, needs_data
from tests.table.tables import FLAGS, GOALS, barely_begun, inputs_of, runs, save, study

INGREDIENTS = ["cement", "slag", "water"]
PLAIN = ["base", "temp", "time"]


def measured(table):
    rng = np.random.default_rng(5)
    return table.assign(**{name: rng.uniform(0, 99, len(table)).round(1) for name in ("yield", "cost")})


def recipes(column, n=12, amounts=None):
    """Each recipe has a name in `column`, and a row for each of three ages."""
    amounts = np.random.default_rng(0).integers(100, 400, (n, 3)) if amounts is None else amounts
    table = pd.DataFrame(amounts, columns=INGREDIENTS)
    table.insert(0, column, [f"M{i}" for i in range(len(table))])
    return measured(table.merge(pd.DataFrame({"age": [1, 7, 28]}), how="cross"))


@pytest.mark.parametrize("n", [6, 12])
@pytest.mark.parametrize("column", ["Recipe Name", "mix_id", "Formulation", "Mix No."])
def test_the_ingredients_are_the_inputs_and_not_the_recipes_name(column, n):
    found, notices = study(recipes(column, n))
    assert [one.name for one in found.inputs] == [*INGREDIENTS, "age"]
    assert any(f"Left out `{column}`" in text and "--inputs" in text for text in notices.assumptions)


def test_a_recipe_may_have_a_number_and_a_name_which_a_pasted_batch_lacks():
    table = recipes("Recipe Name")
    table.insert(0, "Recipe No", np.repeat(np.arange(12), 3))
    pasted = pd.DataFrame({"cement": [200, 210], "slag": [300, 150], "water": [180, 190], "age": 7})
    assert inputs_of(pd.concat([table, pasted], ignore_index=True)) == [*INGREDIENTS, "age"]


@pytest.mark.parametrize(
    "amounts",
    [
        [(a, b, c) for a in (200, 300) for b in (0, 50) for c in (150, 160, 170)],
        np.random.default_rng(0).multinomial(1000, [0.3, 0.3, 0.4], 12),
    ],
    ids=["a designed grid", "a mixture"],
)
def test_a_name_in_any_language_is_told_by_its_ingredients(amounts):
    found, notices = study(recipes("Rezept", amounts=amounts))
    assert [one.name for one in found.inputs] == [*INGREDIENTS, "age"]
    assert any("Left out `Rezept`: probably a name" in text for text in notices.doubts)


def test_where_a_label_could_be_either_the_other_reading_is_named_and_can_be_chosen():
    table = recipes("Rezept")
    found, notices = study(table)
    assert [one.name for one in found.inputs] == ["Rezept", "age"]
    assert any("Using `Rezept`" in text and "--ignore" in text for text in notices.doubts)
    assert inputs_of(table, ignore="Rezept") == [*INGREDIENTS, "age"]


def test_named_recipes_can_be_chosen_among():
    found, notices = study(recipes("Recipe Name"), inputs=["Recipe Name", "age"])
    assert found.roles.leaders == dict.fromkeys(INGREDIENTS, "Recipe Name") and not notices.doubts


@pytest.mark.parametrize("column", ["Ligand name", "ligand_id", "solvent"])
def test_a_substance_stays_the_input_beside_its_descriptors(column):
    found, notices = study(recipes(column))
    assert [one.name for one in found.inputs] == [column, "age"] and not notices.doubts


def test_a_recipe_with_no_ingredients_in_the_table_is_an_input():
    assert inputs_of(runs().rename(columns={"base": "Recipe"})) == ["Recipe", "temp", "time"]


@pytest.mark.parametrize("plates", [["S1", "S2", "S3", "S4"], [101, 102, 105, 106]])
@pytest.mark.parametrize(("column", "is_in_doubt"), [("screen_id", False), ("HTE Plate No.", False), ("tray_id", True)])
def test_an_id_for_each_plate_is_left_out(column, is_in_doubt, plates):
    found, notices = study(runs().assign(**{column: np.repeat(plates, 5)})[[column, *runs()]])
    assert [one.name for one in found.inputs] == PLAIN
    assert bool(notices.doubts) == is_in_doubt


def test_an_id_that_is_varied_like_an_input_stays_one_with_a_warning():
    found, notices = study(runs().rename(columns={"base": "donor_id"}))
    assert found.inputs.members[0].name == "donor_id" and "Using `donor_id`" in notices.doubts[0]


def with_total(order=("a", "b", "c", "total")):
    parts = np.random.default_rng(0).uniform(5, 40, (50, 3))
    table = pd.DataFrame(parts, columns=list("abc")).assign(total=parts.sum(axis=1))
    return measured(table.round(1)[list(order)])


@pytest.mark.parametrize("order", [("a", "b", "c", "total"), ("total", "a", "b", "c"), ("a", "total", "b", "c")])
@pytest.mark.parametrize(("column", "factor"), [("total", 10), ("total", 1.05), ("b", 100)])
def test_a_total_is_no_input_despite_rounding_and_a_typo_whose_row_is_named(order, column, factor):
    table = with_total(order)
    table.loc[17, column] *= factor
    found, notices = study(table)
    assert [one.name for one in found.inputs] == ["a", "b", "c"]
    assert found.roles.derived["total"].parts == ["a", "b", "c"]
    assert any("is `total`, except in row 17 " in text for text in notices.doubts)


def test_a_total_is_filled_in_also_with_the_space_file_from_init(tmp_path):
    path, space = save(tmp_path / "runs.csv", barely_begun(with_total())), tmp_path / "space.toml"
    assert main(["init", str(path), *FLAGS, "--out", str(space)]) == 0
    for batch in (suggest(path, **GOALS).batch, suggest(path, space=space).batch):
        np.testing.assert_allclose(batch["total"], batch[list("abc")].sum(axis=1))


def test_a_total_with_gaps_is_still_a_total_and_rounding_is_no_slip():
    table = with_total()
    table.loc[40:, "total"] = None
    found, notices = study(table)
    assert list(found.roles.derived) == ["total"] and not notices.doubts


def test_a_total_that_is_named_as_an_input_is_one_with_a_warning():
    found, notices = study(with_total(), inputs=["a", "b", "c", "total"])
    assert len(found.inputs) == 4 and "varied on its own" in notices.doubts[0]


@pytest.mark.parametrize("has_typo", [False, True])
def test_a_mixture_keeps_its_sum_beside_a_total_that_varies_by_rounding(has_typo):
    table = pd.DataFrame(100 * np.random.default_rng(0).dirichlet([2, 2, 2], 50), columns=list("abc")).round(1)
    table.loc[9, "a"] += 20 * has_typo
    found, notices = study(measured(table.eval("total = a + b + c").round(1)))
    assert [str(one) for one in found.roles.mixtures] == ["`a` + `b` + `c` = 100"]
    assert [one.name for one in found.inputs] == ["a", "b", "c"]
    assert any("is 100, except in row 9 " in text for text in notices.doubts) == has_typo


@pytest.mark.parametrize("n", [8, 15, 40, 100])
def test_independent_columns_show_no_sum_and_no_name(n):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        columns = {f"x{j}": rng.integers(0, levels, n) for j, levels in enumerate([2, 2, 3, 3, 5, 50])}
        found, _ = study(measured(pd.DataFrame(columns).assign(kind=rng.choice(list("ABCDEF"), n))))
        assert not found.roles.mixtures and not found.roles.derived and "kind" in found.roles.inputs


@pytest.mark.parametrize("gaps", [slice(0, None, 3), slice(0, None, 4), slice(14, None)], ids=str)
@pytest.mark.parametrize(
    ("column", "codes", "gap"),
    [
        ("Cat. No.", ["P-17", "N-00", "C-44"], None),
        ("CAS", ["1310-58-3", "7732-18-5", "534-17-8"], "n/a"),
        ("Bestellnr", ["P-17", "N-00", "C-44"], None),
        ("Bestellnr", [221473, 100000, 441902], None),
    ],
)
def test_catalogue_numbers_with_gaps_follow_their_label(column, codes, gap, gaps):
    table = runs(30)[["base", "time", "temp", "yield", "cost"]]
    table.insert(0, column, pd.Series(codes * 10, dtype=object))
    table.iloc[gaps, 0] = gap
    found, notices = study(table)
    assert {one.name for one in found.inputs} == set(PLAIN)
    assert found.roles.leaders == {column: "base"} and not notices.doubts


def test_a_batch_gets_the_catalogue_number_of_each_label():
    codes, table = {"KOH": "P-17", "None": "N-00", "Cs2CO3": "C-44"}, barely_begun(runs(30))
    table.insert(0, "Cat. No.", table["base"].map(codes).mask(table.index % 4 == 0, "-"))
    batch = suggest(table, **GOALS).batch
    assert batch["Cat. No."].tolist() == batch["base"].map(codes).tolist()


POOLS = json.loads((DATA / "pools" / "index.json").read_text()) if DATA.is_dir() else []


@needs_data
@pytest.mark.parametrize("pool", POOLS, ids=lambda pool: pool["name"])
def test_no_true_input_of_a_real_table_is_taken_for_a_name_or_a_total(pool):
    found, notices = study(DATA / "pools" / pool["file"], pool["maximize"], pool["minimize"])
    assert set(pool["inputs"]) <= {*found.roles.inputs, *found.roles.leaders} and not found.roles.derived
    assert not any(words in text for text in notices.doubts for words in ("a name", "an ID", "except in", "Skipped"))
