"""The changes that the page makes to a campaign's folder."""

import io
import shutil
import tomllib
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook

from botorch_mmbo._files import write_atomically
from botorch_mmbo._notices import Notices
from botorch_mmbo._text import text_of
from botorch_mmbo.table import read_table, suggest
from botorch_mmbo.table.folder import folder as folders
from botorch_mmbo.table.folder import steps
from botorch_mmbo.table.folder.entries import CellEntry
from botorch_mmbo.table.folder.folder import Folder
from botorch_mmbo.table.folder.space_edits import Place
from botorch_mmbo.table.folder.wells import on_plates, shape_for, well_names
from botorch_mmbo.table.reading.files import ReadOptions
from botorch_mmbo.table.writing.files import file_of
from tests.helpers import DATA, ROOT, needs_data

SPACE = """\
# Our coating.
[inputs]
resin = { levels = ["A", "B"] }  # from stock
heat = { range = [20, 80], step = 1 }

[outcomes]
gloss = { goal = "maximize", range = [0, 100] }
haze = { goal = "minimize" }
"""
TABLE = """\
well,resin,heat,gloss,haze,notes
A1,A,20,10,5,
A2,B,30,20,4,
A3,A,40,30,3,cloudy
B1,B,50,40,2,
B2,A,60,50,3,
A1,B,70,,,
A2,A,20,,,
A3,A,20,,,
"""
RESULTS = ["gloss", "haze"]
HEADER = "plate,well,resin,heat,gloss,haze"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "campaign").mkdir()
    return Folder(tmp_path / "campaign")


@pytest.fixture
def campaign(folder):
    folder.file("space.toml").write_text(SPACE)
    folder.file("runs.csv").write_text(TABLE)
    return folder


def table(folder):
    return read_table(folder.file("runs.csv"))


def space(folder):
    return tomllib.loads(folder.file("space.toml").read_text())


def entry(folder, row, column, text):
    """As the user sees the table now."""
    return CellEntry(row, folder.read().runs.loc[row].map(text_of).to_dict(), column, text)


def enter(folder, *entries):
    return steps.enter_cells(folder, entries)


def bring_back(folder, text):
    (path := folder.path.parent / "filled.csv").write_text(text)
    return steps.bring_back(folder, path, ReadOptions(), Notices())


def open_table(folder, path, **options):
    steps.open_table(folder, path, ReadOptions(**options), Notices())


def test_the_batch_is_that_of_suggest_and_waits_in_the_table(campaign):
    expected = suggest(campaign.file("runs.csv"), space=campaign.file("space.toml"), batch_size=7).batch
    steps.add_batch(campaign, 7, Notices())
    added = table(campaign)[8:].reset_index(drop=True)
    assert added["well"].tolist() == ["A1", "A2", "A3", "A4", "B1", "B2", "B3"]
    filled = expected.dropna(axis=1, how="all")
    pd.testing.assert_frame_equal(added[filled.columns], filled, check_dtype=False)
    assert len(campaign.read().waiting) == 10
    assert campaign.file("space.toml").read_text() == SPACE


def test_taking_a_batch_back_spares_the_runs_with_a_result(campaign):
    waiting = campaign.read().waiting
    enter(campaign, entry(campaign, 8, "gloss", "FAILED"))
    steps.withdraw(campaign, waiting)
    assert table(campaign)["gloss"].tolist() == [10, 20, 30, 40, 50, "FAILED"]


