import pytest

from botorch_mmbo.models import surrogate
from botorch_mmbo.planning import choice
from tests.helpers import search_lightly


@pytest.fixture(autouse=True)
def _the_search_is_tested_elsewhere(monkeypatch):
    search_lightly(monkeypatch)


@pytest.fixture
def solves(monkeypatch):
    """The request behind each solve of a model-based node."""
    requests, make = [], choice.Request
    monkeypatch.setattr(choice, "Request", lambda *args: requests.append(make(*args)) or requests[-1])
    return requests


@pytest.fixture
def fits(monkeypatch):
    fitted, fit = [], surrogate.draw_all
    monkeypatch.setattr(surrogate, "draw_all", lambda runs: fitted.append(runs) or fit(runs))
    return fitted
