"""Running the user's function on a batch, and reading what it returns."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Collection, Generator, Mapping
from concurrent.futures import BrokenExecutor, CancelledError, Executor
from functools import partial
from typing import Any

from ax.core.types import TParameterization

Evaluate = Callable[[TParameterization], Mapping[str, Any]]
Metrics = dict[str, float | tuple[float, float]]
# For each trial that has finished, a call that returns its result or raises its error.
Finished = dict[int, Callable[[], object]]

_POLL_SECONDS = 0.05


def finishing(
    evaluate: Evaluate, trials: dict[int, TParameterization], executor: Executor | None
) -> Generator[Finished, None, None]:
    """The trials as they finish. Closing the iterator cancels those that have not."""
    if executor is None:
        for index, parameters in trials.items():
            yield {index: partial(evaluate, parameters)}
        return
    jobs = {}
    try:
        for index, parameters in trials.items():
            jobs[index] = executor.submit(evaluate, parameters)
        while jobs:
            # Polled, because a scheduler's jobs (submitit's) look like futures but cannot be waited on together.
            if done := [index for index, job in jobs.items() if job.done()]:
                yield {index: jobs.pop(index).result for index in done}
            else:
                time.sleep(_POLL_SECONDS)
    except KeyboardInterrupt:
        yield {index: jobs.pop(index).result for index, job in list(jobs.items()) if job.done()}
        raise
    finally:
        for job in jobs.values():
            job.cancel()


def read_outcome(fetch: Callable[[], object], required: Collection[str]) -> Metrics | Exception:
    """The metrics, or why the trial failed. A broken executor is not the trial's fault, and is raised."""
    try:
        return _read_metrics(fetch(), required)
    except (BrokenExecutor, CancelledError):
        raise
    except Exception as error:
        return error


def _read_metrics(result: object, required: Collection[str]) -> Metrics:
    if not isinstance(result, Mapping):
        raise TypeError(f"`evaluate` must return a dict of metrics, not {type(result).__name__}.")
    if not any(name in result for name in required):
        raise ValueError(f"`evaluate` returned {list(result)}, and none of {sorted(required)}.")
    metrics: Metrics = {}
    for name, value in result.items():
        try:
            mean, sem = value if isinstance(value, tuple | list) else (value, None)
            mean, sem = float(mean), math.nan if sem is None else float(sem)
        except (TypeError, ValueError):
            mean = sem = math.nan
        if math.isfinite(mean):
            metrics[name] = (mean, sem) if math.isfinite(sem) else mean
        elif name in required:  # a bad tracking metric is no reason to lose the rest
            raise ValueError(f"`evaluate` returned {value!r} for `{name}`.")
    return metrics
