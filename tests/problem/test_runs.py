import numpy as np

from botorch_mmbo.problem.front import MeasuredFront
from botorch_mmbo.problem.runs import Runs
from tests.problem.problems import problem_from

BOTH = problem_from(inputs={"x": {"range": [0, 2]}}, outcomes={"a": {"goal": "max"}, "b": {"goal": "min"}})


def runs_of(x, Y, **more):
    return Runs(np.array(x, float)[:, None], np.array(Y, float), np.empty((0, 1)), np.empty((0, 1)), **more)


def test_replicates_count_as_one_recipe():
    runs = runs_of([0, 1, 0, 0, 0, 2, 2], [[79, 5], [50, 5], [31, 5], [35, 5], [28, 5], [9, np.nan], [np.nan, 1]])
    assert np.flatnonzero(MeasuredFront(BOTH, runs).optimal).tolist() == [1, 5]
    assert runs.pooled[[0, 5]].tolist() == [[43.25, 5], [9, 1]]


def test_a_run_outside_the_space_stays_off_the_front_and_out_of_the_reference_point():
    runs = BOTH.completed(runs_of([-1, 1, 2], [[90, 0], [2, 2], [1, 1]]))
    assert MeasuredFront(BOTH, runs).optimal.tolist() == [False, True, True]
    assert runs.baseline.tolist() == [[1], [2]]
    np.testing.assert_allclose(MeasuredFront(BOTH, runs).reference_point, [0.9, 2.1])


def test_only_a_range_or_listed_levels_put_a_run_outside_but_steps_and_sums_keep_it_from_being_repeated():
    inputs = {"stepped": {"range": [0, 1], "step": 0.5}, "listed": {"levels": [0, 0.5, 1]}, "free": {"range": [0, 1]}}
    problem = problem_from(inputs=inputs, constraints=[{"sum": ["stepped", "free"], "equals": 1}])
    X = np.array([[0.3, 0.5, 0.7], [0.5, 0.5, 0.71], [0.5, 0.3, 0.5], [1.2, 0.5, 0], [0.5, 1, 0.5]])
    assert problem.outside(X).tolist() == [False, False, True, True, False]
    assert problem.can_repeat(X).tolist() == [False, False, False, False, True]
