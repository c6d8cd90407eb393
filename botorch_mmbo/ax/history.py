"""What an experiment has run and measured."""

import json
import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Literal, Self

import numpy as np
import pandas as pd
from ax.core.arm import Arm
from ax.core.base_trial import BaseTrial
from ax.core.batch_trial import BatchTrial
from ax.core.data import Data
from ax.core.experiment import Experiment
from ax.core.trial_status import TrialStatus
from numpy.typing import ArrayLike

from botorch_mmbo.ax.goals import Goals
from botorch_mmbo.ax.internals import node_name
from botorch_mmbo.ax.queue import memo
from botorch_mmbo.problem.outcomes import LARGEST_RESULT

# Trials that will bring no result, and that nobody waits for. As in Ax, abandoned ones are not among them.
_OVER = (TrialStatus.FAILED, TrialStatus.STALE, TrialStatus.EARLY_STOPPED)
_SERIES = ["trial_index", "arm_name", "metric_signature"]
_LOST = re.compile(r"\bLOST\b|^[Ll]ost\W*$")  # in a reason. "Lost adhesion" is a failure
# Below this spread, rounding to Ax's stored precision would cost a metric real digits.
_SMALLEST_ROUNDED_SPREAD = 1e-5


@dataclass(frozen=True)
class History:
    experiment: Experiment
    goals: Goals
    raw_data: Data

    @classmethod
    def of(cls, experiment: Experiment, data: Data | None = None, pass_fail: Collection[str] = ()) -> Self:
        return cls(experiment, Goals.of(experiment, pass_fail), experiment.lookup_data() if data is None else data)

    @cached_property
    def _usable(self) -> pd.DataFrame:
        table = self.raw_data.full_df
        usable = [i for i, t in self.experiment.trials.items() if not (t.status.is_failed or t.status.is_abandoned)]
        is_usable = table["trial_index"].isin(usable) & _is_a_result(table)
        if (void := self._void).empty:
            return table[is_usable]
        return table[
            is_usable & ~pd.MultiIndex.from_frame(table[_SERIES]).isin(pd.MultiIndex.from_frame(void[_SERIES]))
        ]

    @cached_property
    def _void(self) -> pd.DataFrame:
        """The final results that are no numbers. An earlier reading must not stand in for one."""
        table = self.raw_data.full_df
        if _is_a_result(table).all():
            return table[:0]
        last = (table.sort_values("step", kind="stable") if "step" in table else table).groupby(_SERIES).tail(1)
        return last[~_is_a_result(last) & self._is_final(last)]

    @cached_property
    def partly_without_sem(self) -> list[str]:
        """The metrics that have an SEM in some rows only. A GP takes all or none."""
        has_sem = self._usable["sem"].notna().groupby(self._usable["metric_signature"])
        return [name for name, rows in has_sem if rows.any() and not rows.all()]

    @cached_property
    def data(self) -> Data:
        """The usable rows, in an order and a precision that saving and loading do not change."""
        table = self._usable
        keys = [key for key in ("trial_index", "arm_name", "metric_signature", "step") if key in table]
        table = table.sort_values(keys, ignore_index=True)
        by_metric = table.groupby("metric_signature")["mean"]
        rounded = (by_metric.transform("max") - by_metric.transform("min")) > _SMALLEST_ROUNDED_SPREAD
        for column in ("mean", "sem"):
            table[column] = table[column].astype(float).where(~rounded, as_stored(table[column]))
        table.loc[table["metric_signature"].isin(self.partly_without_sem), "sem"] = np.nan
        return Data(df=table)

    @cached_property
    def final(self) -> pd.DataFrame:
        """The last reading of each metric, for the arms of completed trials that were not abandoned."""
        table = self.data.full_df
        if "step" in table:  # as `Data.df` has it, in a tenth of the time
            series = Data.DEDUPLICATE_BY_COLUMNS
            table = table.sort_values([*series, "step"]).drop_duplicates(series, keep="last").drop(columns="step")
        return table[self._is_final(table)]

    @cached_property
    def results(self) -> pd.DataFrame:
        """The final means of the goals' metrics, indexed by trial and arm."""
        return self._by_run("mean")

    @property
    def variances(self) -> pd.DataFrame:
        return self._by_run("sem").reindex(self.results.index) ** 2

    def flags(self, name: str | None) -> np.ndarray:
        """The values of any metric, for the rows of `results`."""
        if name is None:
            return np.full(len(self.results), np.nan)
        rows = self.final[self.final["metric_name"] == name]
        return rows.groupby(["trial_index", "arm_name"])["mean"].last().reindex(self.results.index).to_numpy(float)

    def diverged(self) -> list[tuple[int, str, float]]:
        """The trial, the metric and the value of each result that is huge, or NaN after earlier readings."""
        table = self._void[self._void["metric_signature"].isin(self.goals.metrics)]
        counts = self.raw_data.full_df.groupby(_SERIES)["mean"].count() if len(table) else {}
        return [
            (row.trial_index, row.metric_name, row.mean)
            for row in table.itertuples()
            if counts[row.trial_index, row.arm_name, row.metric_signature]
        ]

    def runs_that_are(self, state: Literal["is_completed", "is_early_stopped", "is_running"]) -> set[tuple[int, str]]:
        """Each as its trial and its arm, unless the arm was abandoned."""
        trials = (trial for trial in self._trials() if getattr(trial.status, state))
        return {(trial.index, arm.name) for trial in trials for arm in trial.active_arms}

    def has_enough(self, needed: int, completed: int | None = None) -> bool:
        """For a model. A stopped trial counts if it has a reading, once there are two `completed` runs to go by.

        Ax asks several times in a request, so this does without `results`, which is slow to build.
        """
        table = self._usable[self._usable["metric_signature"].isin(self.goals.metrics)]
        read = {*zip(table["trial_index"], table["arm_name"], strict=True)}
        completed = len(self.runs_that_are("is_completed") & read) if completed is None else completed
        return completed + len(self.runs_that_are("is_early_stopped") & read) * (completed >= 2) >= needed

    def plates(self) -> list[list[BaseTrial]]:
        """The trial of each row of `results`, by plate: a batch trial, or neighbours that were asked for together."""

        def plate_of(trial: BaseTrial) -> object:
            return trial.index if isinstance(trial, BatchTrial) else memo(trial.generator_runs[0]).get("context")

        trials = (self.experiment.trials[index] for index, _ in self.results.index)
        return [list(members) for _, members in groupby(trials, plate_of)]

    def _is_final(self, table: pd.DataFrame) -> np.ndarray:
        counted = self.runs_that_are("is_completed")
        return np.array([key in counted for key in zip(table["trial_index"], table["arm_name"], strict=True)], bool)

    def _by_run(self, column: str) -> pd.DataFrame:
        table = self.final[self.final["metric_signature"].isin(self.goals.metrics)]
        means = table.groupby(["trial_index", "arm_name", "metric_signature"])[column].mean()
        return means.unstack().reindex(columns=self.goals.metrics).astype(float)

    def measured_arms(self) -> list[Arm]:
        """The arm of each row of `results`."""
        arms = self.experiment.arms_by_name
        return [arms[name] for name in self.results.index.get_level_values("arm_name")]

    def tried_arms(self) -> list[Arm]:
        return [arm for trial in self._trials() for arm in _arms_not_lost(trial)]

    def failed_arms(self) -> list[Arm]:
        return [arm for trial in self._trials() if trial.status.is_failed for arm in _arms_not_lost(trial)]

    def pending_arms(self, except_from: str | None = None) -> list[Arm]:
        """The arms still without a result."""
        measured, lost = set(self.results.index), {trial.index: _lost_arms(trial) for trial in self._trials()}
        return [
            arm
            for trial in self._trials()
            if trial.status not in _OVER
            for run in trial.generator_runs
            if except_from is None or node_name(run) != except_from
            for arm in run.arms
            if (trial.index, arm.name) not in measured and arm.name not in lost[trial.index]
        ]

    def arms_under_way(self) -> list[Arm]:
        """Those of them that somebody is waiting for."""
        return [arm for trial in self._trials() if not trial.status.is_terminal for arm in trial.active_arms]

    def reasons_under_way(self) -> list[str]:
        """Why each of those arms was chosen. It is blank for one that was not chosen by us."""
        reasons = []
        for trial in (trial for trial in self._trials() if not trial.status.is_terminal):
            pairs = (zip(run.arms, memo(run).get("reasons", ()), strict=False) for run in trial.generator_runs)
            known = {arm.signature: reason for run in pairs for arm, reason in run}
            reasons += [known.get(arm.signature, "") for arm in trial.active_arms]
        return reasons

    def describe(self, with_running: bool = True) -> list[object]:
        """Everything that the model depends on."""
        table = self.data.full_df
        if not with_running:
            table = table[~table["trial_index"].isin(self.experiment.running_trial_indices)]
        columns = [key for key in ("trial_index", "arm_name", "metric_signature", "mean", "sem") if key in table]
        return [[table[column].tolist() for column in columns], [(int(i), name) for i, name in self.results.index]]

    def _trials(self) -> list[BaseTrial]:
        return [trial for _, trial in sorted(self.experiment.trials.items())]


def _lost_arms(trial: BaseTrial) -> set[str]:
    """The names of those that say nothing of their recipes: they never ran, or were given up with the reason LOST."""
    if trial.status is TrialStatus.STALE or _LOST.search(trial.status_reason or ""):
        return set(trial.arms_by_name)
    abandoned = trial.abandoned_arms_metadata if isinstance(trial, BatchTrial) else []
    return {arm.name for arm in abandoned if _LOST.search(arm.reason or "")}


def _arms_not_lost(trial: BaseTrial) -> list[Arm]:
    lost = _lost_arms(trial)
    return [arm for arm in trial.arms if arm.name not in lost]


def as_stored(values: ArrayLike) -> np.ndarray:
    """Ax stores data through pandas' JSON, which keeps ten decimals and blurs the last bits."""
    stored = json.loads(pd.Series(values, dtype=float).to_json(orient="values"))
    return np.array([np.nan if value is None else float(f"{value:.12g}") for value in stored])


def _is_a_result(table: pd.DataFrame) -> pd.Series:
    return table["mean"].astype(float).abs() < LARGEST_RESULT