@pytest.mark.parametrize(
    "text",
    [
        "Coating, June\n\nresin;heat;gloss;haze\n;°C;GU;%\nA;20;1,5;5\nB;30;2,50;4\nA;40;;\nMean;30;2;4,5\n",
        "sep=;\nresin;heat;gloss;haze\nA;20;1,5;5\nB;30;2,50;4\nA;40;;\n",
        "resin\theat\t\tgloss\thaze\r\nA\t20\t\t1.5\t5\r\nB\t30\t\t2.50\t4\r\nA\t40\t\t\t\r\n",
        "resin,heat,gloss,haze\nA,20,1.5,5\nresin,heat,gloss,haze,gloss (predicted)\nB,30,2.50,4,2\nA,40,,,3\n",
        "resin,heat,gloss,haze\nA,20,1.5,5\nB,30,2.50,4,2,1,3,2,1,3\nA,40,,,2,1,3,2,1,3\n",
    ],
    ids=["title, units and totals", "a hint", "tabs and a gap", "a second header", "predictions with no header"],
)
def test_a_table_keeps_its_form_as_it_is_changed(campaign, text):
    campaign.file("runs.csv").write_text(text, "utf-8")
    enter(campaign, entry(campaign, campaign.read().waiting.index[0], "gloss", "7"))
    steps.add_batch(campaign, 2, Notices())
    after = campaign.file("runs.csv").read_text("utf-8-sig")
    assert all(part in after for part in ("Coating, June", "°C", "Mean;30", "2,50", "2.50", "sep=;") if part in text)
    assert table(campaign)["gloss"].tolist()[:3] == [1.5, 2.5, 7]
    assert campaign.read().waiting["well"].tolist() == ["A1", "A2"]


def test_typed_text_is_never_a_formula(campaign):
    enter(campaign, entry(campaign, 2, "notes", "=1+1"), entry(campaign, 7, "notes", "@sum"))
    enter(campaign, entry(campaign, 7, "haze", "PENDING"), entry(campaign, 8, "haze", "-2"))
    cells = pd.read_csv(campaign.file("runs.csv"), dtype=str)
    assert (cells["notes"][0], cells["haze"][6]) == ("'=1+1", "-2")
    assert table(campaign)["notes"][2] == "=1+1"
    assert b"'@sum" in file_of(campaign.read().waiting, ".csv", campaign.read().study)


def test_a_result_finds_its_run_after_the_table_was_sorted(campaign):
    typed = entry(campaign, 7, "gloss", "77")
    table(campaign).sort_values("heat", ascending=False).to_csv(campaign.file("runs.csv"), index=False)
    enter(campaign, typed)
    assert table(campaign).query("heat == 70")["gloss"].tolist() == [77]


def test_two_tabs_add_up_and_neither_replaces_the_other(campaign):
    first, second, rival = (entry(campaign, 7, *cell) for cell in (("gloss", "1"), ("haze", "2"), ("gloss", "3")))
    enter(campaign, first)
    enter(campaign, second)
    with pytest.raises(ValueError, match="row 7, column `gloss`: it was set to `1` elsewhere, so `3` was not saved"):
        enter(campaign, rival)
    assert table(campaign).loc[7, RESULTS].tolist() == [1, 2]


def test_a_result_for_a_run_that_is_gone_goes_to_no_other(campaign):
    typed = entry(campaign, 7, "gloss", "77")
    table(campaign).drop(index=7).to_csv(campaign.file("runs.csv"), index=False)
    with pytest.raises(ValueError, match="`77` was not saved"):
        enter(campaign, typed)
    assert 77 not in table(campaign)["gloss"].tolist()


def test_two_servers_take_turns(campaign):
    typed = [entry(campaign, row, name, str(row)) for row in (7, 8, 9) for name in RESULTS]
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda one: enter(Folder(campaign.path), one), typed))
    assert table(campaign).loc[7:, RESULTS].to_numpy().tolist() == [[7, 7], [8, 8], [9, 9]]


def test_tabs_that_look_at_once_share_one_reading(campaign):
    with ThreadPoolExecutor(4) as pool:
        readings = list(pool.map(lambda _: campaign.read(), range(4)))
    assert all(reading is campaign.read() for reading in readings)


