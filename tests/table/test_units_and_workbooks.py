"""Numbers with units, labels that look like them, and what goes through an XLSX file."""

import pandas as pd
import pytest
from openpyxl import load_workbook

from botorch_mmbo.table import read_table, suggest
from tests.table.tables import GOALS, barely_begun, changed, meaning, rewritten, runs, save, study, usual_meaning


def timed(*cells):
    return runs().assign(base=["KOH"] * 10 + ["DBU"] * 10, time=(list(cells) * 20)[:20])


def listing_times(levels):
    return {"inputs": {"base": {}, "temp": {}, "time": {"levels": levels}}}


@pytest.mark.parametrize("unit", ["h", "min", "mM", "µL", "mg/mL", "mol%", "eq"])
def test_numbers_with_a_unit_and_no_space_have_an_order(unit):
    found, notices = study(timed(f"4{unit}", f"16{unit}", f"0.5{unit}"))
    assert found.inputs.members[2].levels.tolist() == [0.5, 4, 16]
    assert found.columns[2].write(found.X[:2, 2], ".") == [f"4{unit}", f"16{unit}"]
    assert any(f"numbers in {unit}" in text and "space file" in text for text in notices.assumptions)


@pytest.mark.parametrize("levels", [["4h", "8h", "16h"], ["4 h", "30 min", "1 d"], ["5 %", "10.0%", "5%"]])
def test_labels_that_a_space_file_lists_stay_labels(levels):
    found, notices = study(timed(*levels), space=listing_times(levels))
    assert found.inputs.members[2].labels == levels and found.X[:3, 2].tolist() == [0, 1, 2] and not notices.doubts


def test_listed_labels_are_found_again_after_read_table_has_dropped_their_unit(tmp_path):
    path, space = save(tmp_path / "a.csv", timed("4h", "8h", "16h")), listing_times(["4h", "8h", "16h"])
    assert meaning(read_table(path), space=space) == meaning(path, space=space)


@pytest.mark.parametrize(
    ("labels", "is_in_doubt"),
    [(["1a", "1b", "1d"], False), (["1D", "2D", "3D"], False), (["1h", "30min"], True), (["4h", "8h", "night"], True)],
)
def test_compound_numbers_and_mixed_units_are_labels(labels, is_in_doubt):
    found, notices = study(timed(*labels))
    assert found.inputs.members[2].labels == labels and bool(notices.doubts) == is_in_doubt


def test_a_header_may_name_its_columns_by_times(tmp_path):
    path = save(tmp_path / "a.csv", [["mix", "1d", "7d", "28d"], ["A", 1, 2, 3], ["B", 2, 3, 5]])
    assert list(read_table(path)) == ["mix", "1d", "7d", "28d"]


@pytest.mark.parametrize(
    ("number_format", "value"),
    [("0.0_%", 12.5), ('0.0"%"', 12.5), (r"0.0\%", 12.5), ("0.0*%", 12.5), ("0.0[$%-409]", 12.5), ("0.0%_)", 1250)],
)
def test_only_a_true_percent_sign_in_a_format_scales_the_number(tmp_path, number_format, value):
    book = load_workbook(save(tmp_path / "a.xlsx", [["a", "b"], [1, 12.5]]))
    book.active["B2"].number_format = number_format
    book.save(tmp_path / "a.xlsx")
    assert read_table(tmp_path / "a.xlsx")["b"].tolist() == [value]


@pytest.mark.parametrize("label", ["KOH_x000D_", "KOH_x000d_\n", "_x0009_KOH", "K_x004F_H"])
def test_an_escaped_character_in_a_workbook_makes_no_level_of_its_own(tmp_path, label):
    assert meaning(save(tmp_path / "a.xlsx", changed("base", 3, label))) == usual_meaning()


def test_an_escaped_line_break_that_pandas_left_in_makes_no_level_of_its_own():
    assert meaning(changed("base", 3, "KOH_x000D_\n")) == usual_meaning()


def with_formulas(path, results, needs_calculating):
    table = runs().astype(object)
    table.loc[: len(results) - 1, "cost"] = [f"={row}+0" for row in range(len(results))]
    changes = {f"<f>{i}+0</f><v />".encode(): f"<f>{i}+0</f><v>{x}</v>".encode() for i, x in enumerate(results)}
    return rewritten(save(path, table), changes | ({} if needs_calculating else {b' fullCalcOnLoad="1"': b""}))


def test_a_formula_that_was_never_calculated_is_not_read_as_0(tmp_path):
    with pytest.raises(ValueError, match=r"row 2, column `cost`.*no saved result"):
        study(with_formulas(tmp_path / "a.xlsx", [0, 0], needs_calculating=True))


@pytest.mark.parametrize(
    ("results", "needs_calculating", "doubts"), [([0, 0], False, 0), ([2, 3], True, 0), ([0, 3], True, 1)]
)
def test_saved_results_are_read_and_a_0_among_them_is_doubted_if_stale(tmp_path, results, needs_calculating, doubts):
    found, notices = study(with_formulas(tmp_path / "a.xlsx", results, needs_calculating))
    assert found.results.Y[:2, 1].tolist() == results
    assert ["recalculating" in text for text in notices.doubts] == [True] * doubts


def test_uncalculated_formulas_in_an_input_are_named(tmp_path):
    assert "no saved result, in cells C2, C3" in study(save(tmp_path / "a.xlsx", timed("=1+1", "=2+2")))[1].doubts[0]


def test_labels_come_back_from_a_workbook_unchanged(tmp_path):
    labels = ["5 %", "10.0%", "007", "1,5", "1e3", "4h", "-20C", "TRUE", "#N/A", "a_x0041_b", "2026-01-02", "x"]
    space = {"inputs": {"label": {"levels": labels}}}
    result = suggest(None, batch_size=len(labels), space=space)
    for name in ("next.xlsx", "next.csv"):
        result.write_batch(tmp_path / name)
        found, notices = study(tmp_path / name, None, None, space=space)
        assert found.runs.texts("label").tolist() == result.batch["label"].tolist() and not notices.doubts
    assert {cell.data_type for cell in load_workbook(tmp_path / "next.xlsx").active["A"]} == {"s"}


def test_a_percent_column_of_the_batch_has_that_format_also_where_it_is_blank(tmp_path):
    table = barely_begun(timed("5 %", "12.5%", "20%"))
    table["yield"] = table["yield"].map("{}%".format, na_action="ignore")
    result = suggest(table, **GOALS)
    result.write_batch(tmp_path / "next.xlsx")
    _, _, time, blank, cost = load_workbook(tmp_path / "next.xlsx").active[2]
    assert time.number_format == blank.number_format == "0.0##%" and cost.number_format == "General"
    assert time.data_type == "n" and blank.value is None
    assert (
        read_table(tmp_path / "next.xlsx")["time"].tolist()
        == pd.to_numeric(result.batch["time"].str.rstrip(" %")).tolist()
    )
