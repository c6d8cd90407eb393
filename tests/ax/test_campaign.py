import json
import math
import os
import signal
import time
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pytest
from ax.api.client import Client
from ax.api.configs import RangeParameterConfig
from ax.exceptions.core import UserInputError
from botorch.exceptions import OptimizationWarning

from botorch_mmbo.ax import get_reference_point, run_batches
from tests.ax.campaigns import arms, forked, interrupt, quick_client, statuses, wait_for
from tests.ax.clients import attach, make_client, measure, random_points
from tests.helpers import volume


def test_hypervolumes_are_moocores_and_the_bar_shows_them(capsys):
    client = make_client(2, limits=["gain >= 9", "cost <= 150"])
    volumes = run_batches(client, measure, 4)
    Y = np.array([list(measure(point).values()) for point in arms(client)]) * [1, -1]
    assert volumes == pytest.approx([volume(Y[:n], [9, -150]) for n in (4, 8, 12, 16)])
    assert volumes[3] > volumes[1]
    assert f"hypervolume={volumes[-1]:.6g}" in capsys.readouterr().err
    assert len(run_batches(client, measure, 1, progress=False)) == 1
    assert len(arms(client)) == 20
    assert "hypervolume=" not in capsys.readouterr().err


@pytest.mark.parametrize("threads", [False, True])
def test_a_bad_evaluation_fails_its_own_trial_with_the_reason(threads):
    client = make_client(2, batch_size=6)
    points = list(make_client(2, batch_size=6).get_next_trials(6).values())

    def evaluate(point):
        good = measure(point)
        return [
            lambda: 1 / 0,
            lambda: good | {"cost": math.nan},
            lambda: 3.0,
            lambda: {"gian": 1.0},
            lambda: {"gain": np.float32(1), "cost": (2, None), "aside": math.nan},
            lambda: good,
        ][points.index(point)]()

    with ThreadPoolExecutor(2) as pool:
        run_batches(client, evaluate, 1, pool if threads else None)
    assert statuses(client) == ["FAILED"] * 4 + ["COMPLETED"] * 2
    for index, reason in enumerate(["ZeroDivisionError", "nan for `cost`", "dict of metrics", "gian"]):
        assert reason in client._experiment.trials[index].status_reason


def test_a_whole_batch_failing_stops_the_run_and_does_not_count(tmp_path):
    client, path = make_client(2), tmp_path / "run.json"
    with pytest.raises(RuntimeError, match=r"All 4 trials.*KeyError") as error:
        run_batches(client, lambda point: point["missing"], 3, checkpoint=path)
    assert isinstance(error.value.__cause__, KeyError)
    run_batches(client, measure, 1, checkpoint=path)
    assert statuses(client) == ["FAILED"] * 4 + ["COMPLETED"] * 4


@pytest.mark.slow
def test_a_broken_executor_fails_no_trial():
    client = make_client(2)
    with ProcessPoolExecutor(1, get_context("spawn"), os._exit, (1,)) as pool, pytest.raises(BrokenExecutor):
        run_batches(client, measure, 1, pool)
    assert statuses(client) == ["RUNNING"] * 4
    run_batches(client, measure, 1)
    assert statuses(client) == ["COMPLETED"] * 4


@pytest.mark.filterwarnings("ignore:No point was found")  # the last one left may be of no use
def test_a_space_that_runs_out_ends_the_run():
    client = make_client(parameters=[RangeParameterConfig(f"x{j}", (0, 2), "int") for j in range(2)])
    with (
        pytest.warns(OptimizationWarning, match="Only 1 legal"),
        pytest.warns(OptimizationWarning, match="Stopping early"),
    ):
        assert len(run_batches(client, measure, 5)) == 3
    assert statuses(client) == ["COMPLETED"] * 9


def script(folder, hang_after):
    """A user's script, which logs each finished evaluation and then hangs."""
    log = Path(folder) / "log"

    def evaluate(point):
        if len(log.read_text().splitlines()) == hang_after:
            (Path(folder) / "hanging").touch()
            time.sleep(300)
        with log.open("a") as file:
            file.write(json.dumps(point) + "\n")
        return measure(point)

    log.touch()
    client = make_client(2, 5)
    run_batches(client, evaluate, 3, checkpoint=Path(folder) / "run.json")
    return client


