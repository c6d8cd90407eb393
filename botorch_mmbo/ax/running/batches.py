"""The batches that `run_batches` has started, as the experiment records them."""

from collections import defaultdict
from collections.abc import Sequence

from ax.api.client import Client
from ax.core.base_trial import BaseTrial
from ax.core.trial import Trial

from botorch_mmbo.ax.internals import experiment_of, runs_of, save_trials, strategy_of
from botorch_mmbo.ax.running.entries import Tries

# In a trial's run metadata: the number of the batch that it belongs to.
_BATCH_KEY = "mmbo_batch"


def running(trials: Sequence[BaseTrial]) -> list[BaseTrial]:
    return [trial for trial in trials if trial.status.is_running]


def batches_of(client: Client) -> dict[int, list[BaseTrial]]:
    batches: dict[int, list[BaseTrial]] = defaultdict(list)
    for _, trial in sorted(experiment_of(client).trials.items()):
        if isinstance(trial, Trial) and in_batch(trial):
            batches[trial.run_metadata[_BATCH_KEY]].append(trial)
    return batches


def in_batch(trial: BaseTrial) -> bool:
    return _BATCH_KEY in trial.run_metadata


def next_to_finish(client: Client) -> int:
    """The number of the first unfinished batch, or else of a new one."""
    batches = batches_of(client)
    unfinished = [number for number, trials in batches.items() if running(trials)]
    return min(unfinished, default=max(batches, default=-1) + 1)


def is_fruitless(trials: Sequence[BaseTrial]) -> bool:
    """Whether each trial has failed, or has been abandoned after losing its tries."""
    return all(trial.status.is_failed or (trial.status.is_abandoned and Tries.of(trial).lost) for trial in trials)


def start_trials(client: Client, numbers: Sequence[int]) -> list[BaseTrial]:
    """Up to one in each of these batches."""
    experiment, runs = experiment_of(client), runs_of(strategy_of(client))
    earlier_trials, earlier_runs = set(experiment.trials), len(runs)
    try:
        client.get_next_trials(max_trials=len(numbers))
    finally:
        # After Ctrl-C too, or the checkpoint would keep points that no run ever evaluates.
        trials = [trial for index, trial in experiment.trials.items() if index not in earlier_trials and trial.arms]
        del runs[earlier_runs + len(trials) :]
        for trial, number in zip(trials, numbers, strict=False):
            trial.update_run_metadata({_BATCH_KEY: number})
            if trial.status.is_candidate:
                trial.mark_running(no_runner_required=True)
    save_trials(client, trials)
    return trials
