"""Submitting jobs to an executor, and hearing of each as it ends."""

import time
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any

from botorch_mmbo._attempt import Attempt, Evaluation

# What `evaluate` made of a trial, or the error with which the executor lost the job.
Ending = Evaluation | BaseException
# By trial: an attempt of its own, and its parameters.
Calls = Mapping[int, tuple[Attempt, dict[str, Any] | None]]

_TICK_SECONDS = 0.1
_READERS = 1024
_FIRST_PAUSE_SECONDS = 0.05
_LONGEST_PAUSE_SECONDS = 10.0
_PAUSE_GROWTH = 1.1  # so a result waits for about a tenth of the time that it took


class Jobs:
    """One round of jobs. `keep` gets each evaluation at once, on whichever thread sees it first."""

    def __init__(self, executor: Executor, keep: Callable[[int, Evaluation], None]) -> None:
        self._executor = executor
        self._attempts: dict[int, Attempt] = {}
        self._keep = keep
        self._open: dict[int, Any] = {}
        # A scheduler's jobs (submitit's) look like futures, but do not say when they end.
        self._polled: dict[int, Any] = {}
        self._ended: SimpleQueue[tuple[int, Ending]] = SimpleQueue()
        self._errors: list[Exception] = []
        self._refusal: Exception | None = None

    def run(self, calls: Calls, more: Callable[[], Calls] = dict) -> Generator[tuple[int, Ending], None, None]:
        """The jobs as they end. `more` is asked whenever no ending waits. Closing the iterator cancels the rest."""
        # submitit waits 15 s for the output of each lost job, which must not hold up the others.
        with ThreadPoolExecutor(_READERS) as readers:
            try:
                self._submit(calls)
                yield from self._endings(readers, more)
            finally:
                self._stop(readers)
        if self._refusal:
            raise self._refusal

    def _submit(self, calls: Calls) -> None:
        """An error is kept for later, so that the jobs before it can still finish."""
        for index, (attempt, parameters) in calls.items():
            try:
                job = self._executor.submit(attempt, parameters)
            except Exception as error:
                error.add_note("`executor` did not take a job. That fails no trial: the next run evaluates it.")
                self._refusal = error
                return
            self._attempts[index] = attempt
            self._open[index] = job
            if isinstance(job, Future):
                job.add_done_callback(partial(self._collect, index))
            else:
                self._polled[index] = job

    def _endings(self, readers: Executor, more: Callable[[], Calls]) -> Generator[tuple[int, Ending], None, None]:
        pause = _FIRST_PAUSE_SECONDS
        while self._open:
            if self._polled and self._ended.empty():
                time.sleep(pause)
                pause = min(pause * _PAUSE_GROWTH, _LONGEST_PAUSE_SECONDS)
                self._poll(readers)
            try:
                # Never for good, because Ctrl-C does not end such a wait on Windows.
                index, ending = self._ended.get(block=not self._polled, timeout=_TICK_SECONDS)
            except Empty:
                pass
            else:
                del self._open[index]
                if self._errors:
                    raise self._errors[0]
                yield index, ending
            if self._ended.empty() and not self._refusal:
                try:
                    self._submit(more())
                except Exception as error:  # the jobs that are out still finish
                    self._refusal = error

    def _poll(self, readers: Executor) -> None:
        for index, job in list(self._polled.items()):
            if job.done():
                readers.submit(self._collect, index, job)
                del self._polled[index]

    def _collect(self, index: int, job: Any) -> None:
        ending = self._fetch(index, job)
        try:
            if isinstance(ending, Evaluation):
                self._keep(index, ending)
        except Exception as error:  # a callback's error would only be logged
            self._errors.append(error)
        finally:
            self._ended.put((index, ending))

    def _fetch(self, index: int, job: Any) -> Ending:
        try:
            result = job.result()
            # A job that submitit requeued from the function's own checkpoint returns the bare result.
            return result if isinstance(result, Evaluation) else self._attempts[index].read(result)
        except BaseException as error:
            return error

    def _stop(self, readers: Executor) -> None:
        """One job's error must not leave the others running, or hide why the run stopped."""
        with suppress(Exception):
            self._poll(readers)
        for job in self._open.values():
            with suppress(Exception):
                if not job.done():
                    job.cancel()
