"""What the tests of `run_batches` share."""

import os
import signal
import time
from contextlib import contextmanager, suppress
from multiprocessing import get_context

from tests.ax.clients import make_client, measure

# A forked process need not import Ax again.
FORK = get_context("fork")


def quick_client(n=0, **options):
    """It never fits a model."""
    return make_client(2, n, initialization_budget=1000, **options)


def statuses(client):
    return [trial.status.name for trial in client._experiment.trials.values()]


def arms(client):
    return [trial.arm.parameters for trial in client._experiment.trials.values()]


def first_points(n=4):
    """The points that `quick_client` starts with."""
    return list(quick_client(batch_size=n).get_next_trials(n).values())


class Counting:
    """`measure`, which does something else on one of its calls."""

    def __init__(self, call=None, act=None):
        self.points, self.call, self.act = [], call, act

    def __call__(self, point):
        self.points.append(point)
        return self.act() if len(self.points) == self.call else measure(point)


def interrupt(*_, **__):
    raise KeyboardInterrupt


def die(*_, **__):
    os.kill(os.getpid(), signal.SIGKILL)


@contextmanager
def forked(function, *args, **kwargs):
    """A process that is killed on the way out, with all that it started."""

    def main():
        os.setpgid(0, 0)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        function(*args, **kwargs)

    process = FORK.Process(target=main)
    process.start()
    try:
        yield process
    finally:
        process.kill()
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
        process.join()


def run_until_killed(function, *args, **kwargs):
    with forked(function, *args, **kwargs) as process:
        process.join()
    assert process.exitcode == -signal.SIGKILL


def wait_for(path, process):
    while not path.exists():
        assert process.is_alive()
        time.sleep(0.02)
