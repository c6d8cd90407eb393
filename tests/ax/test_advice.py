"""Preferences, and the reason for each trial, in Ax."""

from pathlib import Path

import pytest
from ax.api.client import Client
from ax.exceptions.core import UserInputError

from botorch_mmbo.ax import review
from tests.ax.clients import as_rows, make_client

PREFERENCES = {"weights": {"gain": 9}, "ideal": {"cost": 101}, "confidence": 0.9}


def test_the_batch_and_the_first_recipe_lean_towards_the_weighty_objective():
    clients = [make_client(2, 16, weights={name: 9}) for name in ("gain", "cost")]
    for_gain, for_cost = (as_rows(client.get_next_trials(4)).mean() for client in clients)
    assert for_gain < 0.45 < 0.55 < for_cost
    for_gain, for_cost = (review(client).recommended.loc[0, ["x0", "x1"]].mean() for client in clients)
    assert for_gain < 0.4 < 0.6 < for_cost
    assert review(clients[0], weights={"cost": 9}).recommended.equals(review(clients[1]).recommended)


def test_a_weight_must_be_for_an_objective():
    with pytest.raises(UserInputError, match="`weights` names `gian`, which is no objective"):
        make_client(2, weights={"gian": 3}).get_next_trials(1)


@pytest.mark.parametrize("is_stored", [False, True])
def test_format_8_opens_with_its_preferences_and_reasons(is_stored, tmp_path):
    path = (Path(__file__).with_name("stored") if is_stored else tmp_path) / "v8-preferences.json"
    if not is_stored:
        client = make_client(2, 8, replicates=1, **PREFERENCES)
        client.get_next_trials(2)
        client.save_to_json_file(path)
    client = Client.load_from_json_file(path)
    assert PREFERENCES.items() <= client._generation_strategy.current_node.options.items()
    client.get_next_trials(2)
    client.attach_trial({"x0": 0.1, "x1": 0.9})
    reasons = review(client).batch["why chosen"].tolist()
    assert reasons[0] == "may beat the best so far" and all(reasons[1:3]) and reasons[3:] == ["replicate", ""]


def test_spare_trials_confirm_arms_if_repeats_are_allowed():
    client = make_client(2, 30, objective="gain", batch_size=16, allow_repeats=True)
    assert len(client.get_next_trials(16)) == 16
    assert "confirms a best recipe" in review(client).batch["why chosen"].tolist()
    assert len(client._experiment.arms_by_name) < 46
