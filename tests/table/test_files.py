import zipfile

import numpy as np
import pandas as pd
import pytest
from openpyxl import load_workbook

from botorch_mmbo.table import read_table
from botorch_mmbo.table.reading import files
from botorch_mmbo.table.reading.content import MAX_MEGABYTES
from tests.table.tables import meaning, rewritten, rows_of, runs, save, study, usual_meaning

CLEAN = runs()
HEADER, *BODY = rows_of(CLEAN)


def each_cell(change, columns=range(5)):
    return [HEADER, *([change(cell) if j in columns else cell for j, cell in enumerate(row)] for row in BODY)]


def edited(row, column, value):
    """`row` is as a spreadsheet numbers it."""
    rows = [list(line) for line in (HEADER, *BODY)]
    rows[row - 1][HEADER.index(column)] = value
    return rows


LAYOUTS = {
    "plain": [HEADER, *BODY],
    "title": [["Screen 4, March"], [], HEADER, *BODY],
    "title and details": [["Operator", "Kim"], ["Plate", 7], HEADER, *BODY],
    "a detail just above": [["Operator", "Kim"], HEADER, *BODY],
    "merged headings": [["Inputs", None, None, "Results", None], HEADER, *BODY],
    "units": [HEADER, [None, "°C", "h", "%", "EUR"], *BODY],
    "empty rows": [[], HEADER, [], *BODY[:5], [None] * 5, *BODY[5:], []],
    "empty first column": [[None, *row] for row in (HEADER, *BODY)],
    "repeated header": [HEADER, *BODY[:9], HEADER, *BODY[9:]],
    "a wider header further down": [
        HEADER,
        *BODY[:3],
        [*HEADER, *"abcdefg"],
        *([*row, *"ttttttt"] for row in BODY[3:]),
    ],
    "total": [HEADER, *BODY, ["Mean", 80, 2, 60, 6]],
    "spaces and case": [[f" {name.upper()} " for name in HEADER], *each_cell(lambda cell: f" {cell}\u00a0")[1:]],
    "case of a label": edited(5, "base", "koh"),
    "percent signs": each_cell(lambda cell: f"{cell} %", [3]),
    "full-width digits": each_cell(lambda cell: "".join(chr(ord(c) + 0xFEE0) for c in str(cell)), [1, 2]),
    "decimal commas": each_cell(lambda cell: str(cell).replace(".", ",")),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("name", "delimiter"), [("a.csv", ","), ("a.csv", ";"), ("a.tsv", "\t"), ("a.xlsx", None)])
def test_layouts_give_the_clean_result(tmp_path, layout, name, delimiter):
    assert meaning(save(tmp_path / name, LAYOUTS[layout], delimiter)) == usual_meaning()