def test_a_reading_is_of_one_version_of_the_table(campaign, monkeypatch):
    def saved_meanwhile(*arguments):
        monkeypatch.undo()
        campaign.file("runs.csv").write_text(TABLE.replace("A1,B,70,", "A1,B,70,abc"))
        folders.read_study(*arguments)

    monkeypatch.setattr(folders, "read_study", saved_meanwhile)
    reading = campaign.read()
    assert [reading.runs.at[cell] for cell in reading.bad_cells] == ["abc"]


def test_a_result_that_is_being_saved_is_not_taken_for_lost(campaign, monkeypatch):
    def write(path, content):
        if path.name == "runs.csv":  # its copy has been written
            readings.append(pool.submit(campaign.read))
            wait(readings, timeout=1)
        write_atomically(path, content)

    readings = []
    monkeypatch.setattr(folders, "write_atomically", write)
    with ThreadPoolExecutor(1) as pool:
        enter(campaign, entry(campaign, 7, "gloss", "5"))
    assert readings[0].result().missing == []


def test_entries_can_be_undone(campaign):
    changes = enter(campaign, entry(campaign, 2, "gloss", "99"), entry(campaign, 2, "heat", "21"))
    assert steps.undo(campaign, changes) == ([2], [])
    assert campaign.file("runs.csv").read_text() == TABLE
    assert not campaign.read().missing


def test_results_that_a_spreadsheet_saved_over_can_be_put_back(campaign):
    enter(campaign, entry(campaign, 7, "gloss", "77"))
    campaign.file("runs.csv").write_text(TABLE.replace("A3,A,20,,", "A3,A,20,11,"))
    assert campaign.read().missing == [7]
    enter(campaign, entry(campaign, 8, "gloss", "12"))  # before the user has answered
    restarted = Folder(campaign.path)
    assert restarted.read().missing == [7]
    restarted.restore_missing()
    assert table(campaign)["gloss"].tolist()[5:] == [77, 12, 11]
    assert not restarted.read().missing


def test_a_table_that_a_crash_emptied_can_be_put_back(campaign):
    steps.add_run(campaign, {"resin": "B", "heat": "25", "gloss": "7"})
    saved = table(campaign)
    campaign.file("runs.csv").write_bytes(b"")
    assert len(campaign.read().missing) == 9 and not campaign.read().fault
    campaign.restore_missing()
    pd.testing.assert_frame_equal(table(campaign), saved, check_like=True)


def test_corrections_in_a_spreadsheet_stand(campaign):
    enter(campaign, entry(campaign, 7, "gloss", "77"))
    path = campaign.file("runs.csv")
    path.write_text(path.read_text().replace("77", "7.70").replace("cloudy", "clear").replace("B,50", "B,55"))
    assert not campaign.read().missing
    path.write_text(path.read_text().replace("A2,B,30,20,4,\n", ""))
    assert campaign.read().missing == [3]
    campaign.forget_missing()
    assert not campaign.read().missing and len(table(campaign)) == 7


def test_a_result_is_kept_while_the_table_is_locked(campaign, monkeypatch):
    def write(path, content):
        if path.name == "runs.csv":
            raise PermissionError(13, "Permission denied", str(path))
        path.write_bytes(content)

    with monkeypatch.context() as patch:
        patch.setattr(folders, "write_atomically", write)
        for row in (7, 8):
            with pytest.raises(PermissionError):
                enter(campaign, entry(campaign, row, "gloss", str(row)))
    assert campaign.read().missing == [7, 8]
    campaign.restore_missing()
    assert table(campaign)["gloss"].tolist()[5:7] == [7, 8]


def test_every_bad_cell_has_the_commands_message(campaign):
    enter(campaign, *(entry(campaign, *x) for x in ((7, "gloss", "abc"), (8, "gloss", "140"), (3, "heat", "hot"))))
    reading = campaign.read()
    assert reading.bad_cells.keys() == {(7, "gloss"), (8, "gloss"), (3, "heat")}
    with pytest.raises(ValueError) as error:
        suggest(campaign.file("runs.csv"), space=campaign.file("space.toml"))
    assert reading.bad_cells[7, "gloss"] == str(error.value)
    assert table(campaign)["gloss"][7] == "abc"


