"""A campaign as it stands, with what it takes to show it in the terms of one way in."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd
from numpy import ndarray

from botorch_mmbo._notices import Notices
from botorch_mmbo.problem.front import MeasuredFront
from botorch_mmbo.problem.problem import Problem
from botorch_mmbo.problem.runs import Runs
from botorch_mmbo.problem.table import Table

if TYPE_CHECKING:  # it loads torch
    from botorch_mmbo.planning.default_predictor import DefaultPredictor


@dataclass(frozen=True)
class Campaign:
    problem: Problem
    runs: Runs
    predictor: DefaultPredictor | None  # None until there are enough results
    batch: ndarray
    reasons: Sequence[str]  # why each row of the batch is there
    batch_size: int
    seed: int
    notices: Notices
    title: str
    decode: Callable[[ndarray], dict[str, list[Any]]]  # from points to a column for each input
    read: Callable[[Any], tuple[pd.DataFrame, Table]]  # recipes to predict, as they are shown and as they are read
    run_index: pd.Index  # how the user finds each measured run
    plates: Sequence[object]  # of each measured run

    @property
    def front(self) -> MeasuredFront:
        return MeasuredFront(self.problem, self.runs) if self.predictor is None else self.predictor.front
