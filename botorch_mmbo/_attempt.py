"""One call of the user's function, where it runs. Workers import this, so it needs only the standard library.

A fault of the function comes back as a value. So whatever a job raises is the executor's fault.
"""

import contextvars
import ctypes
import math
import threading
import traceback
import uuid
from collections.abc import Callable, Mapping
from concurrent.futures import BrokenExecutor, CancelledError, Future
from dataclasses import dataclass, field
from typing import Any, Self

Evaluate = Callable[[dict[str, Any]], Mapping[str, Any]]
Metrics = dict[str, float | tuple[float, float]]

# submitit and Dask raise these through the function: at a job's time limit, for example.
_SCHEDULER_ERRORS = {"UncompletedJobError", "KilledWorker", "Reschedule"}


@dataclass(frozen=True)
class Evaluation:
    """A trial's metrics, or else why it failed."""

    metrics: Metrics = field(default_factory=dict)
    failure: str | None = None
    infinite: tuple[str, ...] = ()  # the metrics whose mean or SEM was infinite
    error: BaseException | None = None

    @classmethod
    def of_error(cls, error: Exception) -> Self:
        return cls(failure=f"{type(error).__name__}: {error}", error=error)

    def __reduce__(self) -> tuple[type[Self], tuple[object, ...]]:
        """The error travels as text, since one that cannot be unpickled breaks a process pool."""
        error = None if self.error is None else RuntimeError("".join(traceback.format_exception(self.error)))
        return type(self), (self.metrics, self.failure, self.infinite, error)


@dataclass(frozen=True, eq=False, repr=False)
class Attempt:
    """`evaluate`, made to return an `Evaluation`. Called with None, it only shows that it reached a worker."""

    evaluate: Evaluate
    required: frozenset[str]  # the objectives and the constrained metrics
    timeout_sec: float | None
    # Dask would answer a call that it has seen before from its cache.
    token: str = field(init=False, default_factory=lambda: uuid.uuid4().hex)

    def __call__(self, parameters: dict[str, Any] | None) -> Evaluation:
        if parameters is None:
            return Evaluation()
        if self.timeout_sec is None:
            return self._run(parameters)
        evaluation = _within(self.timeout_sec, lambda: self._run(parameters))
        return evaluation or Evaluation.of_error(TimeoutError(f"`evaluate` took more than {self.timeout_sec:g} s."))

    @property
    def checkpoint(self) -> Any:
        """submitit requeues a job whose function has this method."""
        return self.evaluate.checkpoint  # type: ignore[attr-defined]

    def read(self, result: object) -> Evaluation:
        """What `evaluate` returned, in plain numbers."""
        if not isinstance(result, Mapping):
            return _refused(f"`evaluate` must return a dict of metrics, not {type(result).__name__}.")
        if not all(isinstance(name, str) for name in result):
            return _refused(f"`evaluate` must name its metrics with strings, not {list(result)}.")
        if not any(name in result for name in self.required):
            return _refused(f"`evaluate` returned {list(result)}, and none of {sorted(self.required)}.")
        readings = {str(name): _mean_and_sem(value) for name, value in result.items()}
        infinite = tuple(name for name, reading in readings.items() if any(map(math.isinf, reading)))
        metrics: Metrics = {}
        for name, (mean, sem) in readings.items():
            if math.isfinite(mean):
                metrics[name] = (mean, sem) if math.isfinite(sem) else mean
            elif name in self.required:  # a bad tracking metric is no reason to lose the rest
                return _refused(f"`evaluate` returned {result[name]!r} for `{name}`.", infinite)
        return Evaluation(metrics, infinite=infinite)

    def _run(self, parameters: dict[str, Any]) -> Evaluation:
        try:
            return self.read(self.evaluate(parameters))
        except Exception as error:
            if isinstance(error, BrokenExecutor | CancelledError) or type(error).__name__ in _SCHEDULER_ERRORS:
                raise
            return Evaluation.of_error(error)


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
