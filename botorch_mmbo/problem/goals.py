"""The kinds of goal. Each turns outcomes into a merit, of which more is better. No other place flips a sign."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

from botorch_mmbo.problem.outcomes import Limit, ValuesOf


@dataclass(frozen=True)
class Goal(ABC):
    name: str  # of its outcome, or of its sum
    reference: float | None  # the worst value of interest, if the user gave one
    terms: Mapping[str, float] = field(default_factory=dict, kw_only=True)  # if it is a weighted sum of outcomes
    weight: float | None = field(default=None, kw_only=True)  # how much it matters beside the other goals
    ideal: float | None = field(default=None, kw_only=True)  # the value past which more is of no use

    sign: ClassVar[int] = -1  # from a reference value to its merit, and back

    def __post_init__(self) -> None:
        if self.ideal is not None and self.reference is not None and self.sign * (self.ideal - self.reference) <= 0:
            raise ValueError(
                f"The ideal of `{self.name}`, {self.ideal:g}, must be better than its reference, {self.reference:g}."
            )

    @property
    def coefficients(self) -> Mapping[str, float]:
        return self.terms or {self.name: 1.0}

    def level(self, values_of: ValuesOf) -> Any:
        """In the user's terms."""
        if not self.terms:
            return values_of(self.name)
        return sum(weight * values_of(name) for name, weight in self.terms.items())

    def merit(self, values_of: ValuesOf) -> Any:
        merit = self._plain_merit(values_of)
        return merit if self.ideal is None else merit.clip(max=self.sign * self.ideal)

    def _plain_merit(self, values_of: ValuesOf) -> Any:
        return self.sign * self.level(values_of)

    def limits(self) -> list[Limit]:
        """Those that a result keeps if it is no worse than the reference."""
        if self.reference is None:
            return []
        return [Limit({name: -self.sign * w for name, w in self.coefficients.items()}, -self.sign * self.reference)]

    @property
    @abstractmethod
    def aim(self) -> str | float:
        """As `plot_front` takes it."""

    def describe(self) -> str:
        return str(self.aim)

    def describe_fully(self) -> str:
        weight = [] if self.weight is None else [f"weight {self.weight:g}"]
        ideal = [] if self.ideal is None else [f"ideal {self.describe_reference(f'{self.ideal:g}')}"]
        return ", ".join([self.describe(), *weight, *ideal])

    def describe_reference(self, value: str) -> str:
        return value


class Maximize(Goal):
    sign = 1
    aim = "maximize"


class Minimize(Goal):
    aim = "minimize"


@dataclass(frozen=True)
class Target(Goal):
    """Its reference and its ideal are distances from the value."""

    value: float

    def __post_init__(self) -> None:
        if self.reference is not None and self.reference <= 0:
            raise ValueError(f"The reference of `{self.name}` is a distance from its target, so it must be above 0.")
        if self.ideal is not None and self.ideal < 0:
            raise ValueError(f"The ideal of `{self.name}` is a distance from its target, so it cannot be below 0.")
        super().__post_init__()

    def _plain_merit(self, values_of: ValuesOf) -> Any:
        return -abs(self.level(values_of) - self.value)

    def limits(self) -> list[Limit]:
        if self.reference is None:
            return []
        signed = {sign: {name: sign * w for name, w in self.coefficients.items()} for sign in (-1, 1)}
        return [Limit(weights, sign * self.value + self.reference) for sign, weights in signed.items()]

    @property
    def aim(self) -> float:
        return self.value

    def describe(self) -> str:
        return f"target {self.value:g}"

    def describe_reference(self, value: str) -> str:
        return f"within {value} of {self.value:g}"


def goal_of(outcome: str, aim: str | float, reference: float | None = None, **further: Any) -> Goal:
    if not isinstance(aim, str):
        return Target(outcome, reference, aim, **further)
    return {"maximize": Maximize, "minimize": Minimize}[aim](outcome, reference, **further)


def name_of_sum(terms: Mapping[str, float]) -> str:
    """Such as "3*a - b"."""
    parts = [f"{'+' if w > 0 else '-'} {'' if abs(w) == 1 else f'{abs(w):g}*'}{name}" for name, w in terms.items()]
    text = " ".join(parts)
    return text[2:] if text[0] == "+" else f"-{text[2:]}"
