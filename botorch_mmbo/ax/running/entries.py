"""What can happen to a running trial, in a form that can be written down first and told to Ax afterwards."""

from collections.abc import Sequence
from typing import Any, Literal, Self

from ax.api.client import Client
from ax.core.base_trial import BaseTrial
from pydantic import BaseModel, ConfigDict

from botorch_mmbo._attempt import Metrics, Reading
from botorch_mmbo.ax.internals import experiment_of, save_trials

# In a trial's run metadata.
_TRIES_KEY = "mmbo_tries"


class Tries(BaseModel):
    """A try is lost when it ends with neither a result nor an error from `evaluate`."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    lost: int = 0
    alone: bool = False  # no other trial can have caused the latest loss

    @classmethod
    def of(cls, trial: BaseTrial) -> Self:
        return cls(**trial.run_metadata.get(_TRIES_KEY, {}))


class Entry(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    trial: int
    arm: str  # its signature, which tells this trial from another campaign's of the same number
    event: Literal["completed", "stopped", "failed", "abandoned", "lost"]
    metrics: Metrics = {}
    readings: tuple[Reading, ...] = ()
    reason: str = ""
    tries: Tries = Tries()

    @classmethod
    def about(cls, trial: BaseTrial, **what: object) -> Self:
        return cls.model_validate({"trial": trial.index, "arm": trial.arms[0].signature, **what})

    def belongs_to(self, client: Client) -> bool:
        trial = experiment_of(client).trials.get(self.trial)
        return trial is not None and [arm.signature for arm in trial.arms] == [self.arm]

    def tell(self, client: Client) -> None:
        """Telling it again changes nothing, and a trial that has ended since stays as it is."""
        trial = experiment_of(client).trials[self.trial]
        if not trial.status.is_running:
            return
        if self.readings:
            attach_readings(client, self.trial, self.readings)
        if self.event == "completed":
            client.complete_trial(self.trial, self.metrics or None)
        elif self.event == "stopped":
            client.mark_trial_early_stopped(self.trial)
        elif self.event == "failed":
            client.mark_trial_failed(self.trial, self.reason)
        elif self.event == "abandoned":
            trial.mark_abandoned(self.reason)  # the client's own method takes no reason
            save_trials(client, [trial])
        elif self.tries.lost > Tries.of(trial).lost:
            trial.update_run_metadata({_TRIES_KEY: self.tries.model_dump()})
            save_trials(client, [trial])


def attach_readings(client: Client, index: int, readings: Sequence[Reading]) -> None:
    """All at once, since the client's own method copies the experiment's data for each."""
    experiment = experiment_of(client)
    if names := {name for _, metrics in readings for name in metrics} - experiment.metrics.keys():
        client.configure_tracking_metrics(sorted(names))
    trial: Any = experiment.trials[index]
    if filled := [reading for reading in readings if reading[1]]:
        trial.update_trial_data(raw_data=filled)