def test_a_filled_sheet_goes_to_its_wells_once(campaign):
    filled = "Well;resin;heat;gloss;haze;notes\nA3;a;20,0;13,5;<1;thin\nA1;B;70;FAILED;;\nA2;A;20;10;5;\n"
    assert bring_back(campaign, filled).filled == [2, 3, 4]
    assert table(campaign).loc[7:, "gloss"].tolist() == ["FAILED", 10, 13.5]
    assert table(campaign).loc[9, ["haze", "notes"]].tolist() == ["<1", "thin"]
    before, again = campaign.file("runs.csv").read_text(), bring_back(campaign, filled)
    assert (again.filled, again.added, again.remarks) == ([], [], [])
    assert campaign.file("runs.csv").read_text() == before


def test_a_filled_sheet_replaces_no_result_and_drops_no_run(campaign):
    merged = bring_back(campaign, "well,resin,heat,gloss,haze,gloss_sd\nA2,B,30,25,4,\nC1,B,72,60,1,0.5\n")
    assert merged.remarks == ["runs.csv, row 3, column `gloss`: it keeps `20`, where filled.csv has `25`."]
    assert merged.added == [3]
    assert table(campaign).loc[10, ["heat", "gloss", "gloss_sd"]].tolist() == [72, 60, 0.5]
    assert table(campaign)["gloss"][3] == 20


@pytest.fixture
def two_plates(campaign):
    """A3 of the first is repeated as B1 of the second."""
    rows = ["1,A1,A,50,10,1", "1,A2,B,60,20,2", "1,A3,A,70,30,3", "2,A1,A,40,,", "2,A2,B,30,,", "2,B1,A,70,,"]
    campaign.file("runs.csv").write_text("\n".join([HEADER, *rows, ""]))
    return campaign


def changed_rows(folder, header, row):
    before = folder.file("runs.csv").read_text().splitlines()
    merged = bring_back(folder, f"{header}\n{row}\n")
    after = folder.file("runs.csv").read_text().splitlines()
    return {n: line for n, line in enumerate(after, start=1) if before[n - 1 : n] != [line]}, " ".join(merged.remarks)


@pytest.mark.parametrize(
    ("header", "row", "changes", "remark"),
    [
        (HEADER, "1,A3,A,70,33,3", {}, "it keeps `30`"),
        (HEADER[6:], "A3,A,70,33,3", {}, "it keeps `30`"),
        (HEADER, "3,C1,A,40,99,9", {8: "3,C1,A,40,99,9"}, ""),
        (HEADER, "2,A1,A,42,61,6", {5: "2,A1,A,42,61,6"}, "`40` was replaced"),
        (HEADER, "1,A1,A,55,10,1", {}, "it keeps `50`"),
        (HEADER, "2,C4,B,30,61,6", {6: "2,C4,B,30,61,6"}, ""),
        (HEADER, "3,A1,B,25,,", {8: "3,A1,B,25,,"}, ""),
        ("plate,well,gloss,haze", "2,A2,61,6", {6: "2,A2,B,30,61,6"}, ""),
        ("well,gloss,haze", "A2,61,6", {6: "2,A2,B,30,61,6"}, ""),
        ("well,gloss,haze", "b01,61,6", {7: "2,B1,A,70,61,6"}, ""),
        ("plate,well,gloss,haze", "2,A02,61,6", {6: "2,A2,B,30,61,6"}, ""),
        ("well,gloss,haze", "A2,20,2", {}, ""),
        ("well,gloss,haze", "H12,61,6", {}, "Nothing was taken from row 2"),
        (HEADER.replace(",", ";"), "2;A2;B;30;61,5;<1,250", {6: "2,A2,B,30,61.5,<1.25"}, ""),
    ],
)
def test_where_a_row_of_a_filled_sheet_goes(two_plates, header, row, changes, remark):
    found, remarks = changed_rows(two_plates, header, row)
    assert found == changes and remark in remarks and bool(remark) == bool(remarks)


