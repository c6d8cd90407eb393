"""What every constraint on a single point offers to a `Space`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

from numpy import ndarray


class Constraint(Protocol):
    """One or more rules of the same kind. A new kind of rule is a new class with these members."""

    @property
    def names(self) -> tuple[str, ...]:
        """What messages call each rule."""

    @property
    def columns(self) -> ndarray:
        """A mask of the inputs that the rules involve."""

    def broken(self, X: ndarray) -> ndarray:
        """`n x rules`: which rules each point breaks."""

    def mend(self, X: ndarray, give: ndarray, settle: Callable[[ndarray], ndarray]) -> ndarray:
        """Points near `X` that keep the rules, where that can be done.

        Distance along each input counts in units of `give`, and an input with no give stays put.
        `settle` brings moved points back within the bounds, the levels and the earlier constraints.
        """
