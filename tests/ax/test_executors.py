"""Only a fault of `evaluate` fails a trial, on each kind of executor."""

import logging
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from types import SimpleNamespace

import pytest
import submitit
from ax.api.client import Client
from botorch.exceptions import OptimizationWarning

from botorch_mmbo.ax import run_batches
from botorch_mmbo.ax.running import jobs
from tests.ax.campaigns import FORK, arms, die, first_points, interrupt, quick_client, run_until_killed, statuses
from tests.ax.clients import make_client, measure
from tests.helpers import ROOT

ONE_ABANDONED = ["COMPLETED", "ABANDONED", "COMPLETED", "COMPLETED"]


@pytest.fixture(scope="module")
def cluster():
    import dask  # only now, since it takes seconds
    import distributed

    options = {"dashboard_address": None, "host": "127.0.0.1", "silence_logs": logging.CRITICAL}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0, "distributed.worker.profile.enabled": False}),
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    """submitit's local executor, without its wait of 15 s for a lost job's output."""
    monkeypatch.setattr(submitit.Job, "_results_timeout_s", 0)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    # It cancels by SIGINT. A shell's background job ignores that, and so would every process that it starts.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield submitit.AutoExecutor(tmp_path, cluster="local")
    signal.signal(signal.SIGINT, before)


def remote_function(odd_point=None, act=None):
    def evaluate(point):  # local, so that it travels by value
        if point == odd_point:
            act()
        return {"gain": point["x0"], "cost": point["x0"] ** 2 + point["x1"], "process": os.getpid()}

    return evaluate


def measure_but(odd_point, act, point):
    return act() if point == odd_point else measure(point)


@pytest.mark.slow
def test_on_a_dask_cluster(cluster):
    client, alone = make_client(2), make_client(2)
    run_batches(client, remote_function(), 3, cluster.get_executor())
    run_batches(alone, remote_function(), 3)
    assert os.getpid() not in set(client.summarize()["process"])
    assert arms(client) == arms(alone)


@pytest.mark.slow
def test_through_submitit_a_cancelled_job_is_submitted_again(slurm, tmp_path):
    submitted, started = [], tmp_path / "started"

    def until_cancelled():
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        started.touch()
        time.sleep(60)

    def submit(*args):
        submitted.append(slurm.submit(*args) if submitted else slurm.submit(until_cancelled))
        if len(submitted) == 1:
            while not (started.exists() or submitted[0].done()):
                time.sleep(0.05)
            submitted[0].cancel()
        return submitted[-1]

    client = make_client(2, batch_size=2)
    run_batches(client, remote_function(), 1, SimpleNamespace(submit=submit))
    assert statuses(client) == ["COMPLETED"] * 2
    assert os.getpid() not in set(client.summarize()["process"])
    assert len(submitted) == 3


@pytest.mark.slow
def test_through_submitit_an_error_fails_a_trial_and_the_schedulers_time_limit_does_not(slurm):
    good, bad, late = first_points(3)

    def evaluate(point):
        if point == late:
            signal.raise_signal(signal.SIGUSR2)  # Slurm's notice that the time is up
        return {"gain": 1.0, "cost": 1 / (point != bad)}

    client = quick_client(batch_size=3)
    with pytest.warns(OptimizationWarning, match="Trial 2 is abandoned.*FailedJobError"):
        run_batches(client, evaluate, 1, slurm, max_tries=1)
    assert arms(client) == [good, bad, late]
    assert statuses(client) == ["COMPLETED", "FAILED", "ABANDONED"]
    assert client._experiment.trials[1].status_reason == "ZeroDivisionError: division by zero"


def test_submitit_still_finds_a_functions_own_checkpoint():
    class Resumable(submitit.helpers.Checkpointable):
        def __call__(self, point):
            return measure(point)

    def requeue_at_once(function, point):
        future = Future()
        future.set_result(function.checkpoint(point).result())
        return future

    client = quick_client()
    run_batches(client, Resumable(), 1, SimpleNamespace(submit=requeue_at_once))
    assert statuses(client) == ["COMPLETED"] * 4


def test_a_worker_imports_neither_ax_nor_torch():
    code = "import sys, botorch_mmbo._attempt; print({'ax', 'torch', 'numpy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True) == "set()\n"