@pytest.mark.slow
@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_run_loses_nothing(blow, tmp_path):
    with forked(script, tmp_path, 6) as process:
        wait_for(tmp_path / "hanging", process)
        os.kill(process.pid, blow)
        process.join(60)
        assert process.exitcode not in (0, None)
    if blow == signal.SIGKILL:  # the first batch is in the checkpoint, and the rest comes from the journal
        assert statuses(Client.load_from_json_file(tmp_path / "run.json"))[5:] == ["COMPLETED"] * 4 + ["RUNNING"] * 4
        with pytest.raises(KeyboardInterrupt):
            run_batches(make_client(2, 5), interrupt, 3, checkpoint=tmp_path / "run.json")
    assert statuses(Client.load_from_json_file(tmp_path / "run.json"))[5:] == ["COMPLETED"] * 6 + ["RUNNING"] * 2
    client, undisturbed = script(tmp_path, None), make_client(2, 5)
    run_batches(undisturbed, measure, 3)
    assert statuses(client) == ["COMPLETED"] * 17
    assert [json.loads(line) for line in (tmp_path / "log").read_text().splitlines()] == arms(undisturbed)[5:]


def test_resuming_keeps_small_units_and_notices_changes_to_the_script(tmp_path):
    def tiny(point):
        return {name: 1e-13 * value for name, value in measure(point).items()}

    client, resumed, path = make_client(2), make_client(2, batch_size=5), tmp_path / "tiny.json"
    run_batches(client, tiny, 2, checkpoint=path)
    with pytest.warns(OptimizationWarning, match="settings differ"):
        run_batches(resumed, tiny, 2, checkpoint=path)
    loaded = Client.load_from_json_file(path)
    run_batches(loaded, tiny, 2, checkpoint=path)
    for other in (resumed, loaded):
        assert other.summarize()["cost"].tolist() == client.summarize()["cost"].tolist()
    run_batches(make_client(2, 6), measure, 1, checkpoint=tmp_path / "run.json")
    corrected = make_client(2)
    attach(corrected, random_points(6, 2), lambda point: measure(point) | {"gain": 1.0})
    with pytest.raises(UserInputError, match="differ in `gain` of trial 0"):
        run_batches(corrected, measure, 2, checkpoint=tmp_path / "run.json")


def test_results_that_arrive_with_a_broken_job_are_kept():
    class FirstJobBreaks(Executor):
        broken = False

        def submit(self, function, *args):
            future = Future()
            future.set_result(function(*args)) if self.broken else future.set_exception(BrokenExecutor())
            self.broken = True
            return future

    client = make_client(2)
    with pytest.raises(BrokenExecutor):
        run_batches(client, measure, 1, FirstJobBreaks())
    assert statuses(client) == ["RUNNING"] + ["COMPLETED"] * 3


