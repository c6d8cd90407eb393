import numpy as np
import pandas as pd
import pytest

from botorch_mmbo.table import suggest
from tests.table.tables import GOALS, barely_begun, changed, inputs_of, runs, study


def test_bookkeeping_is_left_out_by_name():
    extras = {"#": range(20), "Sample ID": [f"S{i}" for i in range(20)], "Notes": ["ok", ""] * 10, "lamp": "blue"}
    found, notices = study(runs().assign(**extras, day=[f"2026-03-{i % 9 + 1:02}" for i in range(20)]))
    assert [one.name for one in found.inputs] == ["base", "temp", "time"]
    assert all(f"`{name}`" in " ".join(notices.assumptions) for name in (*extras, "day"))
    assert not notices.doubts


@pytest.mark.parametrize(
    ("column", "doubt"),
    [
        (np.arange(20), "row numbers"),
        ([1.5, 2.5, 0.5] + [None] * 17, "mostly blank"),
        (np.random.default_rng(1).random(20), "probably a result"),
    ],
)
def test_a_doubtful_role_is_announced_and_can_be_settled(column, doubt):
    table = runs().assign(extra=column)
    found, notices = study(table)
    assert "extra" in found.roles.left_out and doubt in notices.doubts[0]
    assert not study(table, ignore="extra")[1].doubts


def test_inputs_and_ignore():
    assert inputs_of(runs(), inputs=["TIME", "temp"]) == ["temp", "time"]
    assert inputs_of(runs(), ignore=["base"]) == ["temp", "time"]
    with pytest.raises(ValueError, match="`cost` is an input, and also an outcome"):
        study(runs(), inputs=["temp", "cost"])


def test_a_column_that_follows_another_is_filled_in():
    masses = {"KOH": 56.1, "None": 0.0, "Cs2CO3": 325.8}
    table = runs()
    table.insert(1, "mass", table["base"].map(masses))
    batch = suggest(barely_begun(table).assign(lamp="blue"), **GOALS).batch
    assert batch["mass"].tolist() == batch["base"].map(masses).tolist()
    assert set(batch["lamp"]) == {"blue"}


def test_a_mixture_is_noticed_and_adds_up_as_written():
    parts = np.random.default_rng(0).multinomial(100, [0.3, 0.3, 0.4], 15)
    table = pd.DataFrame(parts, columns=list("abc")).eval("y = a * b / 10").eval("z = c + b / 3")
    result = suggest(barely_begun(table, "yz"), ["y", "z"])
    np.testing.assert_allclose(result.batch[list("abc")].sum(axis=1), 100, atol=1e-9)
    assert any("`a` + `b` + `c` = 100" in text for text in result.notices)


def test_assumed_ranges_and_levels():
    table = runs().assign(time=[1, 2, 4, 8] * 5)
    base, temp, time = study(table)[0].inputs
    assert base.labels == ["Cs2CO3", "KOH", "None"]
    assert temp.levels.tolist() == list(range(table["temp"].min(), table["temp"].max() + 1))
    assert time.levels.tolist() == [1, 2, 4, 8]


@pytest.mark.parametrize(("name", "value"), [("time", "30 min"), ("temp", "353 K"), ("yield", "45 mg")])
def test_a_unit_among_bare_numbers_is_refused_unless_the_header_has_it(name, value):
    table, header = changed(name, 5, value), f"{name} ({value.split()[1]})"
    with pytest.raises(ValueError, match=f"row 5, column `{name}`: `{value}` has a unit"):
        study(table)
    found, _ = study(table.rename(columns={name: header}), maximize=header if name == "yield" else "yield")
    assert float(value.split()[0]) in [*found.X[5], *found.results.Y[5]]


@pytest.mark.parametrize(
    ("table", "doubt"),
    [
        (changed("temp", 5, 800), "row 5, column `temp`: 800 lies far"),
        (changed("base", 5, "K OH"), "`K OH`, `KOH` are taken to be different"),
        (changed("base", 5, "KOH."), "`KOH`, `KOH.` are taken to be different"),
        (runs().assign(Status=["done"] * 19 + ["contaminated"]), "`contaminated` in row 19"),
    ],
)
def test_likely_slips_get_a_warning(table, doubt):
    (text,) = study(table)[1].doubts
    assert doubt in text


def test_replicate_numbers_are_no_input_and_codes_keep_their_zeros():
    table = runs().assign(Replicate=[1, 2] * 10, base=["001", "002", "010", "002"] * 5)
    assert inputs_of(table) == ["base", "temp", "time"]
    assert study(table)[0].inputs.members[0].labels == ["001", "002", "010"]


def test_a_mixture_of_few_rows_keeps_its_sum_and_the_chemist_is_no_input():
    parts = {"a": [10, 20, 50, 30], "b": [60, 15, 25, 30], "c": [30, 65, 25, 40]}
    table = pd.DataFrame({"Chemist": ["Kim", "Jo"] * 2, "temp": [20, 50, 30, 45], **parts, "yield": 5.0, "cost": 2.0})
    batch = suggest(table, **GOALS).batch
    assert batch[list(parts)].sum(axis=1).tolist() == pytest.approx([100] * 8, abs=1e-9)
    assert batch["Chemist"].isna().all()
