import logging

import pytest
import torch


@pytest.fixture(autouse=True)
def _repeatable():
    torch.manual_seed(0)
    logging.getLogger("ax").setLevel(logging.WARNING)
