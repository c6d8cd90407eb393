"""What every constraint on a single point offers to a `Space`."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple, Protocol

from numpy import ndarray

if TYPE_CHECKING:
    from botorch_mmbo.space.space import Space


class MoveLimits(NamedTuple):
    """Where each of n points may go while it is mended. Each array is `n x d`."""

    lower: ndarray
    upper: ndarray
    give: ndarray  # distance along each input counts in these units, and an input with no give stays put

    def of_rows(self, rows: ndarray) -> MoveLimits:
        """A copy, so that it can be narrowed."""
        return MoveLimits(self.lower[rows], self.upper[rows], self.give[rows])


class Constraint(Protocol):
    """One or more rules of the same kind. A new kind of rule is a new class with these members."""

    @property
    def names(self) -> tuple[str, ...]:
        """What messages call each rule."""

    @property
    def columns(self) -> ndarray:
        """A mask of the inputs that the rules involve."""

    @property
    def bars_past_runs(self) -> bool:
        """Whether a past run that breaks a rule stays off the front."""

    def broken(self, X: ndarray) -> ndarray:
        """`n x rules`: which rules each point breaks. NaN is a value still to be chosen, and breaks none."""

    def mend(self, X: ndarray, limits: MoveLimits, earlier: Space) -> ndarray:
        """Points near `X` that keep the rules, where that can be done.

        `earlier` has only the constraints before this one, and its `settle` brings moved points back within them.
        """
