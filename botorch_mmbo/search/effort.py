"""How hard the search works: each stage goes on for as long as it gains enough for what it costs."""

from collections.abc import Sequence
from dataclasses import dataclass

# What each kind of work is charged. A scout's step counts for more, since the polish would make up much of its gain.
POLISH_STEP, SCOUT_STEP, ROUND = 1, 30, 45


@dataclass(frozen=True)
class Effort:
    pool: int  # points in the first pool
    scouts: int  # points that climb on their own before each round
    neighbours: int  # new points near the batch and the scouts, in each round
    reserve: int  # points carried from one round's pool to the next
    hop_options: int = 12  # other levels that a scout tries at each hop
    groups: int = 3  # parts of the batch that are dropped and refilled in each round
    most_rounds: int = 4
    most_steps: int = 25  # of one climb or polish
    least_gain: float = 1e-3  # for each unit of work, as a share of the batch's value

    def is_worth(self, gain: float, value: float, work: float) -> bool:
        return gain > self.least_gain * work * abs(value)

    def has_stalled(self, values: Sequence[float], steps: int, work: float, beside: float) -> bool:
        """By the last few `steps`, from the best value after each. `beside` is that of the rest of the batch."""
        if len(values) >= self.most_steps:
            return True
        if len(values) <= steps:
            return False
        gain = values[-1] - values[-1 - steps]
        return not self.is_worth(gain, abs(values[-1]) + beside, steps * work)


def default_effort(q: int, m: int, on_paths: bool) -> Effort:
    """More objectives mean more local optima. Without paths, a pool costs the cube of its size."""
    niches = min(max(m - 1, 1), 3)
    return Effort(
        pool=256 * (niches if on_paths else 1) + 2 * q,
        scouts=6 + 3 * niches + q // 2,
        neighbours=48 + 2 * q,
        reserve=40 + q,
        least_gain=1e-3 if q > 1 else 1e-4,  # a lone point is cheap, and has no others to make up for it
    )
