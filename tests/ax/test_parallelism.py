"""`run_batches` with trials that overlap, and with progress that can stop them."""

import shutil
import threading
import time
from concurrent.futures import CancelledError, ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import pytest
from ax.api.client import Client
from ax.early_stopping.strategies import ThresholdEarlyStoppingStrategy
from ax.exceptions.core import UserInputError

from botorch_mmbo.ax import run_batches
from botorch_mmbo.ax.running.checkpoint import Checkpoint
from tests.ax.clients import make_client, measure
from tests.ax.steps import STEPS, climb

STORED = Path(__file__).with_name("stored")


def client_without_a_model(**settings):
    return make_client(2, initialization_budget=99, **settings)


def statuses(client):
    return [trial.status.name for trial in client._experiment.trials.values()]


def run(client, evaluate, num_batches, workers=4, **options):
    with ThreadPoolExecutor(workers) as pool:
        return run_batches(client, evaluate, num_batches, pool, progress=False, **options)


def test_a_slow_trial_holds_up_no_other():
    client, lock, all_started, started, under_way = make_client(2), threading.Lock(), threading.Event(), [], []

    def evaluate(point):
        with lock:
            started.append(point)
            under_way.append(statuses(client).count("RUNNING"))
            is_first = len(started) == 1
            if len(started) == 12:
                all_started.set()
        assert not is_first or all_started.wait(120)
        return measure(point)

    volumes = run(client, evaluate, 3, parallelism=3)
    assert statuses(client) == ["COMPLETED"] * 12 and max(under_way) == 3
    assert len(volumes) == 3 and volumes == sorted(volumes)
    assert client._experiment.trials[11].generator_run._generation_node_name == "MMBO"


def test_an_interrupted_run_goes_on_to_the_same_total(tmp_path):
    calls = []

    def evaluate(point):
        calls.append(point)
        if len(calls) == 5:
            raise KeyboardInterrupt
        return measure(point)

    with pytest.raises(KeyboardInterrupt):
        run(client_without_a_model(), evaluate, 3, checkpoint=tmp_path / "run.json", parallelism=2)
    for _ in range(2):
        run(client := client_without_a_model(), evaluate, 3, checkpoint=tmp_path / "run.json", parallelism=2)
        assert statuses(client) == ["COMPLETED"] * 12 and len(calls) <= 14


def test_a_result_that_comes_during_a_save_stays_in_the_journal(tmp_path, monkeypatch):
    save, is_saving, calls = Checkpoint.save, threading.Event(), []

    def slow_save(checkpoint, client):
        save(checkpoint, client)
        if len(client._experiment.trials) == 3 and not is_saving.is_set():
            is_saving.set()
            while checkpoint.journal.path.read_text().count("completed") < 2:
                time.sleep(0.01)

    def evaluate(point):
        calls.append(point)
        if len(calls) == 3:  # what a kill would leave
            shutil.copytree(tmp_path / "live", tmp_path / "killed")
        assert len(calls) > 1 or is_saving.wait(60)
        return measure(point)

    monkeypatch.setattr(Checkpoint, "save", slow_save)
    (tmp_path / "live").mkdir()
    run(client_without_a_model(), evaluate, 1, checkpoint=tmp_path / "live/run.json", parallelism=2)
    Checkpoint.open(tmp_path / "killed/run.json", client := client_without_a_model(), 0)
    assert statuses(client)[:3] == ["COMPLETED", "COMPLETED", "RUNNING"]


def test_an_error_in_asking_lets_the_running_trials_finish(monkeypatch):
    client, has_failed, calls = client_without_a_model(), threading.Event(), []

    def refuse(max_trials):
        has_failed.set()
        raise UserInputError("No more.")

    def evaluate(point):
        calls.append(point)
        monkeypatch.setattr(client, "get_next_trials", refuse)
        assert point is calls[0] or has_failed.wait(60)
        return measure(point)

    with pytest.raises(UserInputError, match="No more"):
        run(client, evaluate, 3, parallelism=3)
    assert statuses(client) == ["COMPLETED"] * 3


def test_a_lost_job_is_tried_again():
    calls = []

    def evaluate(point):
        calls.append(point)
        if len(calls) == 2:
            raise CancelledError
        return measure(point)

    run(client := client_without_a_model(), evaluate, 2, parallelism=3)
    assert statuses(client) == ["COMPLETED"] * 8 and len(calls) == 9


