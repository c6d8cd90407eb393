"""How far to trust cheap runs and related campaigns.

They can be so many that they set the length scales and the warp, even where they have nothing to do with the truth.
So a second model is drawn without them. The two share the draws, by how well each predicts our own full runs.
"""

import numpy as np
import torch
from numpy import ndarray
from scipy.special import expit, logsumexp
from scipy.stats import rankdata

from botorch_mmbo.models.draws import Draws, draw_one
from botorch_mmbo.models.scales import distinct
from botorch_mmbo.models.training import OutcomeData, TrainingSet
from botorch_mmbo.models.warp import warp

_FEWEST = 3  # distinct results of full runs, for a model of them alone
# Full runs crowd on the front, where a model of them alone may be the more precise and yet know nothing elsewhere.
# So errors below this many standard deviations do not count, and each run that both predict alike adds to the trust.
_TOLERANCE, _BENEFIT = 0.05, 0.05
# A few runs of our own cannot tell a shuffled campaign from a weak one, but its own runs can: they predict each other
# only if it has a pattern. That moves the log odds between these ends, so that our own runs can still overrule it.
_RELATED_LOG_ODDS = -4.0, 3.0
_APART = 1 - 1e-4, 100.0  # the weight and the rate with which the fidelities share nothing


def draw_with_care(runs: TrainingSet, outcome: OutcomeData) -> Draws:
    trusting, y = draw_one(runs, outcome), np.where(runs.is_cheap, np.nan, outcome.y)
    others = np.concatenate([outcome.y[runs.is_cheap], *outcome.related])
    if np.isnan(others).all() or outcome.is_pass_fail or len(distinct(y[~runs.is_early])) < _FEWEST:
        return trusting
    unrelated = tuple(np.full_like(results, np.nan) for results in outcome.related)
    wary = draw_one(runs, outcome._replace(y=y, related=unrelated, bounds=trusting.bounds))
    wary.likeness[:] = 0 * trusting.likeness
    if runs.fidelity is not None:
        wary.settings[:, :2, runs.fidelity[0]] = _APART
    is_exact = (trusting.bounds[0] < y) & (y < trusting.bounds[1]) & ~runs.is_early
    if outcome.censored is not None:
        is_exact &= outcome.censored[-len(y) :] == 0
    evidence = _log_score(trusting, runs, y, is_exact) - _log_score(wary, runs, y, is_exact)
    log_odds = _BENEFIT * is_exact.sum() if runs.is_cheap.any() else _related_log_odds(trusting, runs, outcome)
    count = round(len(wary.warps) * expit(log_odds + evidence))
    kept = np.diff(np.arange(len(wary.warps) + 1) * count // len(wary.warps)) > 0  # spread over each chain
    return Draws(*(np.concatenate([ours[kept], theirs[~kept]]) for ours, theirs in zip(trusting, wary, strict=True)))


def _log_score(draws: Draws, runs: TrainingSet, y: ndarray, is_scored: ndarray) -> float:
    """Of each masked result given all the others. A harmonic mean also takes it out of the hyperparameters."""
    rows = torch.from_numpy(len(runs.U) - len(y) + np.flatnonzero(is_scored))
    errors, variances = (part.numpy() for part in draws.gps(runs, np.arange(len(runs.U))).when_left_out(rows))
    slopes = np.exp([warp(y[is_scored], row)[1] for row in draws.warps])
    variances = variances / slopes**2 + (_TOLERANCE * np.nanstd(y)) ** 2
    densities = -(np.log(variances) + (errors / slopes) ** 2 / variances) / 2
    return float(-logsumexp(-densities, axis=0).sum())


def _related_log_odds(draws: Draws, runs: TrainingSet, outcome: OutcomeData) -> float:
    """From how well the results of each campaign are predicted when they are left out in turn."""
    gps, evidence = draws.gps(runs, np.arange(len(runs.U))), 0.0
    for campaign, y in enumerate(outcome.related, start=1):
        if len(distinct(y)) > 1:
            rows = torch.from_numpy(np.flatnonzero(runs.campaigns == campaign)[np.isfinite(y)])
            predicted = (gps.targets[:, rows] - gps.when_left_out(rows)[0]).mean(dim=0)
            agreement = np.corrcoef(rankdata(predicted), rankdata(y[np.isfinite(y)]))[0, 1]
            evidence += len(rows) * max(agreement, 0) ** 2 / 2
    least, most = _RELATED_LOG_ODDS
    return min(least + evidence, most)
