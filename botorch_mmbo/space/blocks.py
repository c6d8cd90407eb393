"""Inputs that may take only a few settings in one batch, such as the temperatures of three heating blocks."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy import ndarray


class Blocks(NamedTuple):
    settings: int
    capacity: float = math.inf  # the most runs that one setting holds

    def describe(self, name: str) -> str:
        settings = "one setting" if self.settings == 1 else f"at most {self.settings} settings"
        room = f", with at most {self.capacity:g} runs each" if self.capacity < math.inf else ""
        return f"{settings} of {name}{room}"

    def broken(self, values: ndarray) -> ndarray:
        """Which of a batch's values are one setting too many, or one that is over its capacity."""
        _, setting, counts = np.unique(values, return_inverse=True, return_counts=True)
        return (setting >= self.settings) | (counts[setting] > self.capacity)


def admits(blocks: Mapping[int, Blocks], batch: ndarray, X: ndarray) -> ndarray:
    """A mask of the points `X` that could each join the batch."""
    is_admitted = np.ones(len(X), dtype=bool)
    for j, (most, capacity) in blocks.items():
        used, counts = np.unique(batch[:, j], return_counts=True)
        is_admitted &= ~np.isin(X[:, j], used[counts >= capacity]) & (len(used) < most or np.isin(X[:, j], used))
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
