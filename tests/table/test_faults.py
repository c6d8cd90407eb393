"""Small inputs that were once read wrongly, or answered at great length."""

import numpy as np
import pandas as pd
import pytest

from botorch_mmbo.table import suggest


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
