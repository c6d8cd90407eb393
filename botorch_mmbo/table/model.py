"""One GP for each outcome: its predictions, and how well it predicts runs that it has not seen."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from botorch.models import ModelListGP, SingleTaskGP
from botorch.settings import validate_input_scaling
from numpy import ndarray
from torch import Tensor

from botorch_mmbo.models.fitting import default_gp, fit_model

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
class Surrogate:
    X: Tensor
    Y: ndarray  # NaN where unmeasured
    gps: list[SingleTaskGP]

    @classmethod
    def fit(cls, X: Tensor, Y: ndarray) -> Surrogate:
        gps = []
        for y in Y.T:
            rows = np.flatnonzero(np.isfinite(y))
            some = np.sort(np.random.default_rng(0).permutation(rows)[:_MOST_FITTED])
            gp = _gp(X[some], y[some])
            gps.append(gp if len(some) == len(rows) else _gp(X[rows], y[rows], like=gp))
        return cls(X, Y, gps)

    @property
    def model(self) -> ModelListGP:
        return ModelListGP(*self.gps)

    def predict(self, X: Tensor) -> Predictions:
        return Predictions.of(*np.stack([_moments(gp, X) for gp in self.gps], axis=-1))

    def cross_validate(self) -> Predictions:
        """Each run as predicted without its fold. Repeats of a run share a fold, or they would vouch for each other."""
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


def _gp(X: Tensor, y: ndarray, like: SingleTaskGP | None = None) -> SingleTaskGP:
    with validate_input_scaling(False):  # it objects to a constant outcome, which gets its own notice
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
