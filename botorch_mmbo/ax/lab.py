"""What a node is told beside the experiment: rules, targets and prior knowledge, as plain data that Ax can store."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from ax.core.experiment import Experiment

from botorch_mmbo._checks import check_mapping
from botorch_mmbo._notices import Notices
from botorch_mmbo.planning.formulas import PriceList
from botorch_mmbo.planning.knowledge import Knowledge, Table, read_knowledge
from botorch_mmbo.planning.objectives import Objectives
from botorch_mmbo.space.space import Space
from botorch_mmbo.space.vocabulary import Vocabulary, as_list, is_real

Known = Mapping[str, Mapping[str, Any]]
Descriptors = Mapping[str, Mapping[Any, Sequence[float]] | pd.DataFrame]
RelatedRuns = Sequence[Mapping[str, Any]] | pd.DataFrame
ForbiddenRules = Sequence[Mapping[str, Any]]
MaxNonzeroRules = Sequence[tuple[Sequence[str], int] | tuple[Sequence[str], int, float]]
SharedParameters = Sequence[str] | Mapping[str, int | Mapping[str, int]]


@dataclass(frozen=True)
class Lab:
    """Each field is as JSON gives it back, so that a stored node behaves like a new one."""

    known: Any = None
    descriptors: Any = None
    related: Any = None
    forbidden: Any = None
    max_nonzero: Any = None
    targets: Any = None

    @classmethod
    def of(cls, *, descriptors: Descriptors | None = None, related: Any = None, **others: Any) -> Lab:
        tables = check_mapping("descriptors", descriptors, "parameters to the numbers of each level")
        check_mapping("known", others.get("known"), "metrics to price lists")
        for name, value in check_mapping("targets", others.get("targets"), "objectives to values"):
            if not is_real(value):
                raise ValueError(f"`targets` must give a number for `{name}`, not {value!r}.")
        given = {
            "descriptors": {name: _by_level(name, table) for name, table in tables},
            "related": _campaigns(related),
        }
        return cls(**{name: _plain(name, value) or None for name, value in (given | others).items()})

    @property
    def stored(self) -> str:
        """As one text, since Ax reads some keys of a dictionary as instructions."""
        return json.dumps({name: value for name, value in vars(self).items() if value is not None})

    def objectives(self, stated: Objectives, experiment: Experiment, vocabulary: Vocabulary) -> Objectives:
        formulas, goals = {}, list(stated.goals)
        for name, prices in (self.known or {}).items():
            if (signature := _signature("known", name, experiment)) not in stated.outcomes:
                raise ValueError(f"`known` names `{name}`, which is no objective and has no outcome constraint.")
            formulas[stated.outcomes.index(signature)] = PriceList.read(name, prices, vocabulary)
        if len(formulas) == len(stated.outcomes):
            raise ValueError("Every outcome is known, so there is nothing to learn from a trial.")
        for name, value in (self.targets or {}).items():
            if (signature := _signature("targets", name, experiment)) not in stated.outcomes[: len(goals)]:
                raise ValueError(f"`targets` names `{name}`, which is not an objective.")
            if stated.references[k := stated.outcomes.index(signature)] is not None:
                raise ValueError(f"`{name}` has a target, so it cannot have a threshold too.")
            goals[k] = float(value)
        # A result past a threshold counts for nothing, so where that is certain the trial is not worth running.
        capped = [k for k in formulas if k < len(goals) and stated.references[k] is not None]
        signs = np.array([-1.0 if goals[k] == "maximize" else 1.0 for k in capped])
        weights = np.vstack([stated.weights, signs[:, None] * np.eye(len(stated.outcomes))[capped]])
        ceilings = np.append(stated.ceilings, signs * np.array([stated.references[k] for k in capped]))
        return replace(stated, goals=goals, formulas=formulas, weights=weights, ceilings=ceilings)

    def knowledge(
        self,
        metrics: Sequence[str | None],
        parameters: Sequence[str],
        vocabulary: Vocabulary,
        space: Space,
        notices: Notices,
    ) -> Knowledge:
        """`metrics` names each outcome, with None for one that is known."""
        tables = []
        for i, runs in enumerate(self.related or ()):
            present = {name for run in runs for name in run}
            cells = {name: [run.get(name) for run in runs] for name in present}
            inputs, outcomes = ([cells.get(name) for name in names] for names in (parameters, metrics))
            tables.append(Table(f"`related[{i}]`", inputs, outcomes, range(len(runs))))
        return read_knowledge(self.descriptors or {}, tables, vocabulary, space, notices)


def _signature(argument: str, name: str, experiment: Experiment) -> str:
    if name not in experiment.metrics:
        raise ValueError(f"`{argument}` names `{name}`, and the metrics are {list(experiment.metrics)}.")
    return experiment.metrics[name].signature


def _by_level(name: str, table: object) -> object:
    """A DataFrame has its levels in the column of that name, or else in its index."""
    if not isinstance(table, pd.DataFrame):
        return table
    numbers = (table.set_index(name) if name in table.columns else table).select_dtypes(["number", "bool"])
    if numbers.index.has_duplicates:
        raise ValueError(
            f"The descriptors of `{name}` have two rows for `{numbers.index[numbers.index.duplicated()][0]}`."
        )
    return dict(zip(numbers.index, numbers.to_numpy(float), strict=True))


def _campaigns(related: object) -> list[Any]:
    """From one campaign or a list of them. Each is a DataFrame, or a list of runs."""
    entries = [] if related is None else [related] if isinstance(related, pd.DataFrame) else as_list(related)
    if entries and all(isinstance(entry, Mapping) for entry in entries):
        entries = [entries]
    campaigns = [one.to_dict("records") if isinstance(one, pd.DataFrame) else as_list(one) for one in entries or ()]
    if entries is None or not all(runs and all(isinstance(run, Mapping) for run in runs) for runs in campaigns):
        raise TypeError("`related` must list campaigns. Each is a DataFrame, or a list of {name: value} runs.")
    return campaigns


def _plain(argument: str, value: Any) -> Any:
    """Keys become text, and NaN and the infinities become None."""
    if isinstance(value, Mapping):
        return {str(key): _plain(argument, item) for key, item in value.items()}
    if (items := as_list(value)) is not None:
        return [_plain(argument, item) for item in items]
    value = value.item() if hasattr(value, "item") else value
    if not isinstance(value, str | int | float | None):
        raise TypeError(f"`{argument}` must be plain data, which Ax can store, and it holds a {type(value).__name__}.")
    return None if isinstance(value, float) and not math.isfinite(value) else value
