import pytest

from botorch_mmbo.ax import nodes, surrogate


@pytest.fixture
def solves(monkeypatch):
    """The request behind each solve of a model-based node."""
    requests, make = [], nodes.Request
    monkeypatch.setattr(nodes, "Request", lambda *args: requests.append(make(*args)) or requests[-1])
    return requests


@pytest.fixture
def fits(monkeypatch):
    models, fit = [], surrogate.fit_model
    monkeypatch.setattr(surrogate, "fit_model", lambda model: models.append(model) or fit(model))
    return models