def test_a_run_in_which_everything_fails_stops():
    with pytest.raises(RuntimeError, match=r"The last 4 trials failed.*ZeroDivisionError"):
        run(client := client_without_a_model(), lambda point: 1 / 0, 50, parallelism=2)
    assert len(statuses(client)) <= 6


def test_refusals():
    with pytest.raises(ValueError, match="needs an `executor`"):
        run_batches(make_client(), measure, 1, parallelism=2)
    with pytest.raises(ValueError, match="`shared_parameters` is for whole batches"):
        run(make_client(shared_parameters=["x0"]), measure, 1, parallelism=2)
    with pytest.raises(ValueError, match="`parallelism` must be"):
        run(make_client(), measure, 1, parallelism=0)


def stopping_client():
    client = client_without_a_model(batch_size=6)
    client.set_early_stopping_strategy(ThresholdEarlyStoppingStrategy(["gain"], 0.5, min_progression=2, min_curves=0))
    return client


@pytest.mark.parametrize("where", ["here", "in time", "threads", pytest.param("processes", marks=pytest.mark.slow)])
def test_the_client_s_strategy_stops_the_poor_trials(where, tmp_path):
    client, options = stopping_client(), {"progress": False, "checkpoint": tmp_path / "run.json"}
    if where in ("here", "in time"):
        run_batches(client, climb, 1, trial_timeout_sec=60 if where == "in time" else None, **options)
    else:
        with ThreadPoolExecutor(3) if where == "threads" else ProcessPoolExecutor(3, get_context("spawn")) as pool:
            run_batches(client, climb, 1, pool, parallelism=3, **options)
    stored = Client.load_from_json_file(tmp_path / "run.json")._experiment
    for index, trial in stored.trials.items():
        steps, is_poor = stored.lookup_data([index]).full_df["step"].max(), trial.arm.parameters["x0"] < 0.5
        assert trial.status.name == ("EARLY_STOPPED" if is_poor else "COMPLETED") and (steps < STEPS) == is_poor
    assert len(set(statuses(client))) == 2 and not list(tmp_path.glob("*.progress"))


def test_without_a_strategy_every_reading_is_kept():
    def evaluate(point):
        yield 1, {"loss": 3, "gain": float("nan")}
        yield 2, {"gain": (1, 0.1)}
        return {"cost": 5}

    run(client := client_without_a_model(batch_size=1), evaluate, 1)
    table = client._experiment.lookup_data().full_df
    assert sorted(table[["metric_name", "step", "mean"]].to_numpy().tolist()) == [
        ["cost", 2, 5],
        ["gain", 2, 1],
        ["loss", 1, 3],
    ]
    assert statuses(client) == ["COMPLETED"]


@pytest.mark.parametrize(
    ("items", "reason"),
    [
        ([{"gain": 1}], r"must yield \(step, metrics\)"),
        ([(2, {"gain": 1}), (1, {"gain": 1})], "steps that rise"),
        ([(1, {"gain": float("nan")})], "nan for `gain`"),
        ([(1, {"loss": 1})], "none of"),
        ([], "none of"),
    ],
)
def test_faulty_progress_fails_the_trial_and_ends_the_function(items, reason):
    closed = []

    def evaluate(point):
        try:
            yield from items
        finally:
            closed.append(point)

    with pytest.raises(RuntimeError, match=reason):
        run_batches(client_without_a_model(batch_size=1), evaluate, 1, progress=False)
    assert closed


def test_a_stored_journal_with_readings_opens(tmp_path):
    for path in STORED.glob("v2-killed.json*"):
        shutil.copy(path, tmp_path)
    Checkpoint.open(tmp_path / "v2-killed.json", client := stopping_client(), 0)
    assert {"COMPLETED", "EARLY_STOPPED", "RUNNING"} == set(statuses(client))
    assert client._experiment.lookup_data().full_df["step"].max() == STEPS


@pytest.mark.parametrize(("metrics", "fault"), [(None, "one term"), (["gian"], "Did you mean `gain`")])
def test_a_strategy_that_would_judge_the_wrong_metric_is_refused(metrics, fault):
    client = make_client(objective="gain - 0.1*cost")
    client.set_early_stopping_strategy(ThresholdEarlyStoppingStrategy(metrics))
    with pytest.raises(UserInputError, match=fault):
        run_batches(client, climb, 1, progress=False)
    assert not statuses(client)
