import numpy as np

from botorch_mmbo.planning.objectives import Objectives
from botorch_mmbo.planning.runs import Runs
from botorch_mmbo.space.building import Input, Rules, build_space
from botorch_mmbo.space.polytope import Linear

BOTH = Objectives(["a", "b"], ["maximize", "minimize"], [None, None], np.empty((0, 2)), np.empty(0))


def runs_of(x, Y, **more):
    return Runs(np.array(x, float)[:, None], np.array(Y, float), np.empty((0, 1)), np.empty((0, 1)), **more)


def test_replicates_count_as_one_recipe():
    runs = runs_of([0, 1, 0, 0, 0, 2, 2], [[79, 5], [50, 5], [31, 5], [35, 5], [28, 5], [9, np.nan], [np.nan, 1]])
    assert np.flatnonzero(BOTH.on_front(runs)).tolist() == [1, 5]
    assert runs.pooled[[0, 5]].tolist() == [[43.25, 5], [9, 1]]


def test_a_run_outside_the_space_stays_off_the_front_and_out_of_the_reference_point():
    runs = runs_of([0, 1, 2], [[90, 0], [2, 2], [1, 1]], outside=np.array([True, False, False]))
    assert BOTH.on_front(runs).tolist() == [False, True, True]
    assert runs.baseline.tolist() == [[1], [2]]
    np.testing.assert_allclose(BOTH.reference_point(runs), [0.9, 2.1])


def test_only_a_range_or_listed_levels_put_a_run_outside():
    halves = np.array([0, 0.5, 1])
    inputs = [Input("stepped", 0, 1, halves), Input("listed", 0, 1, halves, is_listed=True), Input("free", 0, 1)]
    space = build_space(inputs, [Linear("sum", np.array([1.0, 0, 1]), 1.0, True)], Rules())
    X = np.array([[0.3, 0.5, 0.71], [0.5, 0.3, 0.5], [1.2, 0.5, 0]])
    assert space.outside(X).tolist() == [False, True, True]
