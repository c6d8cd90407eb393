"""What the lab knows beside its own runs, in the coordinates of a `Space`. It loads no torch."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from numpy import ndarray

if TYPE_CHECKING:
    from torch import Tensor

# From `... x d` points to the `...` exact values of one outcome.
Formula = Callable[["Tensor"], "Tensor"]


class Related(NamedTuple):
    """A neighbouring campaign. A level that the space lacks has a number of its own in `X`."""

    name: str
    X: ndarray
    Y: ndarray  # a column for each of our outcomes; NaN where it has no result


@dataclass(frozen=True)
class Knowledge:
    formulas: Mapping[int, Formula] = field(default_factory=dict)  # by outcome
    descriptors: Mapping[int, Mapping[float, ndarray]] = field(default_factory=dict)  # by input, and then by level
    related: Sequence[Related] = ()


NOTHING = Knowledge()
