"""One GP for each outcome: its predictions, and how well it predicts runs that it has not seen."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from botorch.models import ModelListGP, SingleTaskGP
from numpy import ndarray
from torch import Tensor

from botorch_mmbo._notices import Notices
from botorch_mmbo.models.fitting import default_gp, fit_model
from botorch_mmbo.planning.runs import Runs
from botorch_mmbo.planning.surrogate import Surrogate
from botorch_mmbo.space.space import Space

# Below this share of the variance explained in cross-validation, a model is no guide.
_USELESS = 0.1
# Hyperparameters are fitted on this many runs at most, since the cost is cubic. The GP itself uses all.
_MOST_FITTED = 400
_FOLDS = 5
# With more runs than this, a held-out fold has too little say in the hyperparameters to need a refit.
_MOST_REFITTED = 120


@dataclass(frozen=True)
class Predictions:
    """`rows x outcomes`. A new measurement should fall from `low` to `high` 95 times in 100."""

    mean: ndarray
    low: ndarray
    high: ndarray

    @classmethod
    def of(cls, mean: ndarray, deviation: ndarray) -> Predictions:
        return cls(mean, mean - 1.96 * deviation, mean + 1.96 * deviation)


@dataclass(frozen=True)
class Regression(Surrogate):
    X: Tensor
    Y: ndarray  # NaN where unmeasured
    gps: list[SingleTaskGP]

    @classmethod
    def fit(cls, space: Space, runs: Runs) -> Regression:
        features = space.stretched_over(np.vstack([runs.X, runs.pending, runs.failed])).features
        X, gps = features(torch.from_numpy(runs.X)), []
        for y in runs.Y.T:
            # Sorted, so that the order of the runs changes nothing.
            rows = np.array([row for row in np.lexsort(np.hstack([runs.X, runs.Y]).T) if np.isfinite(y[row])])
            some = rows[np.sort(np.random.default_rng(0).permutation(len(rows))[:_MOST_FITTED])]
            gp = _gp(X[some], y[some])
            gps.append(gp if len(some) == len(rows) else _gp(X[rows], y[rows], like=gp))
        return cls(ModelListGP(*gps), features, lambda samples, k: samples[..., k], X, runs.Y, gps)

    def predict(self, rows: ndarray) -> Predictions:
        X = self.to_model(torch.from_numpy(rows))
        return Predictions.of(*np.stack([_moments(gp, X) for gp in self.gps], axis=-1))

    def validate(self, outcomes: Sequence[str], notices: Notices) -> tuple[Predictions, list[float]]:
        """Each run as predicted without it, and the R² of each outcome."""
        held_out = self._cross_validate()
        explained = [_explained(*pair) for pair in zip(self.Y.T, held_out.mean.T, strict=True)]
        for name, share, values in zip(outcomes, explained, self.Y.T, strict=True):
            if np.nanmin(values) < np.nanmax(values) and not share >= _USELESS:
                notices.doubt(
                    f"The model predicts next to nothing about `{name}` (cross-validated R² {share:.2f}). "
                    "Do not trust its predictions; for this outcome the batch mostly explores."
                )
        return held_out, explained

    def _cross_validate(self) -> Predictions:
        """Repeats of a run share a fold, or they would vouch for each other."""
        moments = np.full((2, *self.Y.shape), np.nan)
        for k, (y, gp) in enumerate(zip(self.Y.T, self.gps, strict=True)):
            rows = np.flatnonzero(np.isfinite(y))
            points = np.unique(self.X[rows].numpy(), axis=0, return_inverse=True)[1].ravel()
            folds = np.random.default_rng(0).permutation(points.max() + 1)[points] % _FOLDS
            for fold in np.unique(folds) if folds.any() else ():
                kept, held = rows[folds != fold], rows[folds == fold]
                rest = _gp(self.X[kept], y[kept], like=gp if len(rows) > _MOST_REFITTED else None)
                moments[:, held, k] = _moments(rest, self.X[held])
        return Predictions.of(*moments)


def _explained(measured: ndarray, predicted: ndarray) -> float:
    """R²: 1 for perfect predictions, and 0 for always saying the mean."""
    known = np.isfinite(predicted)
    if not known.any() or not np.ptp(measured[known]):
        return math.nan
    return float(1 - np.square(measured - predicted)[known].mean() / measured[known].var())


def _gp(X: Tensor, y: ndarray, like: SingleTaskGP | None = None) -> SingleTaskGP:
    gp = default_gp(X, torch.from_numpy(y)[:, None])
    if like is None:
        fit_model(gp)
    else:
        for own, fitted in zip(gp.parameters(), like.parameters(), strict=True):
            own.data.copy_(fitted)
    return gp.eval()


@torch.no_grad()
def _moments(gp: SingleTaskGP, X: Tensor) -> ndarray:
    posterior: Any = gp.posterior(X, observation_noise=True)
    # Its `variance` has a floor, which swamps outcomes in small units.
    variance = posterior.distribution.lazy_covariance_matrix.diagonal().clamp_min(0)
    return torch.stack([posterior.mean[:, 0], variance.sqrt()]).numpy()
