"""The baseline (Ax's status quo), which relative bounds need before any batch is planned."""

from typing import Any, cast

from ax.api.client import Client
from ax.core.base_trial import BaseTrial
from ax.core.experiment import Experiment

from botorch_mmbo.ax.goals import Goals
from botorch_mmbo.ax.internals import experiment_of


def baseline_to_evaluate(client: Client) -> BaseTrial | None:
    """The baseline's trial, if it waits for a result. One is attached if a relative bound needs it."""
    experiment = experiment_of(client)
    arm = experiment.status_quo
    if arm is None:
        return None
    for trial in experiment.trials.values():
        is_baseline = [other.name for other in trial.arms] == [arm.name]
        if is_baseline and trial.status.is_running and trial.index not in experiment.data.trial_indices:
            return trial
    if not missing_from_baseline(experiment):
        return None
    return experiment.trials[client.attach_trial(cast(Any, arm.parameters), arm_name=arm.name)]


def missing_from_baseline(experiment: Experiment) -> list[str]:
    """The metrics that have a relative bound, and no value for the baseline."""
    limits = Goals.of(experiment).config.all_constraints
    needed = {name for limit in limits if limit.relative for name in limit.metric_signatures}
    if not needed or experiment.status_quo is None:
        return []
    table = experiment.data.full_df
    measured = table.loc[table["arm_name"] == experiment.status_quo.name, "metric_signature"]
    return sorted(needed - set(measured))
