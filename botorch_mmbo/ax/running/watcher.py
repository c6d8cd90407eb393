"""Hearing of running trials, and stopping those that the client's early-stopping strategy gives up."""

import math
import shutil
import tempfile
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from ax.api.client import Client
from ax.core.experiment import Experiment
from ax.exceptions.core import UserInputError

from botorch_mmbo._attempt import Mailbox, Reading
from botorch_mmbo._text import nearest
from botorch_mmbo.ax.goals import Goals
from botorch_mmbo.ax.internals import experiment_of, stopping_strategy_of
from botorch_mmbo.ax.running.entries import attach_readings
from botorch_mmbo.ax.running.lock import beside


@dataclass(frozen=True)
class Watcher:
    """For the thread that owns the client."""

    client: Client
    folder: Path
    _mailboxes: dict[int, tuple[Mailbox, int]] = field(default_factory=dict)  # by trial, with the bytes read so far

    def hear(self, index: int, reading: Reading) -> bool:
        """Whether the trial, which runs in this thread, is to stop."""
        return reading[0] < self._stop_before(index, [reading])

    def mailbox(self, index: int) -> Mailbox:
        """For a new try of a trial that runs elsewhere."""
        self._mailboxes[index] = Mailbox(self.folder / uuid.uuid4().hex), 0
        return self._mailboxes[index][0]

    def forget(self, index: int) -> None:
        self._mailboxes.pop(index, None)

    def look(self) -> None:
        for index, (mailbox, start) in list(self._mailboxes.items()):
            readings, end = mailbox.read(start)
            self._mailboxes[index] = mailbox, end
            if readings and (step := self._stop_before(index, readings)) > readings[-1][0]:
                mailbox.stop_before(step)
                self.forget(index)

    def _stop_before(self, index: int, readings: Sequence[Reading]) -> float:
        """A trial that has got as far as the completed ones is left to complete, and so to count for the front."""
        experiment = experiment_of(self.client)
        if not experiment.trials[index].status.is_running:
            return -math.inf
        attach_readings(self.client, index, readings)
        if not self.client.should_stop_trial_early(index):
            return -math.inf
        table = experiment.lookup_data([trial.index for trial in experiment.completed_trials]).full_df
        last = table["step"].max() if "step" in table else math.nan
        return math.inf if math.isnan(last) else float(last)


@contextmanager
def watching(client: Client, checkpoint: Path | None) -> Iterator[Watcher | None]:
    """None if the client has no early-stopping strategy."""
    if stopping_strategy_of(client) is None:
        yield None
        return
    _check_metrics(stopping_strategy_of(client), experiment_of(client))
    folder = Path(tempfile.mkdtemp()) if checkpoint is None else beside(checkpoint, ".progress")
    folder.mkdir(exist_ok=True)
    try:
        yield Watcher(client, folder)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _check_metrics(strategy: object, experiment: Experiment) -> None:
    for part in filter(None, (getattr(strategy, side, None) for side in ("left", "right"))):
        _check_metrics(part, experiment)
    named = getattr(strategy, "metric_signatures", ())
    if unknown := [name for name in named or () if name not in experiment.signature_to_metric]:
        hint = nearest(unknown[0], experiment.signature_to_metric)
        raise UserInputError(f"The early-stopping strategy names `{unknown[0]}`, which is no metric. {hint}")
    if named is None and not hasattr(strategy, "left") and Goals.of(experiment).sums:
        raise UserInputError(
            "Ax would stop trials by one term of the objective's sum, perhaps the best ones. "
            "Name the metric to go by in the early-stopping strategy's `metric_signatures`."
        )
