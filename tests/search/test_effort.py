import pytest

from botorch_mmbo import optimize_batch
from botorch_mmbo.search.effort import POLISH_STEP, default_effort
from botorch_mmbo.search.landscape import Landscape
from botorch_mmbo.search.rounds import Search
from tests.helpers import toy, unit_bounds


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
@pytest.mark.parametrize(
    ("values", "has_stalled"),
    [
        ([1, 1], False),  # too soon to tell
        ([1, 1.1, 1.1], False),
        ([1, 1.1, 1.1, 1.101], True),
        ([-2, -1.5, -1], False),  # regret is falling
        ([0, 0, 0], True),
        ([2**k for k in range(25)], True),
    ],
)
def test_a_stage_ends_by_its_share_of_gain_in_any_units(values, has_stalled, unit):
    assert default_effort(8, 2, True).has_stalled([unit * x for x in values], 2, POLISH_STEP, 0) == has_stalled


def test_a_batch_that_is_polished_already_gets_little_more_work(monkeypatch):
    searches, steps, slope, from_greedy = [], [], Landscape.slope, Search.from_greedy
    monkeypatch.setattr(Search, "from_greedy", lambda search, q: searches.append(search) or from_greedy(search, q))
    batch = optimize_batch(toy(), unit_bounds(3), 4, seed=0)[0].numpy()
    monkeypatch.setattr(Landscape, "slope", lambda *args, **kwargs: steps.append(1) or slope(*args, **kwargs))
    counts = []
    for start in (0.5 * batch + 0.25, searches[0].polish(batch)):
        steps.clear()
        searches[0].polish(start)
        counts.append(len(steps))
    assert counts[1] <= 5 < counts[0]
