"""A campaign's file: a `Client` snapshot with one more entry, which Ax ignores."""

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, Self, cast

import numpy as np
from ax.api.client import Client
from ax.core.data import Data
from ax.core.experiment import Experiment
from ax.exceptions.core import UserInputError
from ax.exceptions.storage import JSONDecodeError
from ax.generation_strategy.generation_strategy import GenerationStrategy
from botorch.exceptions import OptimizationWarning
from pydantic import BaseModel

from botorch_mmbo._files import write_atomically
from botorch_mmbo._notices import listing, warn
from botorch_mmbo.ax.base import BatchNode, node_of
from botorch_mmbo.ax.goals import Goals
from botorch_mmbo.ax.history import as_stored
from botorch_mmbo.ax.internals import (
    experiment_of,
    from_snapshot,
    runs_of,
    strategy_of,
    take_state,
    to_json,
    to_snapshot,
)
from botorch_mmbo.ax.nodes import ModelNode
from botorch_mmbo.ax.options import OPTIONS
from botorch_mmbo.ax.queue import METADATA_KEY, memo
from botorch_mmbo.ax.running.batches import batches_of, running
from botorch_mmbo.ax.running.entries import Entry, Tries
from botorch_mmbo.ax.running.journal import Journal
from botorch_mmbo.ax.running.lock import beside
from botorch_mmbo.ax.snapshot import Snapshot
from botorch_mmbo.ax.storage import FORMAT_VERSION, check_format

# How every checkpoint begins.
_OPENING = b'{"_type": "'
_RULES = ("rules", "forbidden", "max_nonzero", "shared_parameters", "candidates", "known")


def check_path(checkpoint: object) -> Path:
    if not isinstance(checkpoint, str | os.PathLike):
        raise TypeError(f"`checkpoint` must be a path, not {type(checkpoint).__name__}.")
    path = Path(checkpoint).absolute()  # `evaluate` may change the working folder
    if path.is_dir():
        raise IsADirectoryError(f"`checkpoint` {path} is a folder. Give the path of a file.")
    if not path.resolve().parent.is_dir():
        raise FileNotFoundError(f"`checkpoint` {path} is in a folder that does not exist.")
    return path


@dataclass(frozen=True)
class Checkpoint:
    path: Path
    journal: Journal
    first_batch: int  # the number of the first batch that counts towards `num_batches`

    @classmethod
    def open(cls, path: Path, client: Client, first_batch: int) -> Self:
        """Bring `client` up to the file and its journal, if they exist. Neither is ever left with fewer results."""
        journal = Journal(beside(path, ".journal"))
        if not path.exists():
            journal.remove()  # whoever deleted the checkpoint meant to start afresh
            return cls(path, journal, first_batch)
        stored, ours = _load(path, client)
        entries = journal.read()
        if not all(entry.belongs_to(stored) for entry in entries):
            raise UserInputError(
                f"{journal.path} has trials that `checkpoint` {path} lacks. "
                "Put back the checkpoint that it was written with, or delete the journal."
            )
        _bring_up(client, stored, ours, path)
        checkpoint = cls(path, journal, ours.first_batch)
        for entry in entries:
            entry.tell(client)
        _abandon_the_illegal(client)
        if entries:
            checkpoint.save(client)
            journal.restart()
        return checkpoint

    def save(self, client: Client) -> None:
        # Ax's own entry keeps ten decimals, which would wipe out results in small units.
        values = [[*key, *pair] for key, pair in _values(experiment_of(client)).items()]
        ours = {"format_version": FORMAT_VERSION, "first_batch": self.first_batch, "values": values}
        write_atomically(self.path, json.dumps(to_snapshot(client) | {METADATA_KEY: ours}).encode())


class _OurEntry(BaseModel):
    first_batch: int
    values: list[tuple[int, str, str, int, float, float]]  # a key of `_values`, then the mean and the SEM


def _load(path: Path, client: Client) -> tuple[Client, _OurEntry]:
    """The stored campaign, decoded with the registries of `client`."""
    snapshot = _read_json(path)
    try:
        version = int(snapshot[METADATA_KEY]["format_version"])
    except (KeyError, TypeError, ValueError) as error:
        raise _damaged(path, error) from error
    check_format(version)
    try:
        ours = _OurEntry.model_validate(snapshot[METADATA_KEY])
        stored = from_snapshot(snapshot, client)
        _restore_values(experiment_of(stored), ours.values)
    except JSONDecodeError as error:  # Ax's, not the JSON parser's
        raise UserInputError(
            f"`checkpoint` {path} is damaged, or holds a class that is not in the `RegistryBundle` of `client`. "
            f"It has been left as it is. {error}"
        ) from error
    except Exception as error:  # Ax's decoder checks nothing, so damage can raise anything
        raise _damaged(path, error) from error
    if lacking := {row[0] for row in ours.values} - experiment_of(stored).trials.keys():
        raise _damaged(path, KeyError(f"trial {min(lacking)}"))
    return stored, ours