def test_a_lambda_on_a_process_pool_costs_no_trial_and_no_try():
    client = quick_client()
    with ProcessPoolExecutor(1, FORK) as pool:
        with pytest.raises((AttributeError, pickle.PicklingError), match="top level of a module"):
            run_batches(client, lambda point: measure(point), 1, pool, max_tries=1)
        assert statuses(client) == ["RUNNING"] * 4
        run_batches(client, measure, 1, pool, max_tries=1)
    assert statuses(client) == ["COMPLETED"] * 4


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["dask", "submitit"])
def test_a_function_that_cannot_be_pickled_fails_no_trial(kind, request):
    client, lock = quick_client(), threading.Lock()
    executor = request.getfixturevalue("cluster").get_executor() if kind == "dask" else request.getfixturevalue("slurm")
    with pytest.raises(TypeError, match="fails no trial"):
        run_batches(client, lambda point: lock and point, 1, executor, max_tries=1)
    assert statuses(client) == ["RUNNING"] * 4


class NeedsTwo(Exception):
    def __init__(self, first, second):  # unpickling passes one
        super().__init__(f"{first} {second}")


def raise_awkwardly():
    raise NeedsTwo("no", "convergence")


@pytest.mark.parametrize(("act", "reason"), [(raise_awkwardly, "no convergence"), (threading.Lock, "dict of metrics")])
def test_an_error_or_result_that_cannot_be_pickled_fails_only_its_trial(act, reason):
    client = quick_client()
    with ProcessPoolExecutor(1, FORK) as pool:
        run_batches(client, partial(measure_but, first_points()[1], act), 1, pool)
    assert statuses(client) == ["COMPLETED", "FAILED", "COMPLETED", "COMPLETED"]
    assert reason in client._experiment.trials[1].status_reason


@pytest.mark.slow
def test_dasks_killed_worker_is_tried_again_and_then_abandoned(cluster, tmp_path):
    client, log = quick_client(), tmp_path / "log"

    def crash():
        with log.open("a") as file:
            file.write("x")
        os._exit(1)

    with pytest.warns(OptimizationWarning, match="Trial 1 is abandoned.*2 times.*KilledWorker"):
        run_batches(client, remote_function(first_points()[1], crash), 1, cluster.get_executor(), max_tries=2)
    assert statuses(client) == ONE_ABANDONED
    assert log.read_text() == "xx"


@pytest.mark.slow
@pytest.mark.parametrize("max_tries", [1, 2])
def test_a_point_that_breaks_a_process_pool_is_abandoned_and_no_other(max_tries, tmp_path):
    def rerun():
        client = quick_client()
        with ProcessPoolExecutor(2, FORK) as pool:
            run_batches(client, evaluate, 1, pool, tmp_path / "run.json", max_tries=max_tries)
        return client

    # The pool breaks while the first trial is still at work.
    points, marker = first_points(), tmp_path / "broken"
    evaluate = partial(wait_or_die, points, marker)
    with pytest.raises(BrokenExecutor, match="cut short trials 0, 1"):
        rerun()
    marker.touch()
    with pytest.raises(BrokenExecutor), pytest.warns(OptimizationWarning, match="Trial 1 is abandoned"):
        rerun()
    assert statuses(rerun()) == ONE_ABANDONED


def wait_or_die(points, marker, point):
    if point == points[0] and not marker.exists():
        time.sleep(300)
    return measure_but(points[1], die, point)


@pytest.mark.slow
def test_a_pool_that_never_works_uses_up_no_trial():
    client = quick_client()
    for _ in range(4):
        with ProcessPoolExecutor(1, FORK, os._exit, (1,)) as pool, pytest.raises(BrokenExecutor):
            run_batches(client, measure, 1, pool, max_tries=2)
    assert statuses(client) == ["RUNNING"] * 4


@pytest.mark.slow
@pytest.mark.parametrize("threads", [False, True])
def test_a_point_that_kills_the_script_is_abandoned(threads, tmp_path):
    evaluate, path = partial(measure_but, first_points()[1], die), tmp_path / "run.json"

    def script():
        with ThreadPoolExecutor(1) as pool:
            run_batches(quick_client(), evaluate, 1, pool if threads else None, path, max_tries=2)

    run_until_killed(script)
    run_until_killed(script)
    with pytest.warns(OptimizationWarning, match="Trial 1 is abandoned"):
        script()
    assert statuses(Client.load_from_json_file(path)) == ONE_ABANDONED


class Cancelling(Executor):
    """It cancels the jobs of some points, and runs the others."""

    def __init__(self, points):
        self.points = points

    def submit(self, function, point):
        future = Future()
        if point in self.points:
            future.cancel()
        else:
            future.set_result(function(point))
        return future


