"""A kernel as a weighted sum of waves. Those of a sum lie side by side, and those of a product add frequencies."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

# Levels that no run has tried are told apart by a hash. With two primes, this many integers in a row all differ.
_UNTRIED_ROWS = 127
_HASH_FACTOR = 1009


class TriedLevels(NamedTuple):
    """An unordered input, and the sorted levels that the runs have tried."""

    column: int
    levels: tuple[float, ...]

    @property
    def num_rows(self) -> int:
        return len(self.levels) + _UNTRIED_ROWS

    def rows(self, X: Tensor) -> Tensor:
        """Where each of `... x d` points finds its level in a table."""
        values = X[..., self.column].contiguous()
        levels = values.new_tensor(self.levels)
        rank = torch.searchsorted(levels, values).clamp_max(len(levels) - 1)
        hashed = ((values - levels[0]) * _HASH_FACTOR).round().remainder(_UNTRIED_ROWS).long()
        return torch.where(levels[rank] == values, rank, len(levels) + hashed)


@dataclass(frozen=True)
class Waves:
    """k(x, y) is about the sum over F waves of share * sign(x) * sign(y) * cos(frequency . (x - y)), for G GPs."""

    frequencies: Tensor  # G x d x F
    shares: Tensor  # G x F
    signs: dict[TriedLevels, Tensor]  # G x rows x F. A point's sign is the product over the categories.

    def beside(self, other: Waves) -> Waves:
        """The waves of the sum of two kernels."""
        return Waves(
            torch.cat([self.frequencies, other.frequencies], dim=-1),
            torch.cat([self.shares, other.shares], dim=-1),
            {key: torch.cat([self._table(key), other._table(key)], dim=-1) for key in self.signs | other.signs},
        )

    def times(self, other: Waves, generator: torch.Generator) -> Waves:
        """The waves of the product. They pair up at random, since each kernel draws its own in a pattern."""
        order = torch.randperm(self.shares.shape[-1], generator=generator)
        shares = self.shares * other.shares[:, order]
        variance = self.shares.sum(dim=-1, keepdim=True) * other.shares.sum(dim=-1, keepdim=True)
        return Waves(
            self.frequencies + other.frequencies[..., order],
            shares * variance / shares.sum(dim=-1, keepdim=True).clamp_min(1e-300),
            {key: self._table(key) * other._table(key)[..., order] for key in self.signs | other.signs},
        )

    def _table(self, category: TriedLevels) -> Tensor:
        if category in self.signs:
            return self.signs[category]
        return self.shares.new_ones(len(self.shares), category.num_rows, self.shares.shape[-1], dtype=torch.float32)
