import pandas as pd

from benchmarks import checkpoints
from tests.helpers import assert_fills_in


def test_the_page_shows_the_stored_results(tmp_path):
    assert_fills_in(checkpoints.write, checkpoints.DOCS / "campaigns.md", tmp_path)


def test_the_tally_notices_lost_and_repeated_results():
    histories = {
        0.1: "started started returned kept",
        0.2: "started returned started returned kept",
        0.3: "started returned kept started returned kept",
        0.4: "started returned kept",
    }
    events = [[event, name] for name, history in histories.items() for event in history.split()]
    final = pd.DataFrame({"x0": list(histories), "trial_status": ["COMPLETED"] * 3 + ["RUNNING"]})
    tally = checkpoints.tally(events, final)
    assert [tally[key] for key in ("cut_short", "lost", "repeated_after_kept", "repeated_after_return")] == [1, 1, 1, 2]