def test_without_a_limit_a_job_that_is_always_lost_stops_the_run_and_shows_the_way_on():
    client, executor = quick_client(), Cancelling(first_points()[1:2])
    with pytest.raises(RuntimeError, match=r"lost trial 1 3 times.*`max_tries`") as error:
        run_batches(client, measure, 1, executor)
    assert isinstance(error.value.__cause__, CancelledError)
    assert statuses(client) == ["COMPLETED", "RUNNING", "COMPLETED", "COMPLETED"]
    with pytest.warns(OptimizationWarning, match="Earlier runs lost trial 1"), pytest.raises(RuntimeError):
        run_batches(client, measure, 1, executor)
    with pytest.warns(OptimizationWarning, match="Trial 1 is abandoned"):
        run_batches(client, measure, 2, executor, max_tries=3)
    assert statuses(client) == ONE_ABANDONED + ["COMPLETED"] * 4


def test_a_whole_batch_abandoned_stops_the_run():
    client = quick_client()
    with pytest.raises(RuntimeError, match=r"All 4 trials.*abandoned"), pytest.warns(OptimizationWarning):
        run_batches(client, measure, 2, Cancelling(first_points()), max_tries=2)
    assert statuses(client) == ["ABANDONED"] * 4


def test_jobs_that_were_taken_finish_when_a_later_one_is_refused():
    client, taken = quick_client(), []

    def submit(*args):
        if len(taken) == 2:
            raise RuntimeError("over the quota")
        taken.append(pool.submit(*args))
        return taken[-1]

    with ThreadPoolExecutor(1) as pool, pytest.raises(RuntimeError, match="over the quota"):
        run_batches(client, measure, 1, SimpleNamespace(submit=submit))
    assert statuses(client) == ["COMPLETED"] * 2 + ["RUNNING"] * 2


@pytest.mark.parametrize(
    "kind", ["here", *(pytest.param(kind, marks=pytest.mark.slow) for kind in ("processes", "dask", "submitit"))]
)
def test_a_point_that_never_returns_fails_at_its_time_limit(kind, request):
    """On the pool's one worker the second trial waits for longer than the limit, which must not count."""
    client, hang = quick_client(batch_size=2), partial(time.sleep, 3600)
    evaluate = remote_function(first_points(2)[0], hang)
    with ProcessPoolExecutor(1, FORK) as pool:
        executor = None
        if kind == "processes":
            executor, evaluate = pool, partial(measure_but, first_points(2)[0], hang)
        elif kind == "dask":
            executor = request.getfixturevalue("cluster").get_executor()
        elif kind == "submitit":
            executor = request.getfixturevalue("slurm")
        run_batches(client, evaluate, 1, executor, trial_timeout_sec=1)
    assert statuses(client) == ["FAILED", "COMPLETED"]
    assert client._experiment.trials[0].status_reason == "TimeoutError: `evaluate` took more than 1 s."


def test_an_endless_loop_is_stopped_at_the_time_limit():
    stopped = threading.Event()

    def evaluate(point):
        try:
            while True:
                time.sleep(0.01)
        finally:
            stopped.set()

    with pytest.raises(RuntimeError, match="took more than"):
        run_batches(quick_client(batch_size=1), evaluate, 1, trial_timeout_sec=0.5)
    assert stopped.wait(60)


def test_polling_backs_off(monkeypatch):
    """Two jobs take an hour, on a clock that only `sleep` moves."""
    pauses, polls = [], []
    monkeypatch.setattr(jobs, "time", SimpleNamespace(sleep=pauses.append))

    def submit(function, point):
        return SimpleNamespace(done=lambda: polls.append(point) or sum(pauses) > 3600, result=lambda: function(point))

    client = quick_client(batch_size=2)
    run_batches(client, measure, 1, SimpleNamespace(submit=submit))
    assert statuses(client) == ["COMPLETED"] * 2
    assert len(polls) < 2 * 450
    assert pauses[0] <= 0.05
    assert max(pauses) <= 10


def test_ctrl_c_keeps_what_has_finished_and_cancels_the_rest(monkeypatch):
    client, points, cancelled = quick_client(), first_points(), []
    monkeypatch.setattr(jobs, "time", SimpleNamespace(sleep=interrupt))

    def submit(function, point):
        return SimpleNamespace(
            done=lambda: point == points[0],
            result=lambda: function(point),
            cancel=lambda: cancelled.append(point) or 1 / 0,  # `scancel` can fail
        )

    with pytest.raises(KeyboardInterrupt):
        run_batches(client, measure, 1, SimpleNamespace(submit=submit))
    assert statuses(client) == ["COMPLETED"] + ["RUNNING"] * 3
    assert cancelled == points[1:]
