"""One call of the user's function, where it runs. Workers import this, so it needs only the standard library.

A fault of the function comes back as a value. So whatever a job raises is the executor's fault.
"""

import contextvars
import ctypes
import json
import math
import threading
import time
import traceback
import uuid
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import BrokenExecutor, CancelledError, Future
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from numbers import Real
from pathlib import Path
from typing import Any, Self

Evaluate = Callable[[dict[str, Any]], Mapping[str, Any] | Generator[tuple[float, Mapping[str, Any]], None, Any]]
Metrics = dict[str, float | tuple[float, float]]
Reading = tuple[float, Metrics]  # at a step

# submitit and Dask raise these through the function: at a job's time limit, for example.
_SCHEDULER_ERRORS = {"UncompletedJobError", "KilledWorker", "Reschedule"}


@dataclass(frozen=True)
class Evaluation:
    """A trial's metrics, or else why it failed."""

    metrics: Metrics = field(default_factory=dict)
    failure: str | None = None
    infinite: tuple[str, ...] = ()  # the metrics whose mean or SEM was infinite
    error: BaseException | None = None
    readings: tuple[Reading, ...] = ()  # if it reported its progress. They take the place of `metrics`
    is_stopped: bool = False

    @classmethod
    def of_error(cls, error: Exception) -> Self:
        return cls(failure=f"{type(error).__name__}: {error}", error=error)

    def __reduce__(self) -> tuple[type[Self], tuple[object, ...]]:
        """The error travels as text, since one that cannot be unpickled breaks a process pool."""
        error = None if self.error is None else RuntimeError("".join(traceback.format_exception(self.error)))
        return type(self), (self.metrics, self.failure, self.infinite, error, self.readings, self.is_stopped)


@dataclass(frozen=True)
class Mailbox:
    """Two files by which a job and the run speak, since no executor has a way of its own that all share."""

    path: Path

    def __call__(self, reading: Reading) -> bool:
        """For the job: post a reading, and learn whether to stop. One that cannot reach the files just runs on."""
        with suppress(OSError, ValueError):
            with self.path.open("ab") as file:
                file.write(json.dumps(reading).encode() + b"\n")
            return reading[0] < float(self._verdict.read_text())
        return False

    def read(self, start: int) -> tuple[list[Reading], int]:
        """For the run: the readings after so many bytes, and where they end."""
        if not self.path.exists():
            return [], start
        with self.path.open("rb") as file:
            file.seek(start)
            lines = [line for line in file if line.endswith(b"\n")]
        readings = [(step, {k: _as_pair(v) for k, v in metrics.items()}) for step, metrics in map(json.loads, lines)]
        return readings, start + sum(map(len, lines))

    def stop_before(self, step: float) -> None:
        self._verdict.write_text(repr(step))

    @property
    def _verdict(self) -> Path:
        return self.path.with_suffix(".stop")


