import warnings

import pytest

from botorch_mmbo.table import TableWarning, suggest
from tests.table.tables import GOALS, runs


@pytest.fixture(autouse=True)
def _doubts_are_read_from_the_result():
    warnings.simplefilter("ignore", TableWarning)


@pytest.fixture(scope="session")
def usual():
    """The suggestion for `runs()`, which many tests share. Do not change it."""
    return suggest(runs(), **GOALS)
