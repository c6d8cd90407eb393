"""What trials reported before their end: those that were stopped early, and those that are still running."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from botorch_mmbo.ax.history import History
from botorch_mmbo.ax.parameters import Parameters
from botorch_mmbo.problem.outcomes import Measured, Outcome
from botorch_mmbo.problem.runs import Readings

_RUN = ["trial_index", "arm_name"]
_READING = [*_RUN, "metric_name"]
_MOST_COMPARED = 256  # completed trials whose earlier readings are used
_UNKNOWN, _NEARLY_DONE = 0.5, 0.99  # the progress of a stopped trial that names no step, and the most of any


def early_readings(history: History, parameters: Parameters, outcomes: Sequence[Outcome]) -> Readings | None:
    """The last of each such trial. Completed trials give one from a like step, which shows what that step foretells."""
    names = [outcome.name for outcome in outcomes if isinstance(outcome, Measured)]
    table = history.data.full_df
    table = table[table["metric_name"].isin(names)].reindex(columns=[*_RUN, "metric_name", "mean", "sem", "step"])
    runs = pd.MultiIndex.from_frame(table[_RUN])
    is_running = runs.isin(history.runs_that_are("is_running")) & table["step"].notna()
    unfinished = table[runs.isin(history.runs_that_are("is_early_stopped")) | is_running]
    if unfinished.empty:
        return None
    last = unfinished.groupby(_READING).tail(1)
    completed = table[runs.isin(history.results.index[-_MOST_COMPARED:])]
    whole = np.nanmax([0, completed.groupby(_RUN)["step"].max().dropna().median(), last["step"].max()])
    rows = pd.concat([last, _nearest(completed, last["step"].dropna().median())])
    rows["progress"] = (rows["step"] / (whole or np.nan)).fillna(_UNKNOWN).clip(0, _NEARLY_DONE)
    by_reading = rows.groupby([*_RUN, "progress", "metric_name"])[["mean", "sem"]].last().unstack()
    columns = [outcome.name for outcome in outcomes]
    Y, errors = (by_reading[part].reindex(columns=columns).to_numpy(float) for part in ("mean", "sem"))
    arms = history.experiment.arms_by_name
    X = parameters.encode(arms[name].parameters for name in by_reading.index.get_level_values("arm_name"))
    # Bounds are stated for final results, and an early one may lie past them.
    Y, progress = Y.clip(*np.transpose([one.range for one in outcomes])), by_reading.index.get_level_values("progress")
    is_placed = np.isfinite(X).all(axis=1)
    found = Readings(X[is_placed], Y[is_placed], errors[is_placed] ** 2, progress.to_numpy(float)[is_placed])
    return found if is_placed.any() else None


def _nearest(completed: pd.DataFrame, step: float) -> pd.DataFrame:
    """Of each trial and metric, the reading before its last that is nearest to that step."""
    earlier = completed[completed["step"] < completed.groupby(_READING)["step"].transform("max")]
    gaps = (earlier["step"] - step).abs().dropna().sort_values(kind="stable")
    return earlier.loc[gaps.index].groupby(_READING).head(1)
