"""`run_batches`, the paper's Algorithm 1."""

import os
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from numbers import Real

import numpy as np
from ax.api.client import Client
from ax.core.base_trial import BaseTrial
from ax.exceptions.core import DataRequiredError, OptimizationComplete
from ax.exceptions.generation_strategy import MaxParallelismReachedException
from botorch.exceptions import OptimizationWarning
from tqdm.auto import tqdm

from botorch_mmbo._attempt import Attempt, Evaluate
from botorch_mmbo._checks import check_count, check_size
from botorch_mmbo._notices import listing, warn
from botorch_mmbo.ax.base import BatchNode, node_of
from botorch_mmbo.ax.goals import Goals
from botorch_mmbo.ax.internals import experiment_of
from botorch_mmbo.ax.options import OF_WHOLE_BATCHES
from botorch_mmbo.ax.running.baseline import baseline_to_evaluate, missing_from_baseline
from botorch_mmbo.ax.running.batches import batches_of, in_batch, is_fruitless, next_to_finish, running, start_trials
from botorch_mmbo.ax.running.checkpoint import Checkpoint, check_path
from botorch_mmbo.ax.running.evaluator import Evaluator, Refill
from botorch_mmbo.ax.running.ledger import Ledger
from botorch_mmbo.ax.running.lock import sole_writer
from botorch_mmbo.ax.running.watcher import watching
from botorch_mmbo.ax.snapshot import Snapshot
from botorch_mmbo.hypervolume.fronts import hypervolumes
from botorch_mmbo.problem.front import MeasuredFront


def run_batches(
    client: Client,
    evaluate: Evaluate,
    num_batches: int,
    executor: Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    *,
    progress: bool = True,
    max_tries: int | None = None,
    trial_timeout_sec: float | None = None,
    parallelism: int | None = None,
) -> list[float]:
    """Ask for a batch, evaluate it, report the results, and repeat.

    An evaluation that raises or returns NaN fails its own trial. A whole batch failing raises.
    A job that the executor loses fails no trial, and is submitted again.
    A baseline without a result is evaluated first. Next comes a batch that an earlier call left
    unfinished, which counts as one.

    Args:
        client: A client whose strategy has one of our nodes. That node sets the batch size.
        evaluate: Maps a trial's parameters to `{metric: mean}` or `{metric: (mean, sem)}`. Or it yields
            `(step, metrics)` as it goes, and the client's early-stopping strategy, if it has one, may stop it.
        num_batches: How many to run, the space-filling ones included. Batches that `checkpoint`
            already holds count, so that running a script again completes it.
        executor: Where to evaluate. By default here, one trial after another.
        checkpoint: A JSON file that is saved with each batch. Results in between go to a journal
            beside it. If it exists, `client` is first brought up to it. One run at a time may use it.
        progress: Whether to show a progress bar.
        max_tries: A trial is abandoned once its job or its process has been lost this often, in this
            run or earlier ones. By default none is, and the third loss in one run raises.
        trial_timeout_sec: A trial fails if `evaluate` takes longer. Time in a queue does not count.
        parallelism: Keep this many trials under way on `executor`, and ask for the next as soon as one ends. The
            total is still `num_batches` times the batch size. By default a batch waits for the one before.

    Returns:
        The hypervolume after each of those batches, against one reference point: the thresholds,
        or where there are none, values inferred from the results up to the first batch.
    """
    check_count("num_batches", num_batches, minimum=0)
    _check_evaluation(evaluate, executor)
    _check_limits(max_tries, trial_timeout_sec)
    if parallelism is not None:
        _check_parallelism(parallelism, executor)
    path = None if checkpoint is None else check_path(checkpoint)
    goals = Goals.of(experiment_of(client))

    with ExitStack() as stack:
        file, first = None, next_to_finish(client)
        if path is not None:
            stack.enter_context(sole_writer(path))
            file = Checkpoint.open(path, client, first)
            first = file.first_batch
        node = node_of(client, BatchNode)
        if parallelism and (whole := [name for name in OF_WHOLE_BATCHES if node.options[name]]):
            raise ValueError(f"`{whole[0]}` is for whole batches, so it cannot go with `parallelism`.")
        size, required = node.batch_size, frozenset([*goals.config.metric_names, *(node.options["pass_fail"] or ())])
        attempt = Attempt(evaluate, required, None if trial_timeout_sec is None else float(trial_timeout_sec))
        ledger = stack.enter_context(closing(Ledger(client, file)))
        bar = stack.enter_context(tqdm(total=num_batches * size, unit="trial", disable=not progress))
        watcher, ended = stack.enter_context(watching(client, path)), list[int]()

        def on_end(trial: BaseTrial) -> None:
            ended.append(trial.index)
            bar.update(in_batch(trial))

        evaluator = Evaluator(attempt, executor, max_tries, ledger, watcher, on_end)
        return _Loop(client, evaluator, bar, first, size, num_batches, parallelism, ended).run()