@dataclass(frozen=True, eq=False, repr=False)
class Attempt:
    """`evaluate`, made to return an `Evaluation`. Called with None, it only shows that it reached a worker."""

    evaluate: Evaluate
    required: frozenset[str]  # the objectives and the constrained metrics
    timeout_sec: float | None
    should_stop: Callable[[Reading], bool] | None = None
    # Dask would answer a call that it has seen before from its cache.
    token: str = field(init=False, default_factory=lambda: uuid.uuid4().hex)

    def __call__(self, parameters: dict[str, Any] | None) -> Evaluation:
        if parameters is None:
            return Evaluation()
        deadline = time.monotonic() + (math.inf if self.timeout_sec is None else self.timeout_sec)
        stages, readings = self._stages(parameters), list[Reading]()
        try:
            while (stage := self._next(stages, deadline)).readings:
                readings += stage.readings
                if self.should_stop and self.should_stop(readings[-1]):
                    return Evaluation(readings=tuple(readings), is_stopped=True)
        finally:
            with suppress(Exception):  # one that ran out of time may still be running
                stages.close()
        if not readings or stage.failure:
            return stage
        step, last = readings.pop()
        return replace(stage, metrics={}, readings=(*readings, (step, last | stage.metrics)))

    @property
    def checkpoint(self) -> Any:
        """submitit requeues a job whose function has this method."""
        return self.evaluate.checkpoint  # type: ignore[attr-defined]

    def read(self, result: object, is_whole: bool = True) -> Evaluation:
        """What `evaluate` returned, in plain numbers. A reading along the way may lack any metric."""
        if not isinstance(result, Mapping):
            return _refused(f"`evaluate` must return a dict of metrics, not {type(result).__name__}.")
        if not all(isinstance(name, str) for name in result):
            return _refused(f"`evaluate` must name its metrics with strings, not {list(result)}.")
        if is_whole and not any(name in result for name in self.required):
            return _refused(f"`evaluate` returned {list(result)}, and none of {sorted(self.required)}.")
        readings = {str(name): _mean_and_sem(value) for name, value in result.items()}
        infinite = tuple(name for name, reading in readings.items() if any(map(math.isinf, reading)))
        metrics: Metrics = {}
        for name, (mean, sem) in readings.items():
            if math.isfinite(mean):
                metrics[name] = (mean, sem) if math.isfinite(sem) else mean
            elif is_whole and name in self.required:  # a bad tracking metric is no reason to lose the rest
                return _refused(f"`evaluate` returned {result[name]!r} for `{name}`.", infinite)
        return Evaluation(metrics, infinite=infinite)

    def _stages(self, parameters: dict[str, Any]) -> Generator[Evaluation, None, None]:
        """One with a reading for each step, and then the result."""
        steps = self.evaluate(parameters)
        if not isinstance(steps, Generator):
            yield self.read(steps)
            return
        latest, last_step = dict[str, Any](), -math.inf
        with closing(steps):
            while True:
                try:
                    item: Any = next(steps)
                except StopIteration as end:
                    returned = {} if end.value is None else end.value
                    break
                step, result = item if isinstance(item, tuple) and len(item) == 2 else (None, item)
                if not isinstance(step, Real) or not last_step < float(step) < math.inf:
                    yield _refused(f"`evaluate` must yield (step, metrics), with steps that rise, not {item!r:.200}.")
                if (stage := self.read(result, is_whole=False)).failure:
                    yield stage
                latest, last_step = {**latest, **result}, float(step or 0)
                yield Evaluation(readings=((last_step, stage.metrics),))
        last = self.read(returned, is_whole=False)
        yield last if last.failure else replace(self.read({**latest, **returned}), metrics=last.metrics)

    def _next(self, stages: Generator[Evaluation, None, None], deadline: float) -> Evaluation:
        def run() -> Evaluation:
            try:
                return next(stages)
            except Exception as error:
                if isinstance(error, BrokenExecutor | CancelledError) or type(error).__name__ in _SCHEDULER_ERRORS:
                    raise
                return Evaluation.of_error(error)

        if self.timeout_sec is None:
            return run()
        evaluation = _within(max(deadline - time.monotonic(), 0), run)
        return evaluation or Evaluation.of_error(TimeoutError(f"`evaluate` took more than {self.timeout_sec:g} s."))


def _as_pair(value: Any) -> float | tuple[float, float]:
    return (value[0], value[1]) if isinstance(value, list) else value


def _refused(reason: str, infinite: tuple[str, ...] = ()) -> Evaluation:
    return Evaluation(failure=reason, infinite=infinite)


def _mean_and_sem(value: Any) -> tuple[float, float]:
    try:
        mean, sem = value if isinstance(value, tuple | list) else (value, None)
        return float(mean), math.nan if sem is None else float(sem)
    except (TypeError, ValueError):
        return math.nan, math.nan


def _within(seconds: float, function: Callable[[], Evaluation]) -> Evaluation | None:
    """None if the time ran out. A thread serves on every executor, where an alarm needs the main thread."""
    future: Future[Evaluation] = Future()

    def run() -> None:
        try:
            future.set_result(function())
        except BaseException as error:
            if not future.done():
                future.set_exception(error)

    thread = threading.Thread(target=contextvars.copy_context().run, args=[run], daemon=True)
    thread.start()
    try:
        return future.result(min(seconds, threading.TIMEOUT_MAX))
    except TimeoutError:
        return None
    finally:
        if not future.done():
            _interrupt(thread)


def _interrupt(thread: threading.Thread) -> None:
    """Raise `SystemExit` in `thread` when it next runs a line of Python."""
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread.ident or 0), ctypes.py_object(SystemExit))
