import warnings

import pytest

from botorch_mmbo.table import TableWarning, suggest
from tests.helpers import search_lightly
from tests.table.tables import GOALS, runs


@pytest.fixture(autouse=True)
def _doubts_are_read_from_the_result():
    warnings.simplefilter("ignore", TableWarning)


@pytest.fixture(autouse=True)
def _the_search_is_tested_elsewhere(little_effort):
    pass


@pytest.fixture(scope="session")
def usual():
    """The suggestion for `runs()`, which many tests share. Do not change it."""
    with pytest.MonkeyPatch.context() as patch:
        search_lightly(patch)
        return suggest(runs(), **GOALS)
