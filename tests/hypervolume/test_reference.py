"""`infer_ref_point`, against values worked out by hand."""

from math import inf, nan

import pytest
import torch

from botorch_mmbo import infer_ref_point
from tests.helpers import tensor

FRONT = [[0, 20], [10, 0], [5, 15], [8, 8], [9, 4]]


@pytest.mark.parametrize(
    ("Y", "feasible", "expected"),
    [
        pytest.param([*FRONT, [-50, -50]], None, [-1, -2], id="a tenth of the front's extent below it"),
        pytest.param([[9, 10], [10, 9], [0, 0], [1, 2], [3, 4]], None, [1, 2], id="no higher than the quartile"),
        pytest.param([[10, 20]] * 4 + [[0, 0]], None, [9, 18], id="a front of one point"),
        pytest.param([[10, -20, 0]], None, [9, -22, -0.1], id="one run"),
        pytest.param([*FRONT, [100, nan]], None, [-1, -2], id="a run with a gap"),
        pytest.param([[0, nan], [10, nan], [nan, 0], [nan, 20]], None, [-1, -2], id="no run is complete"),
        pytest.param([*FRONT, [100, -100]], [True] * 5 + [False], [-1, -2], id="only feasible runs count"),
        pytest.param([*FRONT, [100, nan]], [False] * 5 + [True], [-1, -2], id="no complete run is feasible"),
    ],
)
@pytest.mark.parametrize("unit", [1, 1e-12])
def test_values(Y, feasible, expected, unit):
    found = infer_ref_point(unit * tensor(Y), feasible and torch.tensor(feasible))
    # An objective that is 0 throughout has no unit.
    assert found.tolist() == pytest.approx([x if x == -0.1 else unit * x for x in expected], rel=1e-9, abs=0)


@pytest.mark.parametrize(("given", "returned"), [(torch.float32, torch.float32), (torch.int64, torch.float64)])
def test_it_follows_the_dtype_and_changes_nothing(given, returned):
    Y, before = torch.tensor(FRONT, dtype=given), torch.get_rng_state()
    torch.testing.assert_close(infer_ref_point(Y), torch.tensor([-1, -2], dtype=returned))
    assert Y.tolist() == FRONT and torch.equal(torch.get_rng_state(), before)


@pytest.mark.parametrize(
    ("message", "Y", "feasible"),
    [
        ("`Y` must be a tensor", FRONT, None),
        ("`Y` must have shape", tensor([1, 2]), None),
        ("`Y` has no value", torch.empty(0, 2), None),
        ("`Y` has no value in column 1", tensor([[1, nan], [2, nan]]), None),
        (r"`Y` has .* infinite value at index \[1, 0\]", tensor([[1, 2], [inf, 1]]), None),
        ("`feasible` must be .* each of the 5 rows", tensor(FRONT), torch.ones(4, dtype=torch.bool)),
        ("`feasible` must be", tensor(FRONT), torch.ones(5)),
        ("`feasible` must be", tensor(FRONT), [True] * 5),
    ],
)
def test_bad_input_names_the_argument(message, Y, feasible):
    with pytest.raises((ValueError, TypeError), match=message):
        infer_ref_point(Y, feasible)
