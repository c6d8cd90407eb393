"""The numbers behind a review. Each is worked out when it is first asked for."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy import ndarray

from botorch_mmbo.hypervolume.fronts import hypervolumes
from botorch_mmbo.planning import effects
from botorch_mmbo.planning.default_predictor import DefaultPredictor, Predictions
from botorch_mmbo.planning.gains import Gains
from botorch_mmbo.planning.recommendation import Recommendation, recommend
from botorch_mmbo.reporting.campaign import Campaign

_LARGEST_BATCH = 96  # on the gain curve, unless the batch itself is larger
_MOST_CURVES = 12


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
    def expected_gain(self) -> float:
        return float(self._gains.promised(self.campaign.batch).max(initial=0))

    @cached_property
    def gain_curve(self) -> ndarray:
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
        return np.where(self.is_constant, np.nan, effects.shares(self.predictor.model, self._typical_points))

    @cached_property
    def is_constant(self) -> ndarray:
        """A mask of the measured outcomes that have been the same in every run. The model only guesses their scale."""
        outcomes = self.predictor.model.runs.outcomes
        return np.array([one.formula is None and np.nanmin(one.y) == np.nanmax(one.y) for one in outcomes])

    @cached_property
    def curves(self) -> dict[int, effects.Curve]:
        """For the inputs that matter most to any outcome, in that order."""
        order, space = np.argsort(-np.nan_to_num(self.shares).max(axis=1), kind="stable"), self.campaign.problem.space
        columns = order[~np.isin(order, space.circumstances)][:_MOST_CURVES].tolist()
        found = effects.curves(self.predictor.model, self._typical_points, columns, space)
        return dict(zip(columns, found, strict=True))

    @cached_property
    def _typical_points(self) -> ndarray:
        return effects.typical_points(self.campaign.problem, self.campaign.runs.observed)

    @cached_property
    def _gains(self) -> Gains:
        return Gains(self.predictor, self.campaign.seed)

    def _hypervolumes(self, order: ndarray) -> ndarray:
        problem = self.campaign.problem
        merits = self.campaign.front.merits
        return hypervolumes(merits[order], problem.flip(self.predictor.believed.reference_point))
