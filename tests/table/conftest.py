import warnings

import pytest

from botorch_mmbo.table import TableWarning


@pytest.fixture(autouse=True)
def _doubts_are_read_from_the_result():
    warnings.simplefilter("ignore", TableWarning)
