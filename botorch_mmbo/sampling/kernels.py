"""One small class for each kind of kernel. Each holds G settings of its hyperparameters, and knows the n runs."""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import accumulate, combinations_with_replacement, pairwise

import torch
from torch import Generator, Tensor

from botorch_mmbo._pullback import Pullback
from botorch_mmbo.sampling.features import draw_spectrum, matern
from botorch_mmbo.sampling.waves import TriedLevels, Waves


class Kernel(ABC):
    @property
    def num_terms(self) -> int:
        """How many kernels share out its waves."""
        return 1

    @property
    def polynomials(self) -> list["Polynomial"]:
        """Its terms that have exact features in place of waves."""
        return []

    @abstractmethod
    def with_runs(self, X: Tensor) -> tuple[Tensor, Pullback]:
        """The `G x N x n` covariances between `G x N x d` points and the runs."""

    @abstractmethod
    def waves(self, count: int, tail_power: float, generator: Generator) -> Waves:
        """`count` random waves. The further `tail_power` exceeds 1, the more often rare waves are drawn."""


class Stationary(Kernel):
    """Matérn of smoothness nu, or for nu = inf RBF, on some columns. `lengthscale` is `G x 1 x len(columns)`."""

    def __init__(self, runs: Tensor, columns: Tensor, lengthscale: Tensor, nu: float) -> None:
        self.nu = nu
        # The other columns get a rate of zero, which is quicker than picking columns at every call.
        squares = runs.new_zeros(len(runs), 1, runs.shape[-1]).index_add_(-1, columns, lengthscale**-2)
        self._columns, self.rates = columns.unique(), squares.sqrt()
        self._runs = runs * self.rates
        self._columns_of_runs = self._runs.mT.contiguous()
        self._norms = self._columns_of_runs.square().sum(dim=1, keepdim=True)

    def with_runs(self, X: Tensor) -> tuple[Tensor, Pullback]:
        Z = X * self.rates
        norms = self._norms + (Z * Z).sum(dim=-1, keepdim=True)
        values, slopes = matern(norms.baddbmm_(Z, self._columns_of_runs, beta=-0.5), self.nu)

        def pull_back(upstream: Tensor) -> Tensor:
            pulls = upstream * slopes
            return torch.bmm(pulls, self._runs).addcmul_(Z, pulls.sum(dim=-1, keepdim=True), value=-1).mul_(self.rates)

        return values, pull_back

    def waves(self, count: int, tail_power: float, generator: Generator) -> Waves:
        seed = int(torch.randint(2**31, (), generator=generator))
        unit, shares = draw_spectrum(count, len(self._columns), self.nu, seed, tail_power)
        frequencies = self.rates.new_zeros(self.rates.shape[-1], count)
        frequencies[self._columns] = unit.to(frequencies)
        return Waves(self.rates.mT * frequencies, shares.to(frequencies).expand(len(self.rates), -1), {})


class Categorical(Kernel):
    """BoTorch's kernel for categories: each column in which two points differ multiplies it by exp(-cost)."""

    def __init__(self, runs: Tensor, columns: Tensor, lengthscale: Tensor) -> None:
        self._columns, self._runs, self._width = columns, runs[..., columns], runs.shape[-1]
        self._costs = 1 / (len(columns) * lengthscale[:, 0])  # G x columns

    def with_runs(self, X: Tensor) -> tuple[Tensor, Pullback]:
        levels = X[..., self._columns]
        total = X.new_zeros(*X.shape[:2], self._runs.shape[1])
        for j in range(len(self._columns)):
            total.addcmul_(levels[:, :, None, j] != self._runs[:, None, :, j], self._costs[:, j, None, None])
        return total.neg_().exp_(), lambda _: torch.zeros_like(X)

    def waves(self, count: int, tail_power: float, generator: Generator) -> Waves:
        """A wave ignores a column with chance exp(-cost), and otherwise has a random sign for each of its levels."""
        boost = (1 - 1 / tail_power) / (1 + len(self._columns) / 2)
        shares = self._costs.new_ones(len(self._costs), count)
        signs: dict[TriedLevels, Tensor] = {}
        for j, column in enumerate(self._columns.tolist()):
            chance = -torch.expm1(-self._costs[:, j, None])
            drawn_chance = chance + (1 - chance) * boost
            is_on = (torch.randperm(count, generator=generator).to(shares) + 0.5) / count < drawn_chance
            shares = shares * torch.where(is_on, chance / drawn_chance, 1 / (1 - boost))
            category = TriedLevels(column, tuple(self._runs[..., j].unique().tolist()))
            flips = torch.randint(2, (category.num_rows, count), generator=generator, dtype=torch.float32)
            signs[category] = signs.get(category, 1) * (1 - 2 * flips * is_on[:, None])
        frequencies = shares.new_zeros(len(shares), self._width, count)
        return Waves(frequencies, shares / shares.sum(dim=-1, keepdim=True), signs)