@pytest.mark.parametrize(
    "sheet",
    [
        "Well,GLOSS,haze\nA1,61,6\nA2,FAILED,\n",
        f"{HEADER}\n2,A1,B,42,61,6\n1,A1,A,50,11,1\n",  # its inputs replace those that were planned
        f"{HEADER}\n3,C1,A,44,99,9\n2,A2,B,30,61,6\n3,C2,B,45,,\n",  # two new runs
        "well;gloss;gloss_sd;notes\nB1;<1,5;0,25;=1+1\n",
    ],
)
def test_a_sheet_can_be_undone(two_plates, sheet):
    before, changes = table(two_plates), bring_back(two_plates, sheet).changes
    assert not table(two_plates)[before.columns].equals(before)
    steps.undo(two_plates, changes)
    pd.testing.assert_frame_equal(table(two_plates)[before.columns], before)
    assert table(two_plates).drop(columns=before.columns).isna().all(axis=None)
    assert not two_plates.read().missing


@pytest.mark.parametrize(("row", "column"), [(5, "gloss"), (5, "heat"), (8, "haze"), (8, "heat")])
def test_undoing_a_sheet_spares_a_row_that_was_changed_again(two_plates, row, column):
    changes = bring_back(two_plates, f"{HEADER}\n2,A1,A,40,61,6\n2,A2,B,30,51,5\n3,C1,A,44,99,\n").changes
    enter(two_plates, entry(two_plates, row, column, "62"))
    corrected = table(two_plates).loc[row].tolist()
    assert steps.undo(two_plates, changes) == (sorted({5, 6, 8} - {row}), [row])
    assert table(two_plates).loc[row].fillna("").tolist() == pd.Series(corrected).fillna("").tolist()
    assert table(two_plates).loc[6, RESULTS].isna().all()


def test_undoing_a_run_that_is_gone_removes_no_repeat_of_it(campaign):
    changes = steps.add_run(campaign, {"resin": "B", "heat": "70", "gloss": "5"})
    campaign.file("runs.csv").write_text(TABLE)
    assert steps.undo(campaign, changes)[0] == []
    assert campaign.file("runs.csv").read_text() == TABLE


@pytest.mark.parametrize(("plate", "well"), [("3", "A1"), ("1", "C4")])
def test_a_well_is_not_guessed_while_two_plates_wait(two_plates, plate, well):
    steps.add_run(two_plates, {"plate": plate, "well": well, "resin": "B", "heat": "25"})
    found, remarks = changed_rows(two_plates, "well,gloss,haze", "A1,61,6")
    assert not found and "Give the plate" in remarks


@pytest.mark.parametrize(("separator", "own", "other"), [(",", ".", ","), (";", ",", ".")])
def test_a_typed_number_is_never_taken_for_thousands(campaign, separator, own, other):
    campaign.file("runs.csv").write_text(TABLE.replace(",", separator).replace("10", f"10{own}5"))
    with pytest.raises(ValueError, match=f"could be 1{own}125 or 1125"):
        enter(campaign, entry(campaign, 7, "gloss", f"1{other}125"))
    enter(campaign, entry(campaign, 7, "gloss", f"1{own}125"), entry(campaign, 8, "gloss", f"2{other}5"))
    assert table(campaign)["gloss"].tolist()[5:7] == [1.125, 2.5]


def test_taking_a_batch_back_spares_the_results_of_a_removed_outcome(campaign):
    enter(campaign, entry(campaign, 7, "haze", "5"))
    steps.remove_section(campaign, Place("outcomes", "haze"))
    assert steps.withdraw(campaign, campaign.read().waiting) == 1
    assert table(campaign)["haze"].tolist() == [5, 4, 3, 2, 3, 5]