def test_a_failed_write_leaves_the_checkpoint_whole(tmp_path, monkeypatch):
    client, path = make_client(2), tmp_path / "run.json"
    run_batches(client, measure, 1, checkpoint=path)
    before = path.read_bytes()
    attach(client, random_points(1, 2))
    monkeypatch.setattr(os, "fsync", lambda _: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        run_batches(client, measure, 2, checkpoint=path)
    assert path.read_bytes() == before


def test_a_checkpoint_never_replaces_or_loses_other_work(tmp_path):
    client, path, notes = make_client(2), tmp_path / "run.json", tmp_path / "notes.txt"
    run_batches(client, measure, 1, checkpoint=path)
    notes.write_text("mine")
    for other, file, message in [
        (make_client(2, 3), path, "cannot be merged"),
        (make_client(3), path, "other parameters"),
        (make_client(2), notes, "not written by run_batches"),
    ]:
        before = file.read_bytes()
        with pytest.raises(UserInputError, match=message):
            run_batches(other, measure, 2, checkpoint=file)
        assert file.read_bytes() == before
    attach(client, random_points(1, 2))
    run_batches(client, measure, 2, checkpoint=path)
    assert statuses(Client.load_from_json_file(path)) == ["COMPLETED"] * 9


@pytest.mark.parametrize(
    ("argument", "value"),
    [
        ("max_tries", 0),
        ("max_tries", 1.5),
        ("trial_timeout_sec", 0),
        ("trial_timeout_sec", math.nan),
        ("trial_timeout_sec", "1"),
        ("executor", 4),
        ("executor", ThreadPoolExecutor),
        ("checkpoint", True),
        ("checkpoint", "."),
        ("checkpoint", "no/such/folder.json"),
    ],
)
def test_a_bad_argument_is_named_before_any_work(argument, value, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    client = quick_client()
    with pytest.raises((TypeError, ValueError, OSError), match=f"`{argument}`"):
        run_batches(client, measure, 1, **{argument: value})
    assert statuses(client) == []
    assert list(tmp_path.iterdir()) == []


def test_an_infinite_result_names_its_trial():
    client = quick_client()
    extras = iter([{}, {"gain": -math.inf}, {"aside": math.inf}, {"cost": (120.0, math.inf)}])
    with pytest.warns(OptimizationWarning) as caught:
        run_batches(client, lambda point: measure(point) | next(extras), 1)
    assert [str(warning.message) for warning in caught if warning.category is OptimizationWarning] == [
        "Trial 1 gave an infinite value for `gain`. The trial has failed.",
        "Trial 2 gave an infinite value for `aside`. That value is left out.",
        "Trial 3 gave an infinite value for `cost`. That value is left out.",
    ]
    assert statuses(client) == ["COMPLETED", "FAILED", "COMPLETED", "COMPLETED"]


BASELINE = {"x0": 0.5, "x1": 0.5}


def client_with_baseline(budget=1000):
    client = make_client(2, initialization_budget=budget)
    client.attach_baseline(BASELINE)
    client.configure_optimization("gain, -cost", ["cost <= 1.2 * baseline"])
    return client


def test_the_baseline_is_evaluated_first_and_once(tmp_path):
    calls, path = [], tmp_path / "run.json"
    for num_batches in (1, 2):
        client = client_with_baseline(budget=5)
        volumes = run_batches(client, lambda point: calls.append(point) or measure(point), num_batches, checkpoint=path)
    assert calls[0] == BASELINE
    assert calls == arms(client)
    assert statuses(client) == ["COMPLETED"] * 9
    assert len(volumes) == 2
    assert get_reference_point(client)["cost"][0] == pytest.approx(1.2 * measure(BASELINE)["cost"])


@pytest.mark.parametrize(
    ("evaluate", "reason"), [(lambda _: 1 / 0, "ZeroDivisionError"), (lambda _: {"gain": 1.0}, "did not return")]
)
def test_a_baseline_without_a_result_stops_the_run_and_is_tried_by_the_next(evaluate, reason):
    client = client_with_baseline()
    with pytest.raises(RuntimeError, match=f"baseline, trial 0, has no `cost`.*{reason}"):
        run_batches(client, evaluate, 1)
    assert len(arms(client)) == 1
    run_batches(client, measure, 1)
    assert arms(client)[1] == BASELINE
    assert statuses(client)[1:] == ["COMPLETED"] * 5


def test_other_attached_trials_are_left_to_whoever_runs_them():
    client = quick_client()
    client.attach_trial(BASELINE)
    run_batches(client, measure, 1)
    assert statuses(client) == ["RUNNING"] + ["COMPLETED"] * 4


def test_a_rule_that_is_added_to_the_script_holds_on_resuming(tmp_path):
    path, seen = tmp_path / "run.json", []

    def interrupted(point):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_batches(make_client(2), interrupted, 3, checkpoint=path)
    client = make_client(2, forbidden=[{"x0": {"min": 0.5}}])
    with pytest.warns(OptimizationWarning) as caught:
        run_batches(client, lambda point: seen.append(point["x0"]) or measure(point), 3, checkpoint=path)
    messages = " ".join(str(one.message) for one in caught)
    assert "script's `forbidden` now holds" in messages and "is abandoned: it breaks the forbidden rule" in messages
    assert len(seen) >= 8 and max(seen) < 0.5