def _read_json(path: Path) -> dict[str, Any]:
    content = path.read_bytes()
    foreign = UserInputError(f"`checkpoint` {path} was not written by run_batches. Give another path.")
    try:
        snapshot = json.loads(content)
    except ValueError as error:
        opening = content[: len(_OPENING)].rstrip(b"\0")  # a crash of the machine can leave zeros
        if _OPENING.startswith(opening) or f'"{METADATA_KEY}"'.encode() in content:
            raise _damaged(path, error) from error
        raise foreign from error
    if not isinstance(snapshot, dict) or METADATA_KEY not in snapshot:
        raise foreign
    return snapshot


def _damaged(path: Path, error: Exception) -> UserInputError:
    detail = str(error).partition("\n")[0]
    return UserInputError(
        f"`checkpoint` {path} is damaged ({type(error).__name__}: {detail}). It has been left as it is. "
        "Put back a copy, or give another path to start afresh."
    )


def _bring_up(client: Client, stored: Client, ours: _OurEntry, path: Path) -> None:
    if not _includes(experiment_of(client), experiment_of(stored)):
        _pass_on_rules(client, stored, path)
        _require_same_campaign(client, stored, path)
        take_state(client, stored)
        return
    _restore_values(experiment_of(client), ours.values)
    for trial in experiment_of(stored).trials.values():
        if Tries.of(trial).lost:
            Entry.about(trial, event="lost", tries=Tries.of(trial)).tell(client)


def _pass_on_rules(client: Client, stored: Client, path: Path) -> None:
    """The rules that the script states replace the file's. So do its bounds, which may have stopped a run."""
    mine, theirs = _our_nodes(client), _our_nodes(stored)
    if not mine or not theirs:
        return
    stated, before = mine[-1].options, theirs[-1].options
    changed = [name for name in _RULES if stated[name] and stated[name] != before[name]]
    for node, name in product(theirs, [*changed, "outcome_bounds"]):
        if isinstance(node, ModelNode) or OPTIONS[name].is_for_the_start:
            vars(node)[name] = stated[name]
    if changed:
        warn(f"The script's {listing(changed)} now holds in place of that in {path}.", OptimizationWarning)
        for run in runs_of(strategy_of(stored))[-1:]:
            memo(run)["waiting"] = []


def _our_nodes(client: Client) -> list[BatchNode]:
    return [node for node in getattr(strategy_of(client), "nodes_by_name", {}).values() if isinstance(node, BatchNode)]


def _abandon_the_illegal(client: Client) -> None:
    """Unfinished trials that break a rule, which must then be newer than they are."""
    if not (trials := running([trial for batch in batches_of(client).values() for trial in batch])):
        return
    snapshot = Snapshot.of(experiment_of(client), node_of(client, BatchNode).options, with_relative=False)
    for trial in trials:
        violations = snapshot.problem.space.violations(snapshot.rows(trial.arms))
        if broken := [rule for rule, is_broken in violations.items() if is_broken.any()]:
            Entry.about(trial, event="abandoned", reason=f"LOST: it breaks {broken[0]}.").tell(client)
            warn(f"Trial {trial.index} was not finished, and is abandoned: it breaks {broken[0]}.", OptimizationWarning)


def _values(experiment: Experiment) -> dict[tuple[object, ...], tuple[float, float]]:
    """The mean and SEM of each row of data, by trial, arm, metric and which reading it is."""
    table = experiment.data.full_df
    keys = ["trial_index", "arm_name", "metric_signature"]
    columns = [*(table[key].tolist() for key in keys), table.groupby(keys).cumcount().tolist()]
    pairs = table[["mean", "sem"]].astype(float).itertuples(index=False, name=None)
    return dict(zip(zip(*columns, strict=True), pairs, strict=True))


def _restore_values(experiment: Experiment, rows: Sequence[Sequence[Any]]) -> None:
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
    same_space = mine.search_space.clone() == theirs.search_space.clone()  # a clone has no database IDs
    if not same_space or Goals.of(mine).describe() != Goals.of(theirs).describe():
        raise UserInputError(f"`checkpoint` {path} has other parameters or objectives than `client`.")
    advice = "Go on from `Client.load_from_json_file(checkpoint)`, or give another path."
    if not _includes(theirs, mine):
        raise UserInputError(f"`checkpoint` {path} has trials that `client` lacks, and they cannot be merged. {advice}")
    values = _values(theirs)
    for key, pair in _values(mine).items():
        if key not in values or not _is_rounded(values[key], pair):
            raise UserInputError(f"`checkpoint` {path} and `client` differ in `{key[2]}` of trial {key[0]}. {advice}")
    if strategy_of(client) is not None and _settings(client, client) != _settings(stored, client):
        warn(
            f"The run goes on with the strategy in {path}, whose settings differ from the client's.",
            OptimizationWarning,
        )


def _settings(owner: Client, client: Client) -> list[dict[str, Any]]:
    nodes = cast(GenerationStrategy, strategy_of(owner)).nodes_by_name.values()
    return [to_json(node, client) | {"previous_node_name": None} for node in nodes]


def _includes(whole: Experiment, part: Experiment) -> bool:
    """Whether `whole` has every trial of `part`, at least as far along."""
    for index, trial in part.trials.items():
        twin = whole.trials.get(index)
        if twin is None or [arm.signature for arm in twin.arms] != [arm.signature for arm in trial.arms]:
            return False
        if trial.status.is_terminal and not twin.status.is_terminal:
            return False
    return True
