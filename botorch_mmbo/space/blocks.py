"""Inputs that may take only a few settings in one batch, such as the temperatures of three heating blocks."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from botorch_mmbo.space.conditions import Part, matches


class Blocks(NamedTuple):
    settings: int
    capacity: float = math.inf  # the most runs that one setting holds
    needs: tuple[Part, ...] = ()  # of a conditional input. A run in which it is inactive takes no place

    def describe(self, name: str) -> str:
        settings = "one setting" if self.settings == 1 else f"at most {self.settings} settings"
        room = f", with at most {self.capacity:g} runs each" if self.capacity < math.inf else ""
        return f"{settings} of {name}{room}"

    def seats(self, X: ndarray) -> ndarray:
        """A mask of the points that take a place."""
        return matches(self.needs, X)

    def tally(self, X: ndarray, column: int) -> tuple[ndarray, ndarray]:
        """The settings that are in use, and the number of runs at each."""
        return np.unique(X[self.seats(X), column], return_counts=True)

    def broken(self, batch: ndarray, column: int) -> ndarray:
        """Which points are at one setting too many, or at one that is over its capacity."""
        used, counts = self.tally(batch, column)
        is_allowed = (np.arange(len(used)) < self.settings) & (counts <= self.capacity)
        return self.seats(batch) & ~np.isin(batch[:, column], used[is_allowed])


def admits(blocks: Mapping[int, Blocks], batch: ndarray, X: ndarray) -> ndarray:
    """A mask of the points `X` that could each join the batch."""
    is_admitted = np.ones(len(X), dtype=bool)
    for j, one in blocks.items():
        used, counts = one.tally(batch, j)
        is_offered = len(used) < one.settings or np.isin(X[:, j], used)
        has_room = is_offered & ~np.isin(X[:, j], used[counts >= one.capacity])
        is_admitted &= has_room | ~one.seats(X)
    return is_admitted


def admitted(blocks: Mapping[int, Blocks], batch: ndarray, X: ndarray, most: float = math.inf) -> ndarray:
    """The batch, with each point of `X` in turn that can join it."""
    while len(batch) < most and len(X := X[admits(blocks, batch, X)]):
        batch, X = np.vstack([batch, X[:1]]), X[1:]
    return batch


def grouped(blocks: Mapping[int, Blocks], batch: ndarray) -> ndarray:
    """An order of the rows that keeps each setting together, and otherwise keeps the order as far as it can."""
    firsts = [(batch[:, j, None] == batch[:, j]).argmax(axis=1) for j in blocks if len(batch)]
    return np.lexsort([np.arange(len(batch)), *reversed(firsts)])
