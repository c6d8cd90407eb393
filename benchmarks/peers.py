"""Time and score of one batch, ours beside a peer's, on the same fitted model."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial

from botorch.models import SingleTaskGP

from benchmarks import methods, spaces
from benchmarks.problems import Case, score, synthetic
from benchmarks.records import Record, measure_once, timed

CASES: dict[str, Callable[[int], Case]] = {
    "ZDT1, m=2, n=30": partial(synthetic, "zdt1", 6, 2, 30),
    "DTLZ2, m=3, n=40": partial(synthetic, "dtlz2", 6, 3, 40),
    "DTLZ2, m=4, n=60": partial(synthetic, "dtlz2", 6, 4, 60),
    "DTLZ2, m=5, n=60": partial(synthetic, "dtlz2", 6, 5, 60),
    "6-part mixture": spaces.mixture,
    "3 categories, 2 floats": spaces.categories,
    "1,728 candidates": spaces.arylation,
    "DTLZ2, m=3, n=36": partial(synthetic, "dtlz2", 6, 3, 36),
}
M2, M3, M4, M5, MIXTURE, CATEGORIES, CANDIDATES, M3_IN_AX = CASES
# Problems on which nothing was tuned, with the number of seeds.
HELD_OUT = {
    "DTLZ4, m=2, d=2, n=16": (partial(synthetic, "dtlz4", 2, 2, 16), 3),
    "Kursawe (broken front), m=2, d=3, n=24": (partial(synthetic, "kursawe", 3, 2, 24), 3),
    "WFG5, m=2, d=6, n=30": (partial(synthetic, "wfg5", 6, 2, 30), 3),
    "DTLZ6, m=2, d=10, n=50": (partial(synthetic, "dtlz6", 10, 2, 50), 3),
    "WFG7, m=2, d=30, n=80": (partial(synthetic, "wfg7", 30, 2, 80), 1),
    "WFG3 (degenerate front), m=3, d=6, n=30": (partial(synthetic, "wfg3", 6, 3, 30), 1),
    "WFG2 (broken front), m=3, d=20, n=60": (partial(synthetic, "wfg2", 20, 3, 60), 1),
}
CASES |= {name: make for name, (make, _) in HELD_OUT.items()}
PEERS = {
    "qLogNEHVI": (methods.mmbo, methods.qlognehvi),
    "joint qLogEHVI": (methods.mmbo, methods.qlogehvi),
    "qLogNParEGO": (methods.mmbo, methods.qlognparego),
    "Optuna": (methods.mmbo_with_fit, methods.optuna_gp),
}
# Peer, case, q and seeds. A peer that takes minutes gets fewer seeds.
HEADLINE_ROWS = [
    *(("qLogNEHVI", M2, q, 5) for q in (4, 8)),
    ("qLogNEHVI", M3, 4, 1),
    ("qLogNEHVI", M3, 8, 2),
    *(("qLogNEHVI", case, 8, seeds) for case, (_, seeds) in HELD_OUT.items()),
]
ROWS = [
    *HEADLINE_ROWS,
    *(("qLogNEHVI", case, 8, 5) for case in (MIXTURE, CATEGORIES, CANDIDATES)),
    *(("Optuna", case, 8, 5) for case in (M2, M3)),
    *(("qLogNParEGO", case, q, 5) for case, q in ((M2, 8), (M3, 8), (M4, 8), (M5, 4))),
    ("joint qLogEHVI", M2, 4, 5),
    ("joint qLogEHVI", M2, 8, 1),
    ("joint qLogEHVI", M3, 4, 1),
    ("qLogNEHVI", M2, 32, 5),
    ("qLogNEHVI", M3, 32, 1),
    ("qLogNEHVI", M4, 8, 1),
    ("qLogNEHVI", M5, 4, 1),
]


@cache
def fitted(case: str, seed: int) -> tuple[SingleTaskGP, Case]:
    data = CASES[case](seed)
    return timed(data.fit, seed)[0], data


@cache
def warm_up(peer: str, case: str) -> None:
    """Compile or load both sides' kernels before any clock starts."""
    ours, theirs = PEERS[peer]
    timed(partial(ours, *fitted(case, 0), 2, 0), 0)
    timed(partial(theirs, *fitted(M2, 0), 2, 0), 0)


def measure(peer: str, case: str, q: int, seed: int) -> Record:
    warm_up(peer, case)
    model, data = fitted(case, seed)
    record = {}
    for side, method in zip(("our", "peer"), PEERS[peer], strict=True):
        batch, record[f"{side}_seconds"] = timed(partial(method, model, data, q, seed), seed)
        record[f"{side}_score"] = None if batch is None else score(model, data, batch)
    return record


def run(rows: list[tuple[str, str, int, int]] = ROWS) -> None:
    for peer, case, q, seeds in rows:
        for seed in range(seeds if case != CANDIDATES or spaces.DATA.exists() else 0):
            measure_once("peers", measure, peer=peer, case=case, q=q, seed=seed)
