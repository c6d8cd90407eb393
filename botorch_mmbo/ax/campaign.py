"""`run_batches`, the paper's Algorithm 1."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import closing
from pathlib import Path
from typing import cast

import numpy as np
from ax.api.client import Client
from ax.core.trial import Trial
from ax.exceptions.core import OptimizationComplete, UserInputError
from botorch.exceptions import OptimizationWarning
from tqdm.auto import tqdm

from botorch_mmbo._checks import check_count
from botorch_mmbo._notices import warn
from botorch_mmbo.ax.base import BatchNode
from botorch_mmbo.ax.checkpoint import Checkpoint
from botorch_mmbo.ax.evaluation import Evaluate, finishing, read_outcome
from botorch_mmbo.ax.goals import Goals
from botorch_mmbo.ax.internals import experiment_of, save_trials, strategy_of
from botorch_mmbo.ax.snapshot import Snapshot
from botorch_mmbo.hypervolume.fronts import hypervolumes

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
) -> list[float]:
    """Ask for a batch, evaluate it, report the results, and repeat.

    An evaluation that raises or returns NaN fails its own trial. A whole batch failing raises.
    A batch that an earlier call left unfinished is finished first, and counts as one.

    Args:
        client: A client whose strategy has one of our nodes. That node sets the batch size.
        evaluate: Maps a trial's parameters to `{metric: mean}` or `{metric: (mean, sem)}`.
        num_batches: How many to run, the space-filling ones included. Batches that `checkpoint`
            already holds count, so that running a script again completes it.
        executor: Where to evaluate. By default here, one trial after another.
        checkpoint: A JSON file that is rewritten as results arrive. If it exists, `client` is
            first brought up to it.
        progress: Whether to show a progress bar.

    Returns:
        The hypervolume after each of those batches, against one reference point: the thresholds,
        or where there are none, values inferred from the results up to the first batch.
    """
    check_count("num_batches", num_batches, minimum=0)
    if not callable(evaluate):
        raise TypeError(f"`evaluate` must be a function, not {type(evaluate).__name__}.")
    Goals.of(experiment_of(client))
    earlier = _batches(client)
    first = min((n for n, trials in earlier.items() if _running(trials)), default=max(earlier, default=-1) + 1)
    file = None if checkpoint is None else Checkpoint.open(Path(checkpoint), client, first)
    first, size = file.first_batch if file else first, _batch_size(client)

    def counted() -> list[list[Trial]]:
        return [trials for n, trials in _batches(client).items() if n >= first and not _all_failed(trials)]

    def record() -> None:
        if file:
            file.save(client)
        trials = [trial for batch in counted() for trial in batch]
        bar.n = len(trials) - len(_running(trials))
        bar.refresh()
        if progress and trials and not _running(trials):
            bar.set_postfix(hypervolume=f"{_hypervolumes(client, counted())[-1]:.6g}")

    with tqdm(total=max(num_batches, len(counted())) * size, unit="trial", disable=not progress) as bar:
        record()  # a path that cannot be written fails here, before any work
        while True:
            batch = next((trials for trials in _batches(client).values() if _running(trials)), None)
            if batch is None and len(counted()) < num_batches:
                batch = _start_batch(client, size)
                record()
            if not batch:
                return _hypervolumes(client, counted())
            _finish_batch(client, batch, evaluate, executor, record)


def _batch_size(client: Client) -> int:
    strategy = strategy_of(client)
    for node in [strategy.current_node, *strategy.nodes_by_name.values()] if strategy else []:
        if isinstance(node, BatchNode):
            return node.batch_size
    raise UserInputError("`client` has no batch size. Call `client.set_generation_strategy(mmbo_strategy(...))` first.")


def _batches(client: Client) -> dict[int, list[Trial]]:
    batches = defaultdict(list)
    for _, trial in sorted(experiment_of(client).trials.items()):
        if isinstance(trial, Trial) and _BATCH_KEY in trial.run_metadata:
            batches[trial.run_metadata[_BATCH_KEY]].append(trial)
    return batches


def _running(trials: list[Trial]) -> list[Trial]:
    return [trial for trial in trials if trial.status.is_running]


def _all_failed(trials: list[Trial]) -> bool:
    return all(trial.status.is_failed for trial in trials)


def _start_batch(client: Client, size: int) -> list[Trial]:
    number, experiment = max(_batches(client), default=-1) + 1, experiment_of(client)
    try:
        trials = [cast(Trial, experiment.trials[index]) for index in client.get_next_trials(max_trials=size)]
    except OptimizationComplete as reason:
        warn(f"Stopping early: {reason}", OptimizationWarning)
        return []
    for trial in trials:
        trial.update_run_metadata({_BATCH_KEY: number})
    save_trials(client, trials)
    return trials


def _finish_batch(
    client: Client, batch: list[Trial], evaluate: Evaluate, executor: Executor | None, record: Callable[[], None]
) -> None:
    required, cause = Goals.of(experiment_of(client)).config.metric_names, None
    trials = {trial.index: dict(trial.arms[0].parameters) for trial in _running(batch)}
    with closing(finishing(evaluate, trials, executor)) as arrivals:
        for finished in arrivals:
            stop: BaseException | None = None
            for index, fetch in finished.items():
                try:
                    outcome = read_outcome(fetch, required)
                except BaseException as error:  # the others' results are kept first
                    stop = stop or error
                    continue
                if isinstance(outcome, Exception):
                    cause = cause or outcome
                    client.mark_trial_failed(index, f"{type(outcome).__name__}: {outcome}")
                else:
                    client.complete_trial(index, outcome)
            record()
            if stop:
                raise stop
    if _all_failed(batch):
        raise RuntimeError(
            f"All {len(batch)} trials of the batch failed. The first: {batch[0].status_reason}"
        ) from cause


def _hypervolumes(client: Client, batches: list[list[Trial]]) -> list[float]:
    if not batches:
        return []
    snapshot = Snapshot.of(experiment_of(client))
    indices = snapshot.history.results.index.get_level_values("trial_index")
    counts = [int((indices <= batch[-1].index).sum()) for batch in batches]
    runs = snapshot.runs()
    first = next((count for count in counts if np.isfinite(runs.Y[:count]).all(axis=1).any()), None)
    if first is None:
        return [0.0] * len(batches)
    objectives = snapshot.objectives
    reference_point = objectives.reference_point(runs.first(first))
    return hypervolumes(objectives.standing(runs), objectives.flip(reference_point))[counts].tolist()
