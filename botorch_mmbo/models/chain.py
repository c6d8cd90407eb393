"""Drawing one outcome's hyperparameters from their posterior.

The sampler is elliptical slice sampling (Murray, Adams and MacKay, 2010), a few numbers of the
state at a time. A sweep costs about `inputs * runs * block size ** 2`.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.linalg import inv
from numpy.random import Generator

from botorch_mmbo._compiled import helper, jit
from botorch_mmbo.models.censoring import fold, precision_of, redraw, slide, unfold
from botorch_mmbo.models.drift import Plates, corrected, for_the_average_plate, move_plates
from botorch_mmbo.models.encoding import KernelColumns
from botorch_mmbo.models.kernel import multiply_by_factor, scale
from botorch_mmbo.models.latent import MEAN_VARIANCE, jitter
from botorch_mmbo.models.priors import (
    CAMPAIGN_SIZE,
    column_settings,
    first_state,
    likeness,
    noise_variance,
    outcome_warp,
    related_settings,
    signal_variance,
    state_prior,
    verdict_link,
)
from botorch_mmbo.models.warp import warp

# What a move changes, if not the factors of one column and its traits.
_NO_FACTOR, _EVERY_FACTOR = -1, -2
_GIBBS_SWEEPS, _SLIDES = 4, 16  # of the censored runs, for each sweep over the hyperparameters


class Data(NamedTuple):
    """One outcome's runs. Equal blocks of consecutive runs count as independent of each other."""

    U: ndarray  # columns x n
    columns: KernelColumns
    most_bends: ndarray  # columns x 2: at the low end of each, and at the high end
    campaigns: ndarray  # of each run; 0 is our own
    y: ndarray  # for a censored run, its limit
    known_noise: ndarray  # variances, and negative where it is to be learned
    censored: ndarray  # -1 if the truth is at or below `y`, 1 if at or above, and otherwise 0
    levels: ndarray  # the distinct results in rising order, campaign after campaign
    level_edges: ndarray  # where those of each campaign start, and where the last stop
    is_informative: bool  # if not, the draws come from the prior
    is_pass_fail: bool


class Latent(NamedTuple):
    """Run by run, `z` is `gains` times the GP, plus noise. For a censored run it is the limit of that."""

    z: ndarray
    log_slopes: ndarray  # of the warp
    gains: ndarray
    noise: ndarray
    variance: float  # of the kernel


