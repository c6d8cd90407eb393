"""Which campaigns are run, and running one of them into the results."""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

from benchmarks.campaigns.loop import campaign
from benchmarks.campaigns.policies import ABLATION, PAPER, RIVALS
from benchmarks.campaigns.tasks import TASKS
from benchmarks.records import Record, measure_once
from benchmarks.spaces import DATA, GRIDS

POLICIES = {"campaigns": RIVALS, "paper": PAPER, "ablation": ABLATION}
PAPER_PROBLEMS, PAPER_SIZES = ("ZDT1", "ZDT3", "DTLZ2"), (2, 4, 8)
# With three objectives or more, one campaign takes qLogNEHVI minutes.
_SLOWEST = "DTLZ2, m=4"
_SLOW = ("DTLZ2", "VehicleSafety", "Penicillin", _SLOWEST)


class Run(NamedTuple):
    study: str
    problem: str
    method: str
    q: int
    budget: int
    seed: int


def runs() -> list[Run]:
    problems = [name for name in TASKS if name not in GRIDS or DATA.exists()]
    return [
        *(
            Run("campaigns", problem, method, q, 16 if problem == _SLOWEST else 32, seed)
            for problem, method, q in product(problems, RIVALS, (4, 16))
            for seed in range(5 if problem in _SLOW else 10)
        ),
        *(Run("paper", *key) for key in product(PAPER_PROBLEMS, PAPER, PAPER_SIZES, [48], range(20))),
        *(Run("ablation", *key) for key in product(("ZDT1", "DTLZ2"), ABLATION, [4], [32], range(10))),
    ]


def perform(run: Run) -> None:
    def measure(problem: str, method: str, q: int, budget: int, seed: int) -> Record:
        return {"curve": campaign(TASKS[problem](), POLICIES[run.study][method], q, budget, seed)}

    key = run._asdict()
    measure_once(key.pop("study"), measure, **key)
