"""Ax asks for one point at a time, so a solved batch waits in its generator run's metadata."""

from dataclasses import dataclass
from itertools import takewhile
from typing import Any, Self

from ax.core.arm import Arm
from ax.core.generator_run import GeneratorRun

METADATA_KEY = "botorch_mmbo"


@dataclass(frozen=True)
class Queue:
    """One node's state, read from its runs. A context is a digest of all that a batch depends on.

    A run's metadata holds its context. The last run of each request also holds the rows still waiting,
    because SQL storage with `reduced_state` loads the metadata of the very last run only.
    """

    waiting: list[list[float]]
    reasons: list[str]  # for the waiting rows. An earlier release stored none
    handed_out: list[Arm]  # in this context
    last_round: int  # how many were handed out in the context before

    @classmethod
    def read(cls, runs: list[GeneratorRun], context: str) -> Self:
        current = _latest(runs, context)
        earlier = runs[: len(runs) - len(current)]
        waiting: list[list[float]] = []
        reasons: list[str] = []
        for run in current:
            waiting = memo(run).get("waiting", waiting[len(run.arms) :])
            reasons = memo(run).get("reasons of waiting", reasons[len(run.arms) :])
        last_round = _latest(earlier, memo(earlier[-1]).get("context")) if earlier else []
        return cls(
            waiting, reasons, [arm for run in current for arm in run.arms], sum(len(run.arms) for run in last_round)
        )

    def next_size(self, batch_size: int) -> int:
        """Someone who took k points last round is likely to take k again. If not, the batch is topped up."""
        if not self.handed_out and self.last_round:
            return min(self.last_round, batch_size)
        return batch_size - len(self.handed_out) % batch_size


def memo(run: GeneratorRun) -> dict[str, Any]:
    return (run.gen_metadata or {}).get(METADATA_KEY, {})


def _latest(runs: list[GeneratorRun], context: str | None) -> list[GeneratorRun]:
    return list(takewhile(lambda run: memo(run).get("context") == context, reversed(runs)))[::-1]
