"""The numbers behind a review. Each is worked out when it is first asked for."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy import ndarray

from botorch_mmbo.hypervolume.fronts import hypervolumes
from botorch_mmbo.models.surrogate import SurrogateModel
from botorch_mmbo.planning import effects
from botorch_mmbo.planning.default_predictor import DefaultPredictor, Predictions
from botorch_mmbo.planning.gains import Gains
from botorch_mmbo.planning.recommendation import Recommendation, recommend
from botorch_mmbo.reporting.campaign import Campaign
from botorch_mmbo.space.space import Space

_LARGEST_BATCH = 96  # on the gain curve, unless the batch itself is larger
_MOST_CURVES, _MOST_INTERACTING, _MOST_INTERACTIONS = 12, 6, 3
_WEAK = 0.02  # the share of an outcome's variance below which an interaction is not listed


class Interaction(NamedTuple):
    outcome: int
    first: int
    second: int
    share: float


@dataclass(frozen=True)
class Findings:
    campaign: Campaign
    predictor: DefaultPredictor

    @cached_property
    def progress(self) -> ndarray:
        """The hypervolume after each measured run."""
        return self._hypervolumes(np.arange(len(self.campaign.runs.X)))[1:]

    @cached_property
    def plates(self) -> pd.DataFrame:
        """The hypervolume after each plate."""
        codes, names = pd.factorize(pd.Series(self.campaign.plates, dtype=object))
        counts = np.bincount(codes).cumsum()
        volumes = self._hypervolumes(np.argsort(codes, kind="stable"))[counts]
        return pd.DataFrame({"runs": counts, "hypervolume": volumes}, index=pd.Index(names, name="plate"))

    @cached_property
    def promise(self) -> ndarray:
        """The batch's expected gain, and the ends of its range."""
        return self._gains.promised(self.campaign.batch).max(axis=0, initial=0)

    @cached_property
    def gain_curve(self) -> ndarray:
        """The same for each size of batch."""
        return self._gains.curve(self.campaign.batch, max(_LARGEST_BATCH, self.campaign.batch_size))

    @cached_property
    def validation(self) -> tuple[Predictions, list[float]]:
        """Each measured run as predicted without it, and the R² of each outcome."""
        held_out, explained = self.predictor.validate()
        whole = np.full((3, *self.campaign.runs.Y.shape), np.nan)
        whole[:, self.campaign.runs.placed] = held_out
        return Predictions(*whole), explained

    @cached_property
    def recommendation(self) -> Recommendation:
        return recommend(self.predictor)

    @cached_property
    def shares(self) -> ndarray:
        return np.where(self.is_constant, np.nan, effects.shares(*self._model_over_the_space))

    @cached_property
    def is_constant(self) -> ndarray:
        """A mask of the measured outcomes that have been the same in every run. The model only guesses their scale."""
        outcomes = self.predictor.model.runs.outcomes
        return np.array([one.formula is None and np.nanmin(one.y) == np.nanmax(one.y) for one in outcomes])

    @cached_property
    def curves(self) -> dict[int, effects.Curve]:
        columns = self._leading[:_MOST_CURVES]
        return dict(zip(columns, effects.curves(*self._model_over_the_space, columns), strict=True))

    @cached_property
    def interactions(self) -> list[Interaction]:
        """Outcome by outcome, the strongest first."""
        by_pair = effects.interactions(*self._model_over_the_space, self._leading[:_MOST_INTERACTING])
        found = []
        for k in np.flatnonzero(np.isfinite(self.shares).all(axis=0)).tolist():
            pairs = sorted(by_pair, key=lambda pair: -by_pair[pair][k])[:_MOST_INTERACTIONS]
            found += [Interaction(k, *pair, min(by_pair[pair][k], 1)) for pair in pairs if by_pair[pair][k] > _WEAK]
        return found

    def curves_by(self, column: int, other: int) -> dict[float, effects.Curve]:
        return effects.curves_by(*self._model_over_the_space, column, other)

    @cached_property
    def _leading(self) -> list[int]:
        """The inputs, by how much they matter to any outcome."""
        order = np.argsort(-np.nan_to_num(self.shares).max(axis=1), kind="stable")
        return order[~np.isin(order, self.campaign.problem.space.circumstances)].tolist()

    @cached_property
    def _model_over_the_space(self) -> tuple[SurrogateModel, Space, ndarray]:
        problem = self.campaign.problem
        return self.predictor.model, problem.space, effects.typical_points(problem, self.campaign.runs.observed)

    @cached_property
    def _gains(self) -> Gains:
        return Gains(self.predictor, self.campaign.seed)

    def _hypervolumes(self, order: ndarray) -> ndarray:
        problem = self.campaign.problem
        merits = self.campaign.front.merits
        return hypervolumes(merits[order], problem.flip(self.predictor.believed.reference_point))
