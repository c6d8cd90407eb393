"""`run_batches`, the paper's Algorithm 1."""

import os
from collections import defaultdict
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from dataclasses import dataclass
from numbers import Real

import numpy as np
from ax.api.client import Client
from ax.core.base_trial import BaseTrial
from ax.core.trial import Trial
from ax.exceptions.core import OptimizationComplete
from botorch.exceptions import OptimizationWarning
from tqdm.auto import tqdm

from botorch_mmbo._attempt import Attempt, Evaluate
from botorch_mmbo._checks import check_count
from botorch_mmbo._notices import listing, warn
from botorch_mmbo.ax.base import BatchNode, node_of
from botorch_mmbo.ax.goals import Goals
from botorch_mmbo.ax.internals import experiment_of, runs_of, save_trials, strategy_of
from botorch_mmbo.ax.running.baseline import baseline_to_evaluate, missing_from_baseline
from botorch_mmbo.ax.running.checkpoint import Checkpoint, check_path
from botorch_mmbo.ax.running.entries import Tries
from botorch_mmbo.ax.running.evaluator import Evaluator, running
from botorch_mmbo.ax.running.ledger import Ledger
from botorch_mmbo.ax.running.lock import sole_writer
from botorch_mmbo.ax.snapshot import Snapshot
from botorch_mmbo.hypervolume.fronts import hypervolumes
from botorch_mmbo.problem.front import MeasuredFront

# In a trial's run metadata: the number of the batch that it belongs to.
_BATCH_KEY = "mmbo_batch"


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
) -> list[float]:
    """Ask for a batch, evaluate it, report the results, and repeat.

    An evaluation that raises or returns NaN fails its own trial. A whole batch failing raises.
    A job that the executor loses fails no trial, and is submitted again.
    A baseline without a result is evaluated first. Next comes a batch that an earlier call left
    unfinished, which counts as one.

    Args:
        client: A client whose strategy has one of our nodes. That node sets the batch size.
        evaluate: Maps a trial's parameters to `{metric: mean}` or `{metric: (mean, sem)}`.
        num_batches: How many to run, the space-filling ones included. Batches that `checkpoint`
            already holds count, so that running a script again completes it.
        executor: Where to evaluate. By default here, one trial after another.
        checkpoint: A JSON file that is saved with each batch. Results in between go to a journal
            beside it. If it exists, `client` is first brought up to it. One run at a time may use it.
        progress: Whether to show a progress bar.
        max_tries: A trial is abandoned once its job or its process has been lost this often, in this
            run or earlier ones. By default none is, and the third loss in one run raises.
        trial_timeout_sec: A trial fails if `evaluate` takes longer. Time in a queue does not count.

    Returns:
        The hypervolume after each of those batches, against one reference point: the thresholds,
        or where there are none, values inferred from the results up to the first batch.
    """
    check_count("num_batches", num_batches, minimum=0)
    _check_evaluation(evaluate, executor)
    _check_limits(max_tries, trial_timeout_sec)
    path = None if checkpoint is None else check_path(checkpoint)
    goals = Goals.of(experiment_of(client))

    with ExitStack() as stack:
        file, first = None, _next_to_finish(client)
        if path is not None:
            stack.enter_context(sole_writer(path))
            file = Checkpoint.open(path, client, first)
            first = file.first_batch
        node = node_of(client, BatchNode)
        size, required = node.batch_size, frozenset([*goals.config.metric_names, *(node.options["pass_fail"] or ())])
        attempt = Attempt(evaluate, required, None if trial_timeout_sec is None else float(trial_timeout_sec))
        ledger = stack.enter_context(closing(Ledger(client, file)))
        bar = stack.enter_context(tqdm(total=num_batches * size, unit="trial", disable=not progress))
        evaluator = Evaluator(attempt, executor, max_tries, ledger, lambda trial: bar.update(_in_batch(trial)))
        return _Loop(client, evaluator, bar, first, size).run(num_batches)


@dataclass(frozen=True)
class _Loop:
    client: Client
    evaluator: Evaluator
    bar: tqdm
    first_batch: int  # the number of the first batch that counts
    batch_size: int

    def run(self, num_batches: int) -> list[float]:
        self._show_progress()
        if num_batches:
            self._measure_baseline()
        while batch := self._next_batch(num_batches):
            batch = self._finish(batch)
            self._show_progress()
            if _is_fruitless(batch):
                how = "failed" if all(trial.status.is_failed for trial in batch) else "failed or were abandoned"
                raise RuntimeError(
                    f"All {len(batch)} trials of the batch {how}. The first: {batch[0].status_reason}"
                ) from self.evaluator.first_error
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

    def _next_batch(self, num_batches: int) -> list[BaseTrial]:
        for trials in _batches(self.client).values():
            if running(trials):
                return trials
        return _start_batch(self.client, self.batch_size) if len(self._counted()) < num_batches else []

    def _finish(self, trials: list[BaseTrial]) -> list[BaseTrial]:
        self.evaluator.ledger.save()  # the journal may speak only of trials that the checkpoint has
        finished = self.evaluator.finish(trials)
        self.evaluator.ledger.save()
        return finished

    def _counted(self) -> list[list[BaseTrial]]:
        batches = _batches(self.client).items()
        return [trials for number, trials in batches if number >= self.first_batch and not _is_fruitless(trials)]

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


def _check_limits(max_tries: object, seconds: object) -> None:
    if max_tries is not None:
        check_count("max_tries", max_tries)
    if seconds is not None and (isinstance(seconds, bool) or not isinstance(seconds, Real) or not float(seconds) > 0):
        raise ValueError(f"`trial_timeout_sec` must be a positive number, not {seconds!r}.")


def _batches(client: Client) -> dict[int, list[BaseTrial]]:
    batches: dict[int, list[BaseTrial]] = defaultdict(list)
    for _, trial in sorted(experiment_of(client).trials.items()):
        if isinstance(trial, Trial) and _in_batch(trial):
            batches[trial.run_metadata[_BATCH_KEY]].append(trial)
    return batches


def _in_batch(trial: BaseTrial) -> bool:
    return _BATCH_KEY in trial.run_metadata


def _next_to_finish(client: Client) -> int:
    """The number of the first unfinished batch, or else of a new one."""
    batches = _batches(client)
    unfinished = [number for number, trials in batches.items() if running(trials)]
    return min(unfinished, default=max(batches, default=-1) + 1)


def _is_fruitless(trials: list[BaseTrial]) -> bool:
    """Whether each trial has failed, or has been abandoned after losing its tries."""
    return all(trial.status.is_failed or (trial.status.is_abandoned and Tries.of(trial).lost) for trial in trials)


def _start_batch(client: Client, size: int) -> list[BaseTrial]:
    number = max(_batches(client), default=-1) + 1
    experiment, runs = experiment_of(client), runs_of(strategy_of(client))
    earlier_trials, earlier_runs = set(experiment.trials), len(runs)
    try:
        client.get_next_trials(max_trials=size)
    except OptimizationComplete as reason:
        warn(f"Stopping early: {reason}", OptimizationWarning)
    finally:
        # After Ctrl-C too, or the checkpoint would keep points that no run ever evaluates.
        trials = [trial for index, trial in experiment.trials.items() if index not in earlier_trials and trial.arms]
        del runs[earlier_runs + len(trials) :]
        for trial in trials:
            trial.update_run_metadata({_BATCH_KEY: number})
            if trial.status.is_candidate:
                trial.mark_running(no_runner_required=True)
    save_trials(client, trials)
    return trials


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