@dataclass(frozen=True)
class Polynomial(Kernel):
    """(z . z') ** power, where z is the inputs times `rates`, and then a constant. It may be no factor of a product."""

    runs: Tensor
    centre: Tensor  # which was taken off the inputs
    rates: Tensor  # G x 1 x (columns + 1)
    columns: Tensor
    power: int

    @property
    def num_terms(self) -> int:
        return 0

    @property
    def polynomials(self) -> list["Polynomial"]:
        return [self]

    def with_runs(self, X: Tensor) -> tuple[Tensor, Pullback]:
        runs = self._scaled(self.runs)
        products = self._scaled(X) @ runs.mT
        slopes = self.power * products ** (self.power - 1)
        return products**self.power, lambda upstream: self._pull_back((upstream * slopes) @ runs)

    def waves(self, count: int, tail_power: float, generator: Generator) -> Waves:
        size, _, width = self.runs.shape
        return Waves(self.runs.new_zeros(size, width, count), self.runs.new_zeros(size, count), {})

    @property
    def num_features(self) -> int:
        return len(self._monomials[0])

    def features(self, X: Tensor) -> tuple[Tensor, Pullback]:
        """`G x N x monomials`, whose inner products are the kernel."""
        (positions, weights), Z = self._monomials, self._scaled(X)
        factors = Z[..., positions]

        def pull_back(upstream: Tensor) -> Tensor:
            by_Z = torch.zeros_like(Z)
            for i in range(self.power):
                others = factors[..., :i].prod(dim=-1) * factors[..., i + 1 :].prod(dim=-1)
                by_Z.index_add_(-1, positions[:, i], upstream * weights * others)
            return self._pull_back(by_Z)

        return factors.prod(dim=-1) * weights, pull_back

    @cached_property
    def _monomials(self) -> tuple[Tensor, Tensor]:
        """The positions in z of each one's factors, and the root of its multinomial coefficient."""
        positions = list(combinations_with_replacement(range(self.rates.shape[-1]), self.power))
        repeats = [math.prod(map(math.factorial, Counter(one).values())) for one in positions]
        weights = (math.factorial(self.power) / self.rates.new_tensor(repeats)).sqrt()
        return torch.tensor(positions), weights

    def _scaled(self, X: Tensor) -> Tensor:
        return torch.nn.functional.pad((X + self.centre)[..., self.columns], (0, 1), value=1.0) * self.rates

    def _pull_back(self, by_Z: Tensor) -> Tensor:
        gradient = by_Z.new_zeros(*by_Z.shape[:2], len(self.centre))
        return gradient.index_add_(-1, self.columns, (by_Z * self.rates)[..., :-1])


@dataclass(frozen=True)
class Scaled(Kernel):
    base: Kernel
    variance: Tensor  # G x 1 x 1

    @property
    def num_terms(self) -> int:
        return self.base.num_terms

    @property
    def polynomials(self) -> list[Polynomial]:
        return [replace(one, rates=one.rates * self.variance ** (0.5 / one.power)) for one in self.base.polynomials]

    def with_runs(self, X: Tensor) -> tuple[Tensor, Pullback]:
        values, pull_back = self.base.with_runs(X)
        return values * self.variance, lambda upstream: pull_back(upstream) * self.variance

    def waves(self, count: int, tail_power: float, generator: Generator) -> Waves:
        waves = self.base.waves(count, tail_power, generator)
        return replace(waves, shares=waves.shares * self.variance[:, 0])


@dataclass(frozen=True)
class Sum(Kernel):
    terms: Sequence[Kernel]

    @property
    def num_terms(self) -> int:
        return sum(term.num_terms for term in self.terms)

    @property
    def polynomials(self) -> list[Polynomial]:
        return [one for term in self.terms for one in term.polynomials]

    def with_runs(self, X: Tensor) -> tuple[Tensor, Pullback]:
        return reduce(_add, (term.with_runs(X) for term in self.terms))

    def waves(self, count: int, tail_power: float, generator: Generator) -> Waves:
        shares = accumulate((term.num_terms for term in self.terms), initial=0)
        ends = [count * end // max(self.num_terms, 1) for end in shares]
        sizes = [stop - start for start, stop in pairwise(ends)]
        parts = (term.waves(size, tail_power, generator) for term, size in zip(self.terms, sizes, strict=True))
        return reduce(Waves.beside, parts)


@dataclass(frozen=True)
class Product(Kernel):
    factors: Sequence[Kernel]

    @property
    def num_terms(self) -> int:
        """One more than its largest factor has, because random pairs cover a spectrum less evenly."""
        return max(factor.num_terms for factor in self.factors) + 1

    def with_runs(self, X: Tensor) -> tuple[Tensor, Pullback]:
        return reduce(_multiply, (factor.with_runs(X) for factor in self.factors))

    def waves(self, count: int, tail_power: float, generator: Generator) -> Waves:
        # Uneven shares multiply, so each factor leans less towards its tail.
        power = 1 + (tail_power - 1) / len(self.factors)
        parts = [factor.waves(count, power, generator) for factor in self.factors]
        return reduce(lambda one, other: one.times(other, generator), parts)


def _add(one: tuple[Tensor, Pullback], other: tuple[Tensor, Pullback]) -> tuple[Tensor, Pullback]:
    (a, pull_a), (b, pull_b) = one, other
    return a + b, lambda upstream: pull_a(upstream) + pull_b(upstream)


def _multiply(one: tuple[Tensor, Pullback], other: tuple[Tensor, Pullback]) -> tuple[Tensor, Pullback]:
    (a, pull_a), (b, pull_b) = one, other
    return a * b, lambda upstream: pull_a(upstream * b) + pull_b(upstream * a)