@pytest.mark.parametrize("is_list", [False, True])
def test_a_batch_that_a_spreadsheet_saved_over_can_be_put_back(campaign, is_list):
    campaign.file("runs.csv").write_text(older := TABLE.split("A1,B,70")[0] + ",B,70,,,\n,A,75,,,\n,B,25,,,\n")
    steps.set_candidates(campaign, is_list)
    steps.add_batch(campaign, 2, Notices())
    waiting = campaign.read().waiting
    campaign.file("runs.csv").write_text(older)
    assert len(campaign.read().missing) == 2
    campaign.restore_missing()
    pd.testing.assert_frame_equal(campaign.read().waiting[waiting.columns], waiting)


def test_a_wrong_value_in_the_space_file_can_be_mended(campaign):
    campaign.file("space.toml").write_text(SPACE.replace("[20, 80]", "50").replace('"minimize"', '"low"'))
    assert "`range` must be" in campaign.read().fault and list(campaign.read().inputs) == ["resin", "heat"]
    steps.save_section(campaign, Place("inputs", "heat"), {"range": [20, 80]})
    steps.save_section(campaign, Place("outcomes", "haze"), {"goal": "minimize"})
    assert space(campaign) == tomllib.loads(SPACE)


def test_a_new_input_gets_its_value_so_far(campaign):
    steps.save_section(campaign, Place("inputs", "time"), {"range": [1, 9]}, is_new=True, so_far="4")
    assert table(campaign)["time"].tolist() == [4] * 8 and not campaign.read().bad_cells


@pytest.mark.parametrize("seed", range(10))
def test_sheets_that_come_back_in_pieces_and_shuffled_give_the_whole_table(campaign, seed):
    rng = np.random.default_rng(seed)
    whole = pd.DataFrame({"plate": np.repeat([1, 2, 3], 12), "well": well_names(12) * 3})
    whole = whole.assign(resin=rng.choice(["A", "B"], 36), heat=rng.choice([20, 30], 36))
    whole[RESULTS] = rng.integers(2, size=(36, 2))  # so that recipes and results repeat
    whole.assign(gloss=None, haze=None).to_csv(campaign.file("runs.csv"), index=False)
    for _ in range(3):
        piece = whole.sample(15, random_state=rng)
        bring_back(campaign, piece.drop(columns=rng.choice(RESULTS)).to_csv(index=False))
    bring_back(campaign, whole.sample(36, random_state=rng).to_csv(index=False))
    pd.testing.assert_frame_equal(pd.read_csv(campaign.file("runs.csv")), whole)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("resin,gloss,haze\nA,1,2\n", "names `heat`"),
        ("resin,heat,gloss,haze\nB,70,,\n", "has no results"),
        ("resin,heat,Gloss (GU),haze\nB,70,1,2\n", "Did you mean `Gloss"),
        ("resin;heat;gloss;haze\nB;70;1,250;2\n", "row 2, column `gloss`: `1,250` could be 1.25 or 1250"),
    ],
)
def test_the_wrong_sheet_changes_nothing(campaign, text, message):
    with pytest.raises(ValueError, match=message):
        bring_back(campaign, text)
    assert campaign.file("runs.csv").read_text() == TABLE


def test_a_workbook_is_copied_and_left_as_it_is(folder):
    book, runs = Workbook(), pd.read_csv(io.StringIO(TABLE))
    book.active.append(["price", "=1+1"])
    sheet = book.create_sheet("Runs")
    for row in [["Coating"], list(runs), *runs.astype(object).where(runs.notna(), None).to_numpy().tolist()]:
        sheet.append(row)
    sheet["D3"].number_format, sheet["D3"].value = "0%", 0.45
    book.create_sheet("Stock").append(["resin", "litres"])
    book.save(path := folder.file("lab.xlsx"))
    before = path.read_bytes()
    with pytest.raises(ValueError, match="Choose one with --sheet"):
        open_table(folder, path)
    open_table(folder, path, sheet="Runs")
    pd.testing.assert_frame_equal(table(folder), read_table(path, sheet="Runs"))
    enter(folder, entry(folder, 8, "gloss", "7"))
    assert path.read_bytes() == before


