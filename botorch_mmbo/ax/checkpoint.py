"""A campaign's file: a `Client` snapshot with one more entry, which Ax ignores."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, cast

import numpy as np
from ax.api.client import Client
from ax.core.data import Data
from ax.core.experiment import Experiment
from ax.exceptions.core import UserInputError
from ax.generation_strategy.generation_strategy import GenerationStrategy
from ax.storage.json_store.encoder import object_to_json
from botorch.exceptions import OptimizationWarning

from botorch_mmbo._files import write_atomically
from botorch_mmbo._notices import warn
from botorch_mmbo.ax.goals import Goals
from botorch_mmbo.ax.history import as_stored
from botorch_mmbo.ax.internals import experiment_of, from_snapshot, strategy_of, take_state, to_snapshot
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
        stored = from_snapshot(snapshot)
        _restore_values(experiment_of(stored), ours["values"])
        if _includes(experiment_of(client), experiment_of(stored)):
            _restore_values(experiment_of(client), ours["values"])
        else:
            _require_same_campaign(client, stored, path)
            take_state(client, stored)
        return cls(path, ours["first_batch"])

    def save(self, client: Client) -> None:
        # Ax's own entry keeps ten decimals, which would wipe out results in small units.
        values = [[*key, *pair] for key, pair in _values(experiment_of(client)).items()]
        ours = {"format_version": FORMAT_VERSION, "first_batch": self.first_batch, "values": values}
        write_atomically(self.path, json.dumps(to_snapshot(client) | {METADATA_KEY: ours}).encode())


def _values(experiment: Experiment) -> dict[tuple[object, ...], tuple[float, float]]:
    """The mean and SEM of each row of data, by trial, arm, metric and which reading it is."""
    table = experiment.data.full_df
    keys = ["trial_index", "arm_name", "metric_signature"]
    columns = [*(table[key].tolist() for key in keys), table.groupby(keys).cumcount().tolist()]
    pairs = table[["mean", "sem"]].astype(float).itertuples(index=False, name=None)
    return dict(zip(zip(*columns, strict=True), pairs, strict=True))


def _restore_values(experiment: Experiment, rows: list[list[Any]]) -> None:
    """Undo Ax's rounding. A value that differs by more has been corrected since, and stays."""
    exact, table = {tuple(row[:-2]): row[-2:] for row in rows}, experiment.data.full_df.copy()
    if rows and len(table):
        table[["mean", "sem"]] = [
            exact[key] if key in exact and _is_rounded(exact[key], pair) else pair
            for key, pair in _values(experiment).items()
        ]
        experiment.data = Data(df=table)


def _is_rounded(exact: Sequence[float], pair: Sequence[float]) -> bool:
    """Whether `pair` is `exact`, or what Ax's storage makes of it."""
    matches = partial(np.allclose, pair, rtol=1e-11, atol=0, equal_nan=True)
    return matches(exact) or matches(as_stored(exact))


def _require_same_campaign(client: Client, stored: Client, path: Path) -> None:
    """Refuse if taking over the stored state would drop something that `client` was given."""
    mine, theirs = experiment_of(client), experiment_of(stored)
    if mine.search_space != theirs.search_space or Goals.of(mine).describe() != Goals.of(theirs).describe():
        raise UserInputError(f"`checkpoint` {path} has other parameters or objectives than `client`.")
    advice = "Go on from `Client.load_from_json_file(checkpoint)`, or give another path."
    if client.db_settings_set or not _includes(theirs, mine):
        raise UserInputError(f"`checkpoint` {path} has trials that `client` lacks, and they cannot be merged. {advice}")
    values = _values(theirs)
    for key, pair in _values(mine).items():
        if key not in values or not _is_rounded(values[key], pair):
            raise UserInputError(f"`checkpoint` {path} and `client` differ in `{key[2]}` of trial {key[0]}. {advice}")
    if strategy_of(client) is not None and _settings(client) != _settings(stored):
        warn(
            f"The run goes on with the strategy in {path}, whose settings differ from the client's.",
            OptimizationWarning,
        )


def _settings(client: Client) -> list[dict[str, Any]]:
    nodes = cast(GenerationStrategy, strategy_of(client)).nodes_by_name.values()
    return [object_to_json(node) | {"previous_node_name": None} for node in nodes]


def _includes(whole: Experiment, part: Experiment) -> bool:
    """Whether `whole` has every trial of `part`, at least as far along."""
    for index, trial in part.trials.items():
        twin = whole.trials.get(index)
        if twin is None or [arm.signature for arm in twin.arms] != [arm.signature for arm in trial.arms]:
            return False
        if trial.status.is_terminal and not twin.status.is_terminal:
            return False
    return True
