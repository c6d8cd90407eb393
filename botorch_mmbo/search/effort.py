"""How hard the search works. `benchmarks/defaults.py` measures what each number buys."""

from dataclasses import dataclass

from botorch_mmbo.search.landscape import Landscape
from botorch_mmbo.space.space import Space


@dataclass(frozen=True)
class Effort:
    pool: int  # points in the first pool
    scouts: int  # points that climb on their own before each round
    steps: int  # of that climb
    hop_options: int  # other levels that a scout tries at each hop
    neighbours: int  # new points near the batch and the scouts, in each round
    reserve: int  # points carried from one round's pool to the next
    rounds: int
    groups: int  # parts of the batch that are dropped and refilled in each round
    evals: int  # of each round's joint polish
    last_evals: int = 25  # of one more polish, if the rounds end while they still gain
    stride: float = 0.1  # of a scout's first step, as a share of each range
    worth_a_round: float = 2e-3  # the rounds end when one adds less than this share
    worth_a_swap: float = 0.0  # they also end when no point of the pool would add this share to the batch


def is_plain(landscape: Landscape, space: Space) -> bool:
    """Whether the search is of a box, on a GP with one stationary kernel, with no constraints of any kind."""
    is_a_box = space.choices is None and (space.unconstrained == space.free).all() and not space.blocks
    return bool(is_a_box) and landscape.is_fused(space.lower[None])


def default_effort(q: int, m: int, d: int, on_paths: bool, is_plain: bool = False) -> Effort:
    """More objectives mean more local optima, and more inputs mean longer climbs."""
    if not on_paths:  # a joint posterior sample costs the cube of its size
        return Effort(
            pool=256 + q, scouts=8, steps=8, hop_options=8, neighbours=48 + q, reserve=64, rounds=3, groups=8, evals=25
        )
    if is_plain and m <= 3 and q <= 16:
        return _effort_in_a_plain_box(q, max(m, 2), d)
    niches = min(max(m - 1, 1), 3)
    covers_front = m == 2 and q > 16  # so many points on a curve leave few gaps to find
    return Effort(
        pool=512 * niches + 4 * q,
        scouts=16 if covers_front else 16 * niches + q // 2,
        steps=(6 if covers_front else 8) + min(d // 8, 8),
        hop_options=max(24 // niches, 12),
        neighbours=128 + 2 * q,
        reserve=128 + q,
        rounds=4 if q <= 16 else 2,
        groups=4 if covers_front else 8,
        evals=12 if covers_front else 25,
        last_evals=0 if covers_front else 25,
    )


def _effort_in_a_plain_box(q: int, m: int, d: int) -> Effort:
    """On a plain problem, a small batch has nearly all its value after a few short rounds."""
    return Effort(
        pool=256 * (m - 1),
        scouts=max(8 * m, 12 + q // 2),
        steps=min(5 + d // 6, 16),
        hop_options=0,
        neighbours=32 + 2 * q,
        reserve=40 + q,
        rounds=4,
        groups=4,
        evals=min(6 + d // 4, 25),
        last_evals=min(max(d, 14), 25),
        stride=0.2,
        worth_a_round=0.01,
        worth_a_swap=0.03 / max(d, 1) if m == 2 else 0.0,  # with more inputs, a pool misses more
    )
