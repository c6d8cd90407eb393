import pytest

from botorch_mmbo.ax import model
from botorch_mmbo.planning import choice


@pytest.fixture
def solves(monkeypatch):
    """The request behind each solve of a model-based node."""
    requests, make = [], choice.Request
    monkeypatch.setattr(choice, "Request", lambda *args: requests.append(make(*args)) or requests[-1])
    return requests


@pytest.fixture
def fits(monkeypatch):
    models, fit = [], model.fit_model
    monkeypatch.setattr(model, "fit_model", lambda gp: models.append(gp) or fit(gp))
    return models
