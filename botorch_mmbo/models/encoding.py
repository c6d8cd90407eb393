"""From points to the columns that the default model's kernel sees."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor

from botorch_mmbo.space.conditions import Conditions
from botorch_mmbo.space.space import Space

# The kinds of column. A trait is a principal component of a category's descriptors.
NUMBER, CATEGORY, TRAIT, CAMPAIGN = range(4)
_NO_CONDITIONS = Conditions()
_MOST_TRAITS = 4
_LEAST_SHARE = 0.03  # of the first trait's variance, for another to be kept


class KernelColumns(NamedTuple):
    """The inputs come first, then the traits, any progress of the runs, and a flag for each related campaign."""

    kinds: ndarray
    categorical: ndarray  # whether its values are only ever the same or different
    owners: ndarray  # for a trait, the column of its category; otherwise its own
    shares: ndarray  # for a trait, its share of the descriptors' variance; for their category, the sum
    num_inputs: int


class Traits(NamedTuple):
    values: ndarray  # on the unit interval: a row for each level, and one more for any other level
    shares: ndarray

    @classmethod
    def of(cls, descriptors: ndarray) -> Self:
        """From a row of numbers for each level, in any scales. A NaN counts as the mean of its column."""
        is_given = np.isfinite(descriptors)
        known = np.ma.masked_invalid(descriptors)
        varies = (known.ptp(axis=0) > 1e-9 * abs(known).max(axis=0)).filled(False)
        scores = (known[:, varies].anom(axis=0) / known[:, varies].std(axis=0)).filled(0.0)
        directions, sizes, _ = np.linalg.svd(scores, full_matrices=False)
        shares = sizes**2 / np.square(sizes).sum()
        # Two levels differ in one way only, which "same level or not" says already.
        most = np.clip(is_given.any(axis=1).sum() - 2, 0, _MOST_TRAITS)
        count = min(int((shares >= _LEAST_SHARE * shares.max(initial=0)).sum()), most)
        values = np.vstack([directions[:, :count], np.zeros(count)])
        values *= np.where((values**3).sum(axis=0) < 0, -1, 1)  # the sign that an SVD gives is arbitrary
        return cls((values - values.min(axis=0)) / np.ptp(values, axis=0), shares[:count] / shares[:count].sum())


@dataclass(frozen=True)
class Encoding:
    """Numbers go on the unit interval, and categories are numbered from 0."""

    lower: ndarray
    width: ndarray
    levels: dict[int, ndarray]  # of each category, in rising order
    traits: dict[int, Traits] = field(default_factory=dict)
    num_related: int = 0
    has_progress: bool = False  # whether some results were read before the end of their runs
    conditions: Conditions = _NO_CONDITIONS

    @classmethod
    def over(cls, X: ndarray, ends: ndarray, categories: Mapping[int, ndarray]) -> Self:
        """For points within the `2 x d` ends, and for the runs `X`, which may lie outside them."""
        rows = np.vstack([X, ends])
        width = np.ptp(rows, axis=0)
        levels = {j: np.union1d(listed, X[:, j]) for j, listed in categories.items()}
        return cls(rows.min(axis=0), np.where(width > 0, width, 1.0), levels)

    @classmethod
    def of(cls, space: Space, X: ndarray) -> Self:
        categories = {j: space.levels[j] for j in np.flatnonzero(space.categorical).tolist()}
        return replace(cls.over(space.conditions.rested(X), space.ends, categories), conditions=space.conditions)

    def described(self, descriptors: Mapping[int, Mapping[float, ndarray]]) -> Self:
        """With the traits of some categories, from the descriptors of each of their levels."""
        traits = {}
        for j, rows in sorted(descriptors.items()):
            blank = np.full_like(next(iter(rows.values())), np.nan)
            traits[j] = Traits.of(np.array([rows.get(level, blank) for level in self.levels[j]]))
        return replace(self, traits=traits)

    @cached_property
    def columns(self) -> KernelColumns:
        d = len(self.lower)
        parents = [j for j, traits in self.traits.items() for _ in traits.shares]
        kinds = np.array(
            [CATEGORY if j in self.levels else NUMBER for j in range(d)]
            + [TRAIT] * len(parents)
            + [NUMBER] * self.has_progress
            + [CAMPAIGN] * self.num_related
        )
        owners, shares = np.arange(len(kinds)), np.zeros(len(kinds))
        owners[kinds == TRAIT] = parents
        shares[kinds == TRAIT] = [share for traits in self.traits.values() for share in traits.shares]
        shares[parents] = 1
        return KernelColumns(kinds, (kinds == CATEGORY) | (kinds == CAMPAIGN), owners, shares, d)

    @property
    def categorical(self) -> ndarray:
        """A mask of the inputs."""
        return self.columns.categorical[: len(self.lower)]

    def __call__(self, X: Tensor, campaign: int = 0, progress: ndarray | float = 1.0) -> Tensor:
        """Campaign 0 is our own. A result at the end of its run has a progress of 1."""
        if X.shape[-1] != len(self.lower):
            raise ValueError(f"`X` has {X.shape[-1]} columns, and the model takes {len(self.lower)}.")
        X = self.conditions.rested(X.to("cpu", torch.float64))
        U = (X - torch.from_numpy(self.lower)) / torch.from_numpy(self.width)
        for j, levels in self.levels.items():
            values, known = X[..., j].detach().contiguous(), torch.from_numpy(levels)
            nearest = torch.bucketize(values, (known[1:] + known[:-1]) / 2)
            # A float32 copy of a level is slightly off. Any other value is a level that was never run.
            U[..., j] = torch.where(torch.isclose(values, known[nearest], rtol=1e-6), nearest, len(levels))
        for j in self.levels.keys() & self.conditions.needs.keys():  # an inactive category is like none of its levels
            U[..., j][~torch.from_numpy(self.conditions.active(X)[..., j])] = len(self.levels[j])
        if not self.traits and not self.num_related and not self.has_progress:
            return U
        traits = [torch.from_numpy(one.values)[U[..., j].detach().long()] for j, one in self.traits.items()]
        flags = (torch.arange(1, self.num_related + 1) == campaign).expand(*U.shape[:-1], -1)
        shares = torch.as_tensor(progress, dtype=U.dtype).expand(U.shape[:-1])[..., None]
        return torch.cat([U, *traits, *[shares] * self.has_progress, flags], dim=-1)
