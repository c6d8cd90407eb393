import numpy as np
import pytest

from botorch_mmbo.plots import plot_cross_validation, plot_front, plot_progress


def test_the_front_respects_goals_limits_and_gaps():
    Y = [[1, 10], [2, 12], [0, 9], [5, 10], [9, np.nan]]
    figure = plot_front(Y, {"a": "maximize", "b": 10.0}, feasible=[1, 1, 1, 0, 1], reference_point=[0, 3])
    assert {trace.name: list(trace.x) for trace in figure.data[:3]} == {
        "Outside the limits, or partly measured": [5, 9],
        "Measured": [0],
        "Measured, on the front": [1, 2],
    }
    assert {shape.y0 for shape in figure.layout.shapes if shape.y0 == shape.y1} == {7, 10, 13}


def test_runs_that_cannot_be_drawn_have_no_legend_entry():
    figure = plot_front([[1, 2], [np.nan, np.nan]], {"a": "maximize", "b": "minimize"})
    assert [trace.name for trace in figure.data] == ["Measured, on the front"]


@pytest.mark.parametrize("m", [2, 4, 5, 16])
def test_every_objective_is_named(m):
    Y = np.random.default_rng(0).random((9, m))
    text = plot_front(Y, {f"goal {k}.": "minimize" for k in range(m)}, proposed=Y[:2]).to_json()
    assert all(f"goal {k}." in text for k in range(m))


def test_wrong_shapes_name_the_argument():
    with pytest.raises(ValueError, match="`measured` must have shape n x 2"):
        plot_front([[1, 2, 3]], {"a": "maximize", "b": "minimize"})
    with pytest.raises(ValueError, match="`runs`"):
        plot_progress([1, 2], [1])
    with pytest.raises(ValueError, match="`predicted`"):
        plot_cross_validation([[1]], [[1], [2]], ["a"])