@pytest.mark.parametrize(("decimal", "expected"), [(",", [1.25, 2.125]), (".", [1250, 2125])])
def test_the_copy_settles_the_decimal_mark(folder, tmp_path, decimal, expected):
    (path := tmp_path / "lab.csv").write_text("a;y;z\n1;1,250;3\n2;2,125;4\n")
    open_table(folder, path, decimal=decimal)
    assert table(folder)["y"].tolist() == expected


def test_roles_are_guessed_with_reasons_and_can_be_corrected(folder, tmp_path):
    runs = pd.read_csv(ROOT / "examples" / "simulated_coupling.csv")[["catalyst", "temperature", "yield", "cost"]]
    runs.insert(0, "lot", [f"L{i}" for i in range(len(runs))])
    runs.to_csv(path := tmp_path / "lab.csv", index=False)
    open_table(folder, path)
    assert [folder.read().role_of(name) for name in runs] == ["unused", "input", "input", "outcome", "outcome"]
    roles = {"yield": "maximize", "lot": "input", "temperature": "unused", "cost": "minimize"}
    for name, role in roles.items():
        steps.set_role(folder, name, role)
    assert {name: folder.read().role_of(name) for name in roles} == roles
    assert steps.guessed_reasons(folder)["lot"] == "not used: different text in nearly every row"
    assert suggest(folder.file("runs.csv"), space=folder.file("space.toml"))._problem.inputs.names == list(runs)[:2]


def test_what_has_no_form_is_kept(campaign):
    further = (
        '[outcomes.cost]\ngoal = "minimize"\nprices = { heat = 0.5 }\n\n[search]\ncontrols = [{resin="A", heat=20}]\n'
    )
    campaign.file("space.toml").write_text(SPACE + further)
    steps.save_section(campaign, Place("outcomes", "cost"), {"reference": 35})
    steps.save_section(campaign, Place("inputs", "heat"), {"step": None, "when": {"resin": ["A", "B"]}})
    steps.save_section(campaign, Place("search"), {"replicates": 1})
    steps.save_section(campaign, Place("constraints"), {"rule": "heat <= 75"})
    steps.set_weights(campaign, {"Gloss": 3})
    expected = tomllib.loads(SPACE + further) | {"constraints": [{"rule": "heat <= 75"}]}
    expected["inputs"]["heat"] = {"range": [20, 80], "when": {"resin": ["A", "B"]}}
    expected["outcomes"]["cost"]["reference"], expected["outcomes"]["gloss"]["weight"] = 35, 3
    expected["search"]["replicates"] = 1
    assert space(campaign) == expected
    assert all(comment in campaign.file("space.toml").read_text() for comment in ("# Our coating.", "# from stock"))


@pytest.mark.parametrize(
    ("place", "keys", "is_new", "message"),
    [
        (Place("inputs", "heat"), {"range": [80, 20]}, False, "`range` must be"),
        (Place("inputs", "HEAT"), {"range": [1, 2]}, True, "in use already"),
        (Place("outcomes", "haze"), {"goal": None, "weight": 2}, False, "has a weight, but is not an objective"),
        (Place("inputs", "time"), {}, True, "needs a `range` or `levels`"),
        (Place("constraints"), {"rule": "haet <= 5"}, False, "Did you mean `heat`"),
        (Place("constraints"), {"rule": "heat <= 5"}, False, "heat <= 5"),
        (Place("constraints", {"rule": "heat <= 70"}), {"rule": "heat <= 60"}, False, "changed or removed elsewhere"),
    ],
)
def test_a_bad_section_is_refused_and_changes_nothing(campaign, place, keys, is_new, message):
    with pytest.raises(ValueError, match=message):
        steps.save_section(campaign, place, keys, is_new)
    assert (campaign.file("space.toml").read_text(), campaign.file("runs.csv").read_text()) == (SPACE, TABLE)


