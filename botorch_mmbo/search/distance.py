"""DC, the paper's Algorithm 2: the best single point that keeps its distance, q times."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy import ndarray

from botorch_mmbo.search.joint import choose_jointly
from botorch_mmbo.search.request import Request
from botorch_mmbo.space.grid import MoveLimits
from botorch_mmbo.space.space import Constraint, Space


def choose_at_a_distance(request: Request) -> ndarray:
    radius = full_radius = 0.1 * math.sqrt(request.space.free.sum())

    def next_point(single: Request, batch: ndarray) -> ndarray:
        nonlocal radius
        space, centres = single.space, np.vstack([request.pending, batch])
        for trial in (*(radius / 2**halvings for halvings in range(8)), 0.0):
            balls = KeepAway(("the distance between points",), space.free, space, centres, trial)
            point = choose_jointly(replace(single, space=space.constrained(balls) if len(centres) else space))
            if len(point):
                radius = trial
                break
        return point

    batch = request.one_by_one(next_point)
    if radius < full_radius:
        request.notices.doubt(
            f"No room was left at a distance of {full_radius:.3g}, so the last points keep only {radius:.3g}."
        )
    return batch


@dataclass(frozen=True)
class KeepAway(Constraint):
    """A constraint that rules out a ball around each centre."""

    space: Space
    centres: ndarray
    radius: float

    def broken(self, X: ndarray) -> ndarray:
        is_close = np.zeros(len(X), dtype=bool)
        for centre in self.centres:
            is_close |= self.space.distances(X, centre) < self.radius
        return is_close[:, None]

    def mend(self, X: ndarray, limits: MoveLimits, earlier: Space) -> ndarray:
        """Push points out to the surface of a ball, where the best ones usually lie."""
        width, X = self.space.width, earlier.settle(X, limits)
        ease = np.square(limits.give / width) * self.space.continuous
        for _ in range(4):
            distances = self.space.distances(X[:, None], self.centres)
            shortfall = (self.radius * (1 + 1e-6)) ** 2 - distances.min(axis=1) ** 2
            offsets = (X - self.centres[distances.argmin(axis=1)]) / width
            push = offsets * ease
            a, b = np.square(push).sum(axis=1), (push * offsets).sum(axis=1)
            length = (np.sqrt(b**2 + a * shortfall.clip(min=0)) - b) / np.where(a > 0, a, 1)
            X = earlier.settle(X + length[:, None] * push * width, limits)
        return X
