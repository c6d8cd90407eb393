import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from ax.api.client import Client
from ax.api.configs import ChoiceParameterConfig, RangeParameterConfig, StorageConfig
from ax.exceptions.storage import JSONDecodeError
from ax.storage.sqa_store.db import create_all_tables, get_engine, init_engine_and_session_factory

from botorch_mmbo.ax import get_reference_point, run_batches
from tests.ax.clients import METHODS, complete, floats, make_client, measure
from tests.helpers import ROOT, search_lightly

STORED = Path(__file__).parent / "stored"


def evaluate(point):
    values = measure(point)
    return {
        "gain": (values["gain"] / 3, 0.01 / 7),
        "cost": 1e4 * values["cost"] / point["rate"],
        "load": point["x0"] / 7,
    }


def database(path):
    url = f"sqlite:///{path}"
    init_engine_and_session_factory(url=url, force_init=True)
    create_all_tables(get_engine())
    return StorageConfig(url=url)


def rich_client(method="mmbo", storage=None):
    parameters = [
        *floats(2),
        RangeParameterConfig("rate", (0.9, 1.1), "float", scaling="log"),
        RangeParameterConfig("count", (1, 9), "int"),
        ChoiceParameterConfig("base", ["null", "b", "a"], "str", is_ordered=False),
    ]
    limits = ["gain >= 2.5", "load <= 0.12"]
    return make_client(
        parameters=parameters,
        constraints=["x0 + 2 * x1 <= 2.5"],
        limits=limits,
        storage=storage,
        method=method,
        initialization_budget=4,
        batch_size=3,
    )


# Ask for so many, then finish the running trials or not. It stops partway through batches of both nodes.
SCRIPT = [(2, False), (3, True), (1, False), (2, True), (2, False), (2, False)]


def play(client, steps):
    handed = []
    for count, finish in steps:
        handed.append(list(client.get_next_trials(count).values()))
        if finish:
            trials = client._experiment.trials
            complete(client, {i: t.arm.parameters for i, t in trials.items() if t.status.is_running}, evaluate)
    return handed


def load(path):
    if path.suffix == ".json":
        return Client.load_from_json_file(path)
    return Client.load_from_database("test", database(path))


def resume_all(folder):
    """Runs in a new process."""
    search_lightly(pytest.MonkeyPatch())
    paths = sorted(Path(folder).glob("*-*.*"))
    rests = {path.name: play(load(path), SCRIPT[int(path.stem.split("-")[1]) :]) for path in paths}
    (Path(folder) / "resumed").write_text(json.dumps(rests))


@pytest.mark.slow
def test_loading_at_any_moment_in_a_new_process_changes_nothing(tmp_path):
    expected = {}
    for method in METHODS:
        client, handed = rich_client(method, database(tmp_path / f"{method}.db")), []
        moments = [0, 1, 2, 3, 5] if method == "mmbo" else [5]
        for moment, step in enumerate(SCRIPT):
            if moment in moments:
                client.save_to_json_file(tmp_path / f"{method}-{moment}.json")
                shutil.copy(tmp_path / f"{method}.db", tmp_path / f"{method}-{moment}.db")
            handed += play(client, [step])
        expected |= {f"{method}-{moment}.{kind}": handed[moment:] for moment in moments for kind in ("json", "db")}
    # The first import gives the new process this one's seeds.
    code = f"import tests.conftest; from tests.ax.test_storage import resume_all; resume_all({str(tmp_path)!r})"
    subprocess.run([sys.executable, "-W", "ignore", "-c", code], cwd=ROOT, check=True)
    assert json.loads((tmp_path / "resumed").read_text()) == expected


@pytest.mark.parametrize("name", ["v1-mmbo.json", "v1-dc.json", "v1-kb.json", "v1-mmbo.sql"])
def test_stored_samples_open_whole(name, tmp_path, solves):
    """Each was saved after SCRIPT[:3], with two points of a batch still waiting."""
    path = STORED / name
    if path.suffix == ".sql":
        with closing(sqlite3.connect(tmp_path / "sample.db")) as connection:
            connection.executescript(path.read_text())
        path = tmp_path / "sample.db"
    client = load(path)
    start, node = client._generation_strategy._nodes
    assert (start.initialization_budget, node.batch_size, node.seed) == (4, 3, 0)
    assert get_reference_point(client)["gain"] == (2.5, "given")
    waiting = client._generation_strategy.last_generator_run.gen_metadata["botorch_mmbo"]["waiting"]
    assert [point["x0"] for point in client.get_next_trials(2).values()] == [row[0] for row in waiting]
    assert not solves
    assert list(client.get_next_trials(1)) == [8]


def test_stored_outcome_bounds_still_hold():
    """It was saved with eight results, and with one point of a batch handed out."""
    client = load(STORED / "v2-bounds.json")
    assert client._generation_strategy.current_node.outcome_bounds == {"gain": [None, 10.0]}
    assert len(client.get_next_trials(3)) == 3
    client.complete_trial(8, {"gain": 11, "cost": 120})
    with pytest.raises(ValueError, match="`gain` is 11 in trial 8"):
        client.get_next_trials(1)


def test_a_stored_checkpoint_resumes(tmp_path):
    """It was saved with one batch finished and one trial of the second in flight."""
    path, calls = shutil.copy(STORED / "v1-checkpoint.json", tmp_path), []
    volumes = run_batches(make_client(2), lambda point: calls.append(point) or measure(point), 2, checkpoint=path)
    assert (len(volumes), len(calls)) == (2, 1)


def test_a_later_format_is_refused_clearly(tmp_path):
    path = tmp_path / "later.json"
    path.write_text((STORED / "v1-mmbo.json").read_text().replace('"format_version": 1', '"format_version": 99'))
    with pytest.raises(JSONDecodeError, match=r"format 99.*Upgrade"):
        load(path)
