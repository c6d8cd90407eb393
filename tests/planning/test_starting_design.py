"""`starting_design`, for its arguments. The design itself is judged in test_design.py."""

import itertools

import numpy as np
import pytest
import torch
from botorch.exceptions import OptimizationWarning

from botorch_mmbo import starting_design
from tests.helpers import rand, smallest_gap, tensor, unit_bounds

pytestmark = pytest.mark.usefixtures("little_effort")


def test_it_keeps_the_bounds_levels_and_rules_of_a_search():
    bounds = tensor([[0, 0, 0, 20], [1, 1, 2, 80]])
    X = starting_design(
        bounds,
        9,
        equality_constraints=[(torch.arange(2), torch.ones(2), 1.0)],
        cat_dims={2: [0, 1, 2]},
        shared_dims=[3],
        forbidden=[{0: {"min": 0.5}, 2: [0]}],
        seed=0,
    )
    assert X.dtype == torch.float64 and torch.equal(X, X.clamp(*bounds)) and smallest_gap(X) > 0.01
    torch.testing.assert_close(X[:, :2].sum(dim=1), torch.ones(9).double())
    assert X[:, 2].sort().values.tolist() == [0, 0, 0, 1, 1, 1, 2, 2, 2]
    assert len(X[:, 3].unique()) == 1 and X[X[:, 2] == 0, 0].max() < 0.5


@pytest.mark.parametrize("argument", ["X_tried", "X_failed"])
def test_it_fills_the_half_that_earlier_points_leave(argument):
    X = starting_design(unit_bounds(2).float(), 4, seed=0, **{argument: rand(30, 2) * tensor([0.5, 1])})
    assert X.shape == (4, 2) and X.dtype == torch.float32 and X[:, 0].min() > 0.5


def test_candidates_need_no_bounds_and_run_out_with_a_warning():
    grid = tensor(list(itertools.product([0.1, 0.4, 0.7], repeat=2)))
    with pytest.warns(OptimizationWarning, match="Only 3 legal, untried points remain of the 5"):
        assert sorted(starting_design(None, 5, X_tried=grid[:6], choices=grid).tolist()) == grid[6:].tolist()


def test_a_seed_fixes_it_and_leaves_the_global_generators_alone():
    def state():
        return torch.get_rng_state().tolist(), np.random.get_state()[1].tolist(), np.random.get_state()[2]

    before = state()
    first, again, other = (starting_design(unit_bounds(2), 4, seed=seed).tolist() for seed in (1, 1, 2))
    assert first == again != other and state() == before


def test_without_a_seed_torchs_generator_decides():
    designs = []
    for _ in range(2):
        torch.manual_seed(5)
        designs.append([starting_design(unit_bounds(2), 4).tolist() for _ in range(2)])
    assert designs[0] == designs[1] and designs[0][0] != designs[0][1]


@pytest.mark.parametrize(
    ("message", "changes"),
    [
        ("`q`", {"q": 0}),
        ("`bounds` may be None only", {"bounds": None}),
        ("`bounds` is reversed", {"bounds": unit_bounds(2).flip(0)}),
        ("`bounds` must be a tensor", {"bounds": [[0, 0], [1, 1]]}),
        ("`X_tried` must have shape n x 2", {"X_tried": rand(4, 3)}),
        ("`X_tried` has a NaN", {"X_tried": rand(4, 2) * torch.nan}),
        ("`X_failed`", {"X_failed": rand(4, 3)}),
        ("`seed`", {"seed": 1.5}),
        ("no keyword argument `init`", {"init": "random"}),
    ],
)
def test_bad_input_names_the_argument(message, changes):
    with pytest.raises((ValueError, TypeError), match=message):
        starting_design(**{"bounds": unit_bounds(2), "q": 3} | changes)