class Chain:
    """A censored run has a latent value of its own, which follows from its number in `free`."""

    def __init__(self, data: Data, num_blocks: int, rng: Generator, plates: Plates | None = None) -> None:
        self._plates, self._readings = plates or Plates.none(len(data.y)), data.y
        self._drifts = np.zeros((self._plates.number, 2))
        (d, n), self._data, self._rng = data.U.shape, data, rng
        self._num_related = len(data.level_edges) - 2
        self._state, self._free = first_state(d, self._num_related), np.zeros(n)
        ones = np.ones((num_blocks, n // num_blocks, n // num_blocks))
        self._R = _correlations(ones, self._state, _EVERY_FACTOR, data)
        self._moves, self._prior = _moves(d, self._num_related), state_prior(len(self._state), data.is_pass_fail)

    def sweep(self) -> None:
        if self._plates.number:
            self._move_plates()
        if self._data.censored.any():
            self._free = _move_censored(self._R, self._state, self._free, self._data, self._rng)
        self._state, self._R = _sweep(self._R, self._state, self._free, self._moves, self._prior, self._data, self._rng)

    def _move_plates(self) -> None:
        """The rest of the chain sees the results as an average plate would have read them."""
        data, latent = self._data, _latent(self._R, self._state, self._data)
        roots = np.array([self._root(latent, b) for b in range(len(self._R))])
        own_warp = outcome_warp(self._state, data.levels[: data.level_edges[1]])
        held = roots, own_warp, latent.z, data.censored, self._free
        self._drifts = move_plates(self._drifts, self._plates, self._readings, held, self._rng)
        self._data = data._replace(y=corrected(self._readings, self._plates, self._drifts))

    def _root(self, latent: Latent, block: int) -> ndarray:
        rows = slice(block * self._R.shape[1], (block + 1) * self._R.shape[1])
        return _root(self._R[block], latent.variance, latent.gains[rows], latent.noise[rows])

    def draw(self) -> tuple[ndarray, ...]:
        """The present state as one row of `Draws`."""
        state, data = self._state, self._data
        settings = np.array([column_settings(state, j, data.columns, data.most_bends) for j in range(len(data.U))]).T
        latent = _latent(self._R, state, data)
        is_own, new_noise = data.campaigns == 0, noise_variance(state)
        if data.is_pass_fail:
            new_noise = 0.0  # it is part of the chance
        elif is_own.any() and (data.known_noise[is_own] >= 0).all():
            new_noise = np.median(latent.noise[is_own])
        own_warp = _warp_of(state, data.levels[: data.level_edges[1]], data.is_pass_fail)
        targets, noise = self._targets(latent) / latent.gains, latent.noise / latent.gains**2
        variances = np.array([latent.variance, new_noise])
        own_warp, plates = for_the_average_plate(own_warp, self._plates, self._drifts)
        return settings, own_warp, variances, targets, noise, self._likeness(), plates

    def _targets(self, latent: Latent) -> ndarray:
        """The latent value of each run."""
        data, values = self._data, latent.z.copy()
        for b, R in enumerate(self._R):
            rows = slice(b * len(R), (b + 1) * len(R))
            values[rows] = unfold(self._root(latent, b), latent.z[rows], data.censored[rows], self._free[rows])[0]
        if len(self._R) == 1 or not data.censored.any():
            return values
        # The blocks have drawn theirs apart, and a GP on all runs needs them to agree.
        R = _correlations(np.ones((1, len(values), len(values))), self._state, _EVERY_FACTOR, data)[0]
        covariance = (latent.variance * R + MEAN_VARIANCE) * np.outer(latent.gains, latent.gains)
        precision = inv(covariance + np.diag(latent.noise))
        return redraw(precision, latent.z, data.censored, values, 10 * _GIBBS_SWEEPS, self._rng)

    def _likeness(self) -> ndarray:
        """The correlation of each related campaign's results with our function. Their noise lowers it."""
        found = []
        for campaign in range(1, self._num_related + 1):
            flag, own = _place_of(campaign, self._state, self._data)
            _, gain, noise = related_settings(self._state, flag, own)
            signal = gain**2 * signal_variance(self._state)
            found.append(likeness(self._state, flag) * math.sqrt(signal / (signal + noise)))
        return np.array(found)


def _moves(num_columns: int, num_related: int) -> ndarray:
    """Rows of a start in the state, a size, and the factors that change.

    Each column's numbers move together. Then come signal and noise, and the warp, of each campaign,
    and before ours the numbers that all columns share.
    """
    moves = [(3 * j, 3, j) for j in range(num_columns)]
    for campaign in range(num_related + 1):
        start = 3 * num_columns + CAMPAIGN_SIZE * campaign
        if campaign == num_related:
            moves.append((start, 2, _EVERY_FACTOR))
            start += 2
        moves += [(start, 2, _NO_FACTOR), (start + 2, 4, _NO_FACTOR)]
    return np.array(moves)


@jit
def _sweep(
    R: ndarray, state: ndarray, free: ndarray, moves: ndarray, prior: ndarray, data: Data, rng: Generator
) -> tuple[ndarray, ndarray]:
    ones, value = np.ones_like(R), log_likelihood(R, state, free, data)
    for move in range(len(moves)):
        start, size, changed = moves[move, 0], moves[move, 1], moves[move, 2]
        others = ones if changed == _EVERY_FACTOR else _divided(R, _correlations(ones, state, changed, data))
        level, angle = value - rng.standard_exponential(), 2 * math.pi * rng.random()
        low, high, partner = angle - 2 * math.pi, angle, np.empty(size)
        for i in range(size):
            partner[i] = rng.standard_normal()
        while high - low > 1e-6:
            trial = state.copy()
            for i in range(size):
                mean, sd = prior[0, start + i], prior[1, start + i]
                trial[start + i] = (
                    mean + (state[start + i] - mean) * math.cos(angle) + sd * partner[i] * math.sin(angle)
                )
            trial_R = _correlations(others, trial, changed, data)
            trial_value = log_likelihood(trial_R, trial, free, data)
            if trial_value > level:
                state, R, value = trial, trial_R, trial_value
                break
            low, high = (angle, high) if angle < 0 else (low, angle)
            angle = low + (high - low) * rng.random()
    return state, R


@helper
def _divided(R: ndarray, factors: ndarray) -> ndarray:
    """In place of the factors. A loop compiles much sooner than the array expression."""
    for b in range(len(R)):
        for i in range(R.shape[1]):
            for k in range(R.shape[2]):
                factors[b, i, k] = R[b, i, k] / factors[b, i, k]
    return factors


@helper
def log_likelihood(R: ndarray, state: ndarray, free: ndarray, data: Data) -> float:
    """Up to a constant, with the warp's Jacobian. `R` holds the correlations within each block."""
    if not data.is_informative:
        return 0.0
    z, log_slopes, gains, noise, variance = _latent(R, state, data)
    size, total = R.shape[1], 0.0
    for b in range(len(R)):
        start, stop = b * size, (b + 1) * size
        L = _root(R[b], variance, gains[start:stop], noise[start:stop])
        total += unfold(L, z[start:stop], data.censored[start:stop], free[start:stop])[1]
        for run in range(start, stop):
            if not data.censored[run]:
                total += log_slopes[run]
    return total


@jit
def _move_censored(R: ndarray, state: ndarray, free: ndarray, data: Data, rng: Generator) -> ndarray:
    """New free numbers for the censored runs, under the same hyperparameters."""
    z, _, gains, noise, variance = _latent(R, state, data)
    free, size = free.copy(), R.shape[1]
    for b in range(len(R)):
        start, stop = b * size, (b + 1) * size
        L = _root(R[b], variance, gains[start:stop], noise[start:stop])
        limits, sides = z[start:stop], data.censored[start:stop]
        values = unfold(L, limits, sides, free[start:stop])[0]
        values = redraw(precision_of(L), limits, sides, values, _GIBBS_SWEEPS, rng)
        for i, number in enumerate(fold(L, limits, sides, slide(L, limits, sides, values, _SLIDES, rng))):
            free[start + i] = number
    return free


@jit
def _correlations(start: ndarray, state: ndarray, changed: int, data: Data) -> ndarray:
    """`start`, which has a matrix for each block, times the factors that a move changes."""
    R, size, columns = start.copy(), start.shape[1], data.columns
    z, slopes = np.empty_like(data.y), np.empty_like(data.y)
    for j in range(len(data.U)):
        if changed != _EVERY_FACTOR and changed != j and changed != columns.owners[j]:
            continue
        weight, rate, bend = column_settings(state, j, columns, data.most_bends)
        scale(data.U[j], rate, bend, columns.categorical[j], z, slopes)
        for b in range(len(R)):
            block = z[b * size : (b + 1) * size]
            multiply_by_factor(R[b], block, block, weight, columns.categorical[j])
    return R


@jit
def _latent(R: ndarray, state: ndarray, data: Data) -> Latent:
    edges = data.level_edges
    z, log_slopes = warp(data.y, _warp_of(state, data.levels[: edges[1]], data.is_pass_fail))
    # A few runs cannot show that they lie on one long slope, which would go on far past them.
    variance = signal_variance(state) / max(1 - _mean_within(R, data.campaigns), len(z) ** -3.0, 1e-4)
    learned = noise_variance(state)
    gains, noise = np.ones_like(z), np.empty_like(z)
    for i in range(len(z)):
        known = data.known_noise[i]
        noise[i] = jitter(variance) + (learned if known < 0 else known * math.exp(2 * log_slopes[i]))
    for campaign in range(1, len(edges) - 1):
        flag, own = _place_of(campaign, state, data)
        offset, gain, own_noise = related_settings(state, flag, own)
        row = _warp_of(own, data.levels[edges[campaign] : edges[campaign + 1]], data.is_pass_fail)
        values, slopes = warp(data.y, row)
        for run in range(len(z)):
            if data.campaigns[run] == campaign:
                z[run], log_slopes[run], gains[run] = values[run] - offset, slopes[run], gain
                noise[run] = jitter(variance) * gain**2 + own_noise
    return Latent(z, log_slopes, gains, noise, variance)


@helper
def _warp_of(state: ndarray, levels: ndarray, is_pass_fail: bool) -> ndarray:
    return verdict_link(state) if is_pass_fail else outcome_warp(state, levels)


@helper
def _place_of(campaign: int, state: ndarray, data: Data) -> tuple[int, ndarray]:
    """The column of a related campaign's flag, and its own numbers in the state."""
    start = 3 * len(data.U) + CAMPAIGN_SIZE * (campaign - 1)
    return len(data.U) - len(data.level_edges) + 1 + campaign, state[start : start + CAMPAIGN_SIZE]


@helper
def _mean_within(R: ndarray, campaigns: ndarray) -> float:
    """The mean correlation of two runs of one campaign."""
    total, pairs, size = 0.0, 0.0, R.shape[1]
    for b in range(len(R)):
        block = campaigns[b * size : (b + 1) * size]
        for i in range(size):
            for k in range(size):
                is_within = 1.0 if block[i] == block[k] else 0.0
                total += is_within * R[b, i, k]
                pairs += is_within
    return total / pairs


@jit
def _root(R: ndarray, variance: float, gains: ndarray, noise: ndarray) -> ndarray:
    """The Cholesky factor of one block's covariance. Written out, since LAPACK's call costs more at this size."""
    size = len(R)
    L = np.zeros((size + 3, size))
    for i in range(size):
        for j in range(i + 1):
            L[i, j] = gains[i] * gains[j] * (variance * R[i, j] + MEAN_VARIANCE)
    for j in range(size):
        square = L[j, j] + noise[j]
        for k in range(j):
            square -= L[j, k] * L[j, k]
        L[j, j] = math.sqrt(max(square, 1e-12))
        rate = 1 / L[j, j]
        for i in range(j + 1, size, 4):  # four sums side by side do not wait for each other
            rows = L[i : i + 4]
            a, b, c, d = rows[0, j], rows[1, j], rows[2, j], rows[3, j]
            for k in range(j):
                w = L[j, k]
                a, b, c, d = a - w * rows[0, k], b - w * rows[1, k], c - w * rows[2, k], d - w * rows[3, k]
            rows[0, j], rows[1, j], rows[2, j], rows[3, j] = a * rate, b * rate, c * rate, d * rate
    return L[:size]