def test_a_new_outcome_gets_a_column_and_a_removed_one_keeps_its_results(campaign):
    steps.save_section(campaign, Place("outcomes", "tack"), {"max": 3}, is_new=True)
    steps.remove_section(campaign, Place("outcomes", "haze"))
    assert campaign.read().results == ["gloss", "tack"]
    assert campaign.read().role_of("haze") == "unused" and table(campaign)["haze"].count() == 5


def test_a_table_that_lists_its_own_candidates(campaign):
    campaign.file("runs.csv").write_text(TABLE.replace("A1,B,70", ",B,70").split("A2,A,20")[0] + ",A,75,,,\n,B,25,,,\n")
    expected = suggest(
        path := campaign.file("runs.csv"), space=campaign.file("space.toml"), candidates=path, batch_size=2
    )
    before = table(campaign)
    steps.set_candidates(campaign, True)
    steps.add_batch(campaign, 2, Notices())
    waiting = campaign.read().waiting
    assert waiting.index.tolist() == sorted(expected.batch.index) and len(campaign.read().runs) == 7
    assert table(campaign)["gloss"][waiting.index].tolist() == ["RUNNING"] * 2
    steps.withdraw(campaign, waiting)
    pd.testing.assert_frame_equal(table(campaign).dropna(axis=1, how="all"), before)


@needs_data
@pytest.mark.parametrize("name", ["LNP_Automation_Dataset_three_objectives.xlsx", "reizman_suzuki_case_4.csv"])
def test_the_copy_of_a_real_table_reads_as_the_table_does(folder, name):
    open_table(folder, DATA / name)
    pd.testing.assert_frame_equal(table(folder), read_table(DATA / name))


def test_a_link_out_of_the_folder_is_left_alone(campaign, tmp_path):
    shutil.move(campaign.path / "runs.csv", outside := tmp_path / "outside.csv")
    (campaign.path / "runs.csv").symlink_to(outside)
    assert "outside the folder" in campaign.read().fault
    with pytest.raises(ValueError, match="outside the folder"):
        steps.add_run(campaign, {"resin": "A", "heat": "20"})
    with campaign.holding("../../outside.csv", b"x") as path:
        assert path.resolve().is_relative_to(campaign.path)
    assert outside.read_text() == TABLE


def test_starting_again_deletes_nothing(campaign):
    name = campaign.put_away()
    assert (campaign.path / name / "runs.csv").read_text() == TABLE and campaign.read().sheet is None


@pytest.mark.parametrize(("size", "shape"), [(6, (2, 3)), (8, (3, 4)), (96, (8, 12)), (1536, (32, 48))])
def test_each_run_has_a_well_of_its_own(size, shape):
    first, second = on_plates(well_names(size) * 2, [""] * 2 * size)
    assert list(first.values()) == list(range(size)) and second.keys() == first.keys()
    assert shape_for(first) == shape


@pytest.mark.parametrize(
    ("wells", "labels", "expected"),
    [
        ("B2 B3 A1 A2 B2 B3", "112222", [[0, 1], [2, 3, 4, 5]]),
        ("B2 B3 A1 A2 B2 B3", "      ", [[0, 1], [2, 3, 4, 5]]),
        ("C1 A1 A2", "122", [[0], [1, 2]]),
        ("A2 A1 A1 A2", "1212", [[0, 2], [1, 3]]),
        ("B2 A1 C3 A3", "    ", [[0, 1, 2, 3]]),
        ("A1 B1 A2 A1 B1", "     ", [[0, 1, 2], [3, 4]]),
    ],
)
def test_the_rest_of_one_plate_is_not_mixed_with_the_next(wells, labels, expected):
    assert [list(plate.values()) for plate in on_plates(wells.split(), labels)] == expected
