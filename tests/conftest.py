import logging

import pytest
import torch

from tests.helpers import search_lightly


@pytest.fixture(autouse=True)
def _repeatable():
    torch.manual_seed(0)
    logging.getLogger("ax").setLevel(logging.WARNING)


@pytest.fixture
def little_effort(monkeypatch):
    search_lightly(monkeypatch)
