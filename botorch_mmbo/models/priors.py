"""The default model's priors, as maps from standard normal numbers to its hyperparameters.

A state has three numbers for each column of the kernel, six for each related campaign, and then the
eight that are named below. Most priors keep much of their mass near "no effect", and have a long tail.
So a plain outcome is learned from few runs, and an odd one can still be followed. The outcome's
variance among the runs is about 1.
"""

import math

import numpy as np
from numpy import ndarray

from botorch_mmbo._compiled import helper
from botorch_mmbo.models import warp as warps
from botorch_mmbo.models.encoding import CAMPAIGN, KernelColumns
from botorch_mmbo.models.warp import warp

# All inputs share the first two, so that what holds for most is expected of the rest.
ALL_WEIGHTS, ALL_LENGTHS, SIGNAL, NOISE, CENTRE, UNIT, LOW_POWER, HIGH_POWER = range(-8, 0)
CAMPAIGN_SIZE = 6  # a related campaign has the last six of those for itself


def first_state(num_columns: int, num_related: int) -> ndarray:
    """Short length scales and little noise. A chain that starts from long ones takes a ripple for noise."""
    state = np.zeros(3 * num_columns + CAMPAIGN_SIZE * num_related + 8)
    state[1 : 3 * (num_columns - num_related) : 3], state[ALL_LENGTHS], state[NOISE] = -2.0, -2.0, -2.0
    return state


def state_prior(size: int, is_pass_fail: bool) -> ndarray:
    """`2 x size`: the mean and the standard deviation of each number of the state.

    Verdicts show little detail, and they range from a sharp line to pure chance.
    """
    prior = np.array([np.zeros(size), np.ones(size)])
    if is_pass_fail:
        prior[:, ALL_LENGTHS], prior[:, NOISE] = (1.5, 1.0), (0.5, 2.0)
    return prior


@helper
def column_settings(state: ndarray, j: int, columns: KernelColumns, most_bends: ndarray) -> tuple[float, float, float]:
    """The weight, the rate and the bend of column j."""
    if columns.kinds[j] == CAMPAIGN:
        return 1 - max(abs(likeness(state, j)), 1e-3), 1.0, 0.0
    stretch = 0.7 * state[3 * j + 1] + 0.5 * state[ALL_LENGTHS]
    length = max(math.exp(-0.1 + stretch + 0.5 * max(stretch, 0) ** 2), 0.02)
    bend = min(max(1.2 * state[3 * j + 2] * abs(state[3 * j + 2]) ** 1.5, -most_bends[j, 1]), most_bends[j, 0])
    return 1 / (1 + math.exp(-min(_log_odds(state, j, columns), 9))), math.sqrt(5) / length, bend


@helper
def _log_odds(state: ndarray, j: int, columns: KernelColumns) -> float:
    """Of a weight. The more inputs there are, the less each matters. A category shares its own with its traits."""
    owner = columns.owners[j]
    logit = (-2.0 if columns.categorical[owner] else -1.4) - math.log(max(columns.num_inputs / 5, 1))
    logit += 1.4 * state[3 * owner] - 0.5 * min(state[3 * owner], 0) ** 2 + 0.8 * state[ALL_WEIGHTS]
    if not columns.shares[j]:
        return logit
    trust = 1 + 2 * state[3 * owner + 2]  # the log odds that descriptors explain how the levels differ
    if j == owner:
        return logit - math.log1p(math.exp(trust))
    return logit - math.log1p(math.exp(-trust)) + math.log(columns.shares[j]) + 1.2 + state[3 * j]


@helper
def likeness(state: ndarray, j: int) -> float:
    """The correlation of our function with that of the campaign whose flag is column j."""
    return math.tanh(0.8 + 0.8 * state[3 * j])


@helper
def related_settings(state: ndarray, j: int, own: ndarray) -> tuple[float, float, float]:
    """That campaign's results are an offset, plus a gain times a function like ours, plus noise of this variance.

    `own` holds its six numbers. They reach further than ours do, as far as results that are all noise.
    """
    signal = math.exp(0.5 * own[SIGNAL] - 0.5 * min(own[SIGNAL], 0) ** 2)
    gain = math.copysign(math.sqrt(max(signal, 1e-4) / signal_variance(state)), likeness(state, j))
    return 0.5 * state[3 * j + 1], gain, math.exp(-2.5 + 1.8 * own[NOISE] - 0.8 * min(own[NOISE], 0) ** 2)


@helper
def signal_variance(state: ndarray) -> float:
    """Of the function among the runs. The data settle this whatever the other numbers are, which speeds the chain."""
    return math.exp(0.8 * state[SIGNAL])


@helper
def noise_variance(state: ndarray) -> float:
    """A few percent is typical, and the lower tail reaches the none of a simulation."""
    return math.exp(-3.3 + 1.5 * state[NOISE] - 0.8 * min(state[NOISE], 0) ** 2)


@helper
def outcome_warp(state: ndarray, levels: ndarray) -> ndarray:
    """The centre is a quantile of the distinct results, and the unit follows their spacing there, on any scale."""
    share = 0.5 * math.erfc(-state[CENTRE] / math.sqrt(2))
    low, high = max(share - 0.25, 0.0), min(share + 0.25, 1.0)
    spacing = (_quantile(levels, high) - _quantile(levels, low)) / (high - low)
    row = np.zeros(warps.SIZE)
    row[warps.CENTRE], row[warps.SPREAD] = _quantile(levels, share), 1.0
    row[warps.UNIT] = 0.3 * spacing * math.exp(state[UNIT])
    row[warps.LOW_POWER], row[warps.HIGH_POWER] = _power(state[LOW_POWER]), _power(state[HIGH_POWER])
    z = warp(levels, row)[0]
    row[warps.MEAN], row[warps.SPREAD] = z.mean(), z.std()
    return row


@helper
def verdict_link(state: ndarray) -> ndarray:
    """What stands in for the warp of a pass/fail outcome."""
    row = np.zeros(warps.SIZE)
    row[warps.VERDICT_NOISE] = math.sqrt(noise_variance(state) + 1e-7)
    return row


@helper
def _power(normal: float) -> float:
    return max(1 + 0.45 * normal * abs(normal), 1e-3)


@helper
def _quantile(levels: ndarray, share: float) -> float:
    place = share * (len(levels) - 1)
    below = min(int(place), len(levels) - 2)
    return levels[below] + (place - below) * (levels[below + 1] - levels[below])
