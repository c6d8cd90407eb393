import copy
import gc
import logging
import os
import sys
from numbers import Integral
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from filelock import FileLock
from numba.core import event
from torch.quasirandom import SobolEngine

# A seed does not fix a search across processors, so a sound test passes with MMBO_SEED_SHIFT=1, 2, 3, ...
# The factor keeps the seeds of one shift apart from those of the next.
SHIFT = 1009 * int(os.environ.get("MMBO_SEED_SHIFT", 0))


def _shift_seeds():
    """Of the search, the fit, the paths and all Sobol points. The tests' own data stay as they are."""
    default_rng, start_sobol = np.random.default_rng, SobolEngine.__init__

    def shifted_rng(seed=None):
        is_ours = sys._getframe(1).f_globals["__name__"].startswith("botorch_mmbo")
        return default_rng(seed + SHIFT if is_ours and isinstance(seed, Integral) else seed)

    def shifted_sobol(engine, dimension, scramble=False, seed=None):
        start_sobol(engine, dimension, scramble, None if seed is None else seed + SHIFT)

    def shifted_paths(self, model):
        other = copy.copy(self)
        other.seed += SHIFT
        return draw_paths(other, model)

    np.random.default_rng, SobolEngine.__init__ = shifted_rng, shifted_sobol
    from botorch_mmbo import RFFSampler  # only now, since modules import `default_rng` by name

    draw_paths, RFFSampler.draw_paths = RFFSampler.draw_paths, shifted_paths


if SHIFT:
    _shift_seeds()

# Imports make millions of objects that last, and Python would search them for garbage again and again.
gc.set_threshold(100_000)


def pytest_collection_finish():
    gc.freeze()


class _TakingTurns(event.Listener):
    def __init__(self, path):
        self.lock, self.process = FileLock(path), os.getpid()

    def on_start(self, event):
        if os.getpid() == self.process:  # a fork may not use the lock, and may be killed
            self.lock.acquire()

    def on_end(self, event):
        if os.getpid() == self.process:
            self.lock.release()


@pytest.fixture(scope="session", autouse=True)
def _compile_each_kernel_once(tmp_path_factory):
    """numba looks in its cache under its compiler's lock. So a worker that waits its turn finds the kernel there."""
    if "PYTEST_XDIST_WORKER" in os.environ:
        event.register("numba:compiler_lock", _TakingTurns(tmp_path_factory.getbasetemp().parent / "numba.lock"))


@pytest.fixture(scope="session", autouse=True)
def _build_no_extension_for_the_peer():
    """qLogNEHVI would spend a minute on a C++ kernel, or warn that there is no compiler. Its values are the same."""
    from botorch.acquisition.multi_objective import logei

    logei._load_attempted = True


@pytest.fixture(autouse=True)
def _repeatable():
    torch.manual_seed(SHIFT)
    logging.getLogger("ax").setLevel(logging.WARNING)


@pytest.fixture
def little_effort(monkeypatch):
    from tests.helpers import search_lightly  # it imports the package, which must follow the shift

    search_lightly(monkeypatch)


@pytest.fixture
def time_limits(monkeypatch):
    """The deadline of each search, from a clock that reads 0 as it starts."""
    from botorch_mmbo.planning import choice
    from botorch_mmbo.problem import form

    deadlines, make = [], choice.Request

    def record(*args):
        deadlines.append((request := make(*args)).deadline)
        return request

    monkeypatch.setattr(form, "time", SimpleNamespace(monotonic=lambda: 0))
    monkeypatch.setattr(choice, "Request", record)
    return deadlines
