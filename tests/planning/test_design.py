import numpy as np
import pytest
from scipy.spatial.distance import cdist

from botorch_mmbo._arguments import problem_of
from botorch_mmbo.planning.design import spread_design
from tests.helpers import tensor, unit_bounds


def plate():
    bounds, categories = tensor([[0] * 5, [11, 3, 7, 2, 1]]), {0: range(12), 1: range(4), 2: range(8)}
    return problem_of(bounds, cat_dims=categories, discrete_dims={3: [0, 1, 2]}).space


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("sizes", [[24], [10, 14]])
def test_levels_are_balanced_together_with_the_runs_already_made(seed, sizes):
    space, rng = plate(), np.random.default_rng(seed)
    for q in sizes:
        space = space.excluding(spread_design(space, q, rng))
    for j, count in enumerate([12, 4, 8, 3]):
        assert np.bincount(space.taken[:, j].astype(int)).tolist() == [24 // count] * count


def test_the_space_is_covered_better_than_by_chance_and_away_from_earlier_runs():
    space, rng = problem_of(unit_bounds(3)).space, np.random.default_rng(0)
    probes = rng.random((2000, 3))

    def gap(design):
        return cdist(probes, design).min(axis=1).mean()

    assert gap(spread_design(space, 16, rng)) < np.quantile([gap(rng.random((16, 3))) for _ in range(50)], 0.1)
    earlier = rng.random((30, 3)) * [0.5, 1, 1]
    assert (spread_design(space.excluding(earlier), 6, rng)[:, 0] > 0.5).all()
