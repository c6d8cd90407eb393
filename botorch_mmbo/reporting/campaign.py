"""A campaign in the planning core's types, with what it takes to speak of it in the user's terms."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd
from numpy import ndarray

from botorch_mmbo._notices import Notices
from botorch_mmbo.planning.objectives import Objectives
from botorch_mmbo.planning.runs import Runs
from botorch_mmbo.space.space import Space
from botorch_mmbo.space.vocabulary import Vocabulary

if TYPE_CHECKING:
    from botorch_mmbo.planning.choice import Plan
    from botorch_mmbo.planning.default_predictor import DefaultPredictor


class Recipes(NamedTuple):
    """A table that the user asks about."""

    name: str
    table: pd.DataFrame
    cells: Sequence[Sequence[object] | None]  # of each input, or None if the table lacks it


@dataclass(frozen=True)
class Campaign:
    title: str
    inputs: list[str]
    outcomes: list[str]  # as the user names them, in the order of `objectives`
    related: list[str]
    vocabulary: Vocabulary
    decode: Callable[[ndarray], dict[str, list[Any]]]  # from rows of the space to a column for each input
    read: Callable[[Any], Recipes]
    space: Space
    objectives: Objectives
    runs: Runs
    run_index: pd.Index  # how the user finds each measured run
    plates: Sequence[object]  # of each measured run
    predictor: DefaultPredictor | None  # None until there are enough results
    batch: ndarray
    plan: Plan
    notices: Notices