@dataclass
class _Loop:
    client: Client
    evaluator: Evaluator
    bar: tqdm
    first_batch: int  # the number of the first batch that counts
    batch_size: int
    num_batches: int
    parallelism: int | None
    ended: list[int]  # the trials of this run, in that order
    _is_over: bool = field(default=False, init=False)  # whether the strategy has no more

    def run(self) -> list[float]:
        self._show_progress()
        if self.num_batches:
            self._measure_baseline()
        while trials := self._next_trials():
            trials = self._finish(trials, self._refill if self.parallelism else None)
            self._show_progress()
            if is_fruitless(last := self._latest() if self.parallelism else trials) and last:
                how = "failed" if all(trial.status.is_failed for trial in last) else "failed or were abandoned"
                which = f"The last {len(last)} trials" if self.parallelism else f"All {len(last)} trials of the batch"
                cause = self.evaluator.first_error
                raise RuntimeError(f"{which} {how}. The first: {last[0].status_reason}") from cause
        return _hypervolumes(self.client, self._counted())

    def _measure_baseline(self) -> None:
        trial = baseline_to_evaluate(self.client)
        if trial is None:
            return
        (trial,) = self._finish([trial])
        if missing := missing_from_baseline(experiment_of(self.client)):
            reason = trial.status_reason or "`evaluate` did not return it."
            raise RuntimeError(
                f"The baseline, trial {trial.index}, has no {listing(missing)}, which a relative bound needs. {reason}"
            ) from self.evaluator.first_error

    def _next_trials(self) -> list[BaseTrial]:
        batches = batches_of(self.client)
        unfinished = [trials for trials in batches.values() if running(trials)]
        if self.parallelism:
            under_way = [trial for trials in unfinished for trial in running(trials)]
            return under_way + self._start(self._places(self.parallelism - len(under_way)), bool(under_way))
        if unfinished:
            return unfinished[0]
        is_wanted = len(self._counted()) < self.num_batches
        return self._start([max(batches, default=-1) + 1] * self.batch_size * is_wanted, can_wait=False)

    def _refill(self, under_way: int) -> list[BaseTrial]:
        assert self.parallelism is not None
        if (last := self._latest()) and is_fruitless(last):
            return []
        trials = self._start(self._places(self.parallelism - under_way), bool(under_way))
        if trials:
            self.evaluator.ledger.save()
        return trials

    def _places(self, count: int) -> list[int]:
        """The batch of each of up to so many new trials. They first fill up the latest one."""
        batches, wanted = batches_of(self.client), self.num_batches - len(self._counted())
        latest, places = max(batches, default=-1), []
        if latest >= self.first_batch and (room := self.batch_size - len(batches[latest])) > 0:
            wanted -= is_fruitless(batches[latest])
            places = [latest] * room * (wanted >= 0)
        places += [latest + 1 + i // self.batch_size for i in range(min(count, wanted * self.batch_size))]
        return places[: max(count, 0)]

    def _start(self, places: list[int], can_wait: bool) -> list[BaseTrial]:
        try:
            return start_trials(self.client, places) if places and not self._is_over else []
        except OptimizationComplete as reason:
            self._is_over = True
            warn(f"Stopping early: {reason}", OptimizationWarning)
        except (DataRequiredError, MaxParallelismReachedException):
            if not can_wait:
                raise
        return []

    def _latest(self) -> list[BaseTrial]:
        """The last trials to end, if there are as many as a batch or as run at once."""
        count, trials = max(self.batch_size, self.parallelism or 0), experiment_of(self.client).trials
        return [trials[index] for index in self.ended[-count:]] if len(self.ended) >= count else []

    def _finish(self, trials: list[BaseTrial], refill: Refill | None = None) -> list[BaseTrial]:
        self.evaluator.ledger.save()  # the journal may speak only of trials that the checkpoint has
        finished = self.evaluator.finish(trials, refill)
        self.evaluator.ledger.save()
        return finished

    def _counted(self) -> list[list[BaseTrial]]:
        batches = batches_of(self.client).items()
        return [trials for number, trials in batches if number >= self.first_batch and not is_fruitless(trials)]

    def _show_progress(self) -> None:
        if self.bar.disable:
            return
        batches = self._counted()
        trials = [trial for batch in batches for trial in batch]
        self.bar.total = max(self.bar.total, len(batches) * self.batch_size)
        self.bar.n = len(trials) - len(running(trials))
        self.bar.refresh()
        if trials and not running(trials) and not missing_from_baseline(experiment_of(self.client)):
            self.bar.set_postfix(hypervolume=f"{_hypervolumes(self.client, batches)[-1]:.6g}")


def _check_evaluation(evaluate: object, executor: object) -> None:
    if not callable(evaluate):
        raise TypeError(f"`evaluate` must be a function, not {type(evaluate).__name__}.")
    if executor is not None and (isinstance(executor, type) or not callable(getattr(executor, "submit", None))):
        raise TypeError(f"`executor` must be an object with a `submit` method, not {executor!r}.")


def _check_parallelism(parallelism: object, executor: object) -> None:
    check_size("parallelism", check_count("parallelism", parallelism), "points in a batch")
    if executor is None:
        raise ValueError("`parallelism` needs an `executor`, as in ProcessPoolExecutor(8).")


def _check_limits(max_tries: object, seconds: object) -> None:
    if max_tries is not None:
        check_count("max_tries", max_tries)
    if seconds is not None and (isinstance(seconds, bool) or not isinstance(seconds, Real) or not float(seconds) > 0):
        raise ValueError(f"`trial_timeout_sec` must be a positive number, not {seconds!r}.")


def _hypervolumes(client: Client, batches: list[list[BaseTrial]]) -> list[float]:
    if not batches:
        return []
    snapshot = Snapshot.of(experiment_of(client), node_of(client, BatchNode).options)
    indices = snapshot.history.results.index.get_level_values("trial_index")
    counts = [int((indices <= batch[-1].index).sum()) for batch in batches]
    runs = snapshot.runs
    first = next((count for count in counts if np.isfinite(runs.Y[:count]).all(axis=1).any()), None)
    if first is None:
        return [0.0] * len(batches)
    problem = snapshot.problem
    reference_point = MeasuredFront(problem, runs.first(first)).reference_point
    return hypervolumes(MeasuredFront(problem, runs).merits, problem.flip(reference_point))[counts].tolist()
