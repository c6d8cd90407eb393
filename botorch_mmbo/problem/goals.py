"""The kinds of goal. Each turns outcomes into a merit, of which more is better. No other place flips a sign."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

from botorch_mmbo.problem.outcomes import ValuesOf


@dataclass(frozen=True)
class Goal(ABC):
    outcome: str
    reference: float | None  # the worst value of interest, if the user gave one

    sign: ClassVar[int] = -1  # from a reference value to its merit, and back

    def merit(self, values_of: ValuesOf) -> Any:
        return self.sign * values_of(self.outcome)

    @property
    @abstractmethod
    def aim(self) -> str | float:
        """As `plot_front` takes it."""

    def describe(self) -> str:
        return str(self.aim)

    def describe_reference(self, value: str) -> str:
        return value


class Maximize(Goal):
    sign = 1
    aim = "maximize"


class Minimize(Goal):
    aim = "minimize"


@dataclass(frozen=True)
class Target(Goal):
    """Its reference is a distance from the value."""

    value: float

    def __post_init__(self) -> None:
        if self.reference is not None and self.reference <= 0:
            raise ValueError(f"The reference of `{self.outcome}` is a distance from its target, so it must be above 0.")

    def merit(self, values_of: ValuesOf) -> Any:
        return -abs(values_of(self.outcome) - self.value)

    @property
    def aim(self) -> float:
        return self.value

    def describe(self) -> str:
        return f"target {self.value:g}"

    def describe_reference(self, value: str) -> str:
        return f"within {value} of {self.value:g}"


def goal_of(outcome: str, aim: str | float, reference: float | None = None) -> Goal:
    if not isinstance(aim, str):
        return Target(outcome, reference, aim)
    return {"maximize": Maximize, "minimize": Minimize}[aim](outcome, reference)
