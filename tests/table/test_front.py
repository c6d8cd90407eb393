"""Which rows make up the front, and what is predicted beside it."""

import numpy as np
import pandas as pd
import pytest

from botorch_mmbo.table import suggest

COLUMNS = ["base", "temp", "yield", "cost"]
ROWS = [["A", 20, 79, 5], ["B", 30, 60, 5], ["A", 40, 30, 2], ["B", 50, 40, 4], ["A", 60, 20, 6], ["B", 70, 10, 7]]
GOALS = {"maximize": "yield", "minimize": "cost", "batch_size": 2, "reference_point": {"yield": 0, "cost": 10}}


def test_a_lucky_run_leaves_the_front_when_its_repeats_are_poor():
    repeats = [["A", 20, value, 5] for value in (31, 35, 28)] + [["B", 30, 64, 5]]
    result = suggest(pd.DataFrame(ROWS + repeats, columns=COLUMNS), **GOALS)
    assert result.front["yield"].tolist() == [62, 30, 40]
    assert result.hypervolume == pytest.approx(30 * 8 + 10 * 6 + 22 * 5)


def test_rows_outside_the_space_stay_off_the_front_and_rows_off_a_step_do_not():
    older = [["C", 30, 99, 1], ["A", 90, 98, 1], ["B", 33, 85, 8]]
    space = {"inputs": {"base": {"levels": ["A", "B"]}, "temp": {"range": [20, 80], "step": 10}}}
    result = suggest(pd.DataFrame(ROWS + older, columns=COLUMNS), space=space, **GOALS)
    assert result.front["yield"].tolist() == [79, 30, 40, 85]
    assert result.hypervolume == pytest.approx(30 * 8 + 10 * 6 + 39 * 5 + 6 * 2)
    assert set(result.batch["base"]) <= {"A", "B"}


def test_predictions_over_orders_of_magnitude_keep_their_digits():
    x = np.linspace(0, 1, 12).round(2)
    table = pd.DataFrame({"x": x, "yield": x, "cost": 10 ** (6 * x)})
    batch = suggest(table, "yield", "cost", 3, reference_point={"yield": 0, "cost": 200}).batch
    np.testing.assert_allclose(batch["cost (predicted)"], 10 ** (6 * batch["x"]), rtol=0.3)
