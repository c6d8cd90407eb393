"""Submitting jobs to an executor, and hearing of each as it ends."""

import time
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any

from botorch_mmbo._attempt import Attempt, Evaluation

# What `evaluate` made of a trial, or the error with which the executor lost the job.
Ending = Evaluation | BaseException

_FIRST_PAUSE_SECONDS = 0.05
_LONGEST_PAUSE_SECONDS = 10.0
_PAUSE_GROWTH = 1.1  # so a result waits for about a tenth of the time that it took


class Jobs:
    """One round of jobs. `keep` gets each evaluation at once, on whichever thread sees it first."""

    def __init__(self, executor: Executor, attempt: Attempt, keep: Callable[[int, Evaluation], None]) -> None:
        self._executor = executor
        self._attempt = attempt
        self._keep = keep
        self._open: dict[int, Any] = {}
        # A scheduler's jobs (submitit's) look like futures, but do not say when they end.
        self._polled: dict[int, Any] = {}
        self._ended: SimpleQueue[tuple[int, Ending]] = SimpleQueue()
        self._errors: list[Exception] = []

    def run(self, trials: Mapping[int, dict[str, Any] | None]) -> Generator[tuple[int, Ending], None, None]:
        """The jobs as they end. Closing the iterator cancels the rest."""
        # submitit waits 15 s for the output of each lost job, which must not hold up the others.
        with ThreadPoolExecutor(len(trials)) as readers:
            try:
                refusal = self._submit(trials)
                yield from self._endings(readers)
            finally:
                self._stop(readers)
        if refusal:
            raise refusal

    def _submit(self, trials: Mapping[int, dict[str, Any] | None]) -> Exception | None:
        """An error is returned, so that the jobs before it can still finish."""
        for index, parameters in trials.items():
            try:
                job = self._executor.submit(replace(self._attempt), parameters)  # each with its own token
            except Exception as error:
                error.add_note("`executor` did not take a job. That fails no trial: the next run evaluates it.")
                return error
            self._open[index] = job
            if isinstance(job, Future):
                job.add_done_callback(partial(self._collect, index))
            else:
                self._polled[index] = job
        return None

    def _endings(self, readers: Executor) -> Generator[tuple[int, Ending], None, None]:
        pause = _FIRST_PAUSE_SECONDS
        while self._open:
            if self._polled and self._ended.empty():
                time.sleep(pause)
                pause = min(pause * _PAUSE_GROWTH, _LONGEST_PAUSE_SECONDS)
                self._poll(readers)
            try:
                # Never for good, because Ctrl-C does not end such a wait on Windows.
                index, ending = self._ended.get(block=not self._polled, timeout=1)
            except Empty:
                continue
            del self._open[index]
            if self._errors:
                raise self._errors[0]
            yield index, ending

    def _poll(self, readers: Executor) -> None:
        for index, job in list(self._polled.items()):
            if job.done():
                readers.submit(self._collect, index, job)
                del self._polled[index]

    def _collect(self, index: int, job: Any) -> None:
        ending = self._fetch(job)
        try:
            if isinstance(ending, Evaluation):
                self._keep(index, ending)
        except Exception as error:  # a callback's error would only be logged
            self._errors.append(error)
        finally:
            self._ended.put((index, ending))

    def _fetch(self, job: Any) -> Ending:
        try:
            result = job.result()
            # A job that submitit requeued from the function's own checkpoint returns the bare result.
            return result if isinstance(result, Evaluation) else self._attempt.read(result)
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
