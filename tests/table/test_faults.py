"""Small inputs that were once read wrongly, or answered at great length."""

import numpy as np
import pandas as pd
import pytest

from botorch_mmbo.cli import main
from botorch_mmbo.table import suggest
from tests.table.tables import FLAGS, GOALS, barely_begun, changed, runs, save


def test_many_rules_of_a_kind_get_one_notice():
    levels = [f"salt {i}" for i in range(60)]
    space = {"inputs": {name: {"levels": levels} for name in "ab"}, "forbidden": [{"a": [x], "b": [x]} for x in levels]}
    result = suggest(None, space=space, batch_size=4)
    (notice,) = (text for text in result.notices if "forbidden" in text)
    assert "59 more rules" in notice and (result.batch["a"] != result.batch["b"]).all()


def test_more_outcomes_than_the_limit_are_refused():
    names = [f"y{i}" for i in range(65)]
    runs = pd.DataFrame(np.random.default_rng(0).random((6, 66)), columns=["x", *names])
    with pytest.raises(ValueError, match="65 outcomes; the limit is 64"):
        suggest(runs, "y0", space={"inputs": {"x": {}}, "outcomes": {name: {"max": 2} for name in names}})


def test_a_missing_header_is_named_also_where_most_cells_are_labels(tmp_path):
    (tmp_path / "runs.csv").write_text("Pd,THF,K2CO3,80,52.1\nNi,DMF,CsF,60,12.5\n")
    with pytest.raises(ValueError, match="header seems to be missing"):
        suggest(tmp_path / "runs.csv", "yield")


def test_a_blank_input_gets_the_same_message_in_a_related_table():
    for arguments in ({"runs": changed("time", 5, None)}, {"runs": runs(), "related": changed("time", 5, None)}):
        with pytest.raises(ValueError, match="row 5, column `time`: it is blank"):
            suggest(**arguments, **GOALS)


def test_huge_results_are_refused():
    with pytest.raises(ValueError, match=r"`cost` is .*e\+200 in row 0, and the limit is 1e\+70"):
        suggest(runs().eval("cost = cost * 1e200"), **GOALS)


@pytest.mark.parametrize("command", ["suggest", "recommend"])
def test_a_file_of_results_is_refused_as_the_output_before_any_work(tmp_path, capsys, command):
    table, out = (save(tmp_path / name, runs()) for name in ("runs.csv", "old.csv"))
    before = out.read_bytes()
    assert main([command, str(table), *FLAGS, "--out", str(out)]) == 2
    said = capsys.readouterr().err
    assert "old.csv holds" in said and "Fitting" not in said and out.read_bytes() == before


@pytest.mark.parametrize(("goal", "low", "high"), [({"goal": "minimize"}, 0, 1), ({"target": 4}, 3, 5)])
def test_no_recipe_passes_the_reference_of_a_known_objective(goal, low, high):
    space = {"outcomes": {"hours": {"formula": "time", "reference": 1, **goal}}}
    batch = suggest(barely_begun(runs().drop(columns="cost"), ["yield"]), "yield", space=space).batch
    assert len(batch) == 8 and batch["time"].between(low, high).all()
