"""A campaign's file: a `Client` snapshot with one more entry, which Ax ignores."""

from __future__ import annotations

import json
import os
from dataclasses import dataclass
from pathlib import Path

from ax.api.client import Client
from ax.core.experiment import Experiment
from ax.exceptions.core import UserInputError

from botorch_mmbo.ax.goals import Goals
from botorch_mmbo.ax.queue import METADATA_KEY
from botorch_mmbo.ax.storage import FORMAT_VERSION, check_format


@dataclass(frozen=True)
class Checkpoint:
    path: Path
    first_batch: int  # the number of the first batch that counts towards `num_batches`

    @classmethod
    def open(cls, path: Path, client: Client, first_batch: int) -> Checkpoint:
        """Bring `client` up to the file, if there is one. Neither is ever left with fewer results."""
        if not path.exists():
            return cls(path, first_batch)
        try:
            snapshot = json.loads(path.read_text(encoding="utf-8"))
            ours = snapshot[METADATA_KEY]
        except (ValueError, KeyError, TypeError) as error:
            raise UserInputError(f"`checkpoint` {path} was not written by run_batches. Give another path.") from error
        check_format(ours["format_version"])
        stored = Client._from_json_snapshot(snapshot)
        if not _includes(client._experiment, stored._experiment):
            if not _same_problem(client._experiment, stored._experiment):
                raise UserInputError(f"`checkpoint` {path} has other parameters or objectives than `client`.")
            if client.db_settings_set or not _includes(stored._experiment, client._experiment):
                raise UserInputError(
                    f"`checkpoint` {path} has trials that `client` lacks, and they cannot be merged. "
                    "Go on from `Client.load_from_json_file(checkpoint)`, or give another path."
                )
            client._maybe_experiment = stored._experiment
            client._maybe_generation_strategy = stored._generation_strategy
        return cls(path, ours["first_batch"])

    def save(self, client: Client) -> None:
        """Written beside the file and then renamed, so that a kill leaves the old or the new one whole."""
        ours = {"format_version": FORMAT_VERSION, "first_batch": self.first_batch}
        text = json.dumps(client._to_json_snapshot() | {METADATA_KEY: ours})
        scratch = self.path.with_name(f".{self.path.name}.partial")
        with scratch.open("w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(self.path)


def _same_problem(one: Experiment, other: Experiment) -> bool:
    return one.search_space == other.search_space and Goals.of(one).describe() == Goals.of(other).describe()


def _includes(whole: Experiment, part: Experiment) -> bool:
    """Whether `whole` has every trial of `part`, at least as far along."""
    for index, trial in part.trials.items():
        twin = whole.trials.get(index)
        if twin is None or [arm.signature for arm in twin.arms] != [arm.signature for arm in trial.arms]:
            return False
        if trial.status.is_terminal and not twin.status.is_terminal:
            return False
    return True