@pytest.mark.parametrize(
    ("encoding", "label"),
    [
        *((name, "µ-Öl é") for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")),
        ("cp1251", "гидроксид калия"),
        ("cp932", "水酸化カリウム"),
    ],
)
def test_encodings(tmp_path, encoding, label):
    path = save(tmp_path / "a.csv", CLEAN.replace("KOH", label), encoding=encoding)
    found, notices = study(path)
    assert label in found.inputs.members[0].labels
    assert any("--encoding" in text for text in notices.doubts) == encoding.startswith("cp")


@pytest.mark.parametrize("name", ["Temp (°C)", "µL", "Größe", "ação", "€/g", "Cs™", "cm² ±"])
@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-16-le", "utf-32"])
def test_a_few_signs_in_a_short_file_are_not_taken_for_another_script(tmp_path, encoding, name):
    assert list(read_table(save(tmp_path / "a.csv", [["a", name], [1, 2]], encoding=encoding))) == ["a", name]


def test_a_byte_that_the_guessed_code_page_lacks_stops_nothing(tmp_path):
    path = save(tmp_path / "a.csv", CLEAN.assign(notes="šťáva"), encoding="cp1250")
    assert meaning(path) == usual_meaning()
    assert "--encoding" in study(path)[1].doubts[0]


def test_a_drop_down_list_in_a_workbook_brings_no_warning(tmp_path, recwarn):
    extension = b'<extLst><ext uri="{CCE6A557-97BC-4b89-ADB6-D9C93CAAB3DF}"/></extLst></worksheet>'
    path = rewritten(save(tmp_path / "a.xlsx", CLEAN), {b"</worksheet>": extension})
    assert meaning(path) == usual_meaning() and not recwarn


def test_a_stated_encoding_is_used(tmp_path):
    path = save(tmp_path / "a.csv", CLEAN.replace("KOH", "ług"), encoding="cp1250")
    assert "ług" in study(path, encoding="cp1250")[0].inputs.members[0].labels


@pytest.mark.parametrize("name", ["a.csv", "a.xlsx"])
def test_a_level_named_none_is_a_level(tmp_path, name):
    table = read_table(save(tmp_path / name, CLEAN))
    assert table.index[0] == 2
    pd.testing.assert_frame_equal(table.reset_index(drop=True), CLEAN, check_dtype=False)


@pytest.mark.parametrize("mark", ["PENDING", "n/a", " N/A ", None, "-", "#N/A"])
def test_marks_mean_unmeasured(tmp_path, mark):
    Y = study(save(tmp_path / "a.csv", edited(4, "yield", mark)))[0].results.Y
    assert np.argwhere(np.isnan(Y)).tolist() == [[2, 0]]


def test_a_percentage_in_a_workbook_reads_as_it_shows(tmp_path):
    book = load_workbook(save(tmp_path / "a.xlsx", each_cell(lambda cell: cell / 100, [3])))
    for cell in book.active["D"]:
        cell.number_format = "0.0%"
    book.save(tmp_path / "a.xlsx")
    assert meaning(tmp_path / "a.xlsx") == usual_meaning()


@pytest.mark.parametrize(
    ("column", "value", "cause"),
    [
        ("yield", "7O.5", "not a number"),
        ("yield", "5 or so", "not a number"),
        ("yield", "inf", "not a number"),
        ("yield", "=A1*2", "formula"),
        ("temp", None, "blank"),
        ("temp", "hot", "not a number"),
        ("temp", "inf", "not a number"),
        ("base", None, "blank"),
    ],
)
@pytest.mark.parametrize("name", ["a.csv", "a.xlsx"])
def test_a_bad_cell_is_named(tmp_path, name, column, value, cause):
    with pytest.raises(ValueError, match=f"{name}, row 7, column `{column}`.*{cause}"):
        study(save(tmp_path / name, edited(7, column, value)))


def test_an_ambiguous_number_needs_its_decimal_mark(tmp_path):
    rows = [["a", "b", "yield", "cost"], *([i * i, 9 - i, 3 * i, f"{i + 1},250"] for i in range(6))]
    path = save(tmp_path / "a.tsv", rows, "\t")
    with pytest.raises(ValueError, match=r"row 2, column `cost`: `1,250` could be 1.25 or 1250"):
        study(path)
    assert [study(path, decimal=mark)[0].results.Y[0, 1] for mark in ",."] == [1.25, 1250]


def test_a_fraction_among_percentages_is_refused(tmp_path):
    rows = each_cell(lambda cell: f"{cell}%", [3])
    rows[3][3] = 0.62
    with pytest.raises(ValueError, match=r"row 4, column `yield`.*0.62% or 62%"):
        study(save(tmp_path / "a.csv", rows))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"1,2,3\n4,5,6\n", "no header"),
        (b"a,a,yield,cost\n1,2,3,4\n", "2 columns named `a`"),
        (b"a,b,yield,cost\n1,2,3,4\n1,5,2,3,4\n", "row 3: there are 5 cells"),
        (b'a,b,yield,cost\n1,"2,3,4\n5,6,7,8\n', "row 2: a quote"),
        (b"a,b,yield,cost\n1,2,3,4\n5;6;7;8\n", "row 3: its cells are separated differently"),
        (b"a,b,yield,cost\n1,2\0,3,4\n5,6,7,8\n\n", "not a CSV"),
        (b"PK\x03\x04 and no more", "damaged"),
        (b"\xd0\xcf\x11\xe0", "old or password-protected"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(1, 256)), "not a CSV"),
    ],
)
def test_broken_files(tmp_path, content, message):
    (tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(ValueError, match=message):
        study(tmp_path / "a.csv")


def test_a_mistyped_name_gets_the_nearest():
    with pytest.raises(ValueError, match=r"`yeild`.*Did you mean `Yield \(%\)`"):
        study(CLEAN.rename(columns={"yield": "Yield (%)"}), maximize="yeild")


def test_the_sheet_with_the_objectives_is_chosen(tmp_path):
    book = load_workbook(save(tmp_path / "a.xlsx", CLEAN))
    book.create_sheet("Stock", 0).append(["reagent", "grams"])
    book.save(tmp_path / "a.xlsx")
    assert meaning(tmp_path / "a.xlsx") == usual_meaning()
    book.copy_worksheet(book["Sheet"])["D2"] = 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(ValueError, match="--sheet"):
        study(tmp_path / "a.xlsx")
    assert study(tmp_path / "a.xlsx", sheet="sheet copy")[0].results.Y[0, 0] == 1


def test_oversized_files_are_refused(tmp_path):
    with (tmp_path / "a.csv").open("wb") as file:
        file.truncate(MAX_MEGABYTES * 10**6 + 1)
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(MAX_MEGABYTES * 10**6 + 1))
    save(tmp_path / "a.tsv", [[f"x{j}" for j in range(files.MAX_COLUMNS + 1)]], "\t")
    for name in ("a.csv", "a.xlsx", "a.tsv"):
        with pytest.raises(ValueError, match="the limit"):
            read_table(tmp_path / name)
    with pytest.raises(ValueError, match=r"5,?001"):
        study(runs(5001))
