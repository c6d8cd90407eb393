"""Time and score of one batch, ours beside sequential qLogNEHVI's, on the same fitted model."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial

import numpy as np
from botorch.acquisition.multi_objective.logei import qLogNoisyExpectedHypervolumeImprovement
from botorch.models.model import Model
from torch import Tensor

from benchmarks import methods, scripts, spaces
from benchmarks.other_models import MODELS
from benchmarks.pools import load_pool
from benchmarks.problems import Case, score_any, synthetic
from benchmarks.records import Record, measure_once, timed
from botorch_mmbo import qEHIR

RUNS, Q = 40, 8
SEEDS = range(20, 30)


def _box(name: str, d: int, m: int) -> Callable[[int], Case]:
    return partial(synthetic, name, d, m, RUNS)


def _list(pool: str, seed: int) -> Case:
    data = load_pool(pool)
    return data.case(np.random.default_rng(seed).choice(len(data.whole.X), RUNS, replace=False))


# Each case has its number of seeds, which is smaller where the peer takes a minute. The search was tuned on other
# functions than these, and on other seeds of the mixture and of the arylations.
TWO = {
    "DTLZ4, 3 inputs": (_box("dtlz4", 3, 2), 3),
    "WFG5, 6 inputs": (_box("wfg5", 6, 2), 3),
    "DTLZ3, 10 inputs": (_box("dtlz3", 10, 2), 3),
    "WFG7, 30 inputs": (_box("wfg7", 30, 2), 1),
}
THREE = {"WFG3, 6 inputs": (_box("wfg3", 6, 3), 1), "WFG2, 10 inputs": (_box("wfg2", 10, 3), 1)}
LISTS = {"1,728 arylations": (partial(_list, "arylation"), 2), "2,880 server settings": (partial(_list, "storm"), 2)}
SPACES = {
    "3 categories and 2 numbers": (partial(spaces.categories, "wfg5", RUNS), 3),
    **LISTS,
    "A mixture of 6 parts": (partial(spaces.mixture, RUNS), 1),
}
CASES = TWO | THREE | SPACES
SCRIPTS = {"Plain": scripts.plain, "Constrained": scripts.constrained, "Robust": scripts.robust}


@cache
def _warm_up() -> None:
    """Compile or load both sides' kernels before any clock starts."""
    for m, sides in ((2, (methods.mmbo, methods.qlognehvi)), (3, (methods.mmbo,))):
        case = synthetic("dtlz2", 4, m, 12, 0)
        for method in sides:
            timed(partial(method, case.unfitted(), case, 2, 0), 0)


def _duel(model: Model, case: Case, seed: int, ours: Callable[[], Tensor], peer: Callable[[], Tensor]) -> Record:
    (our_batch, our_seconds), (peer_batch, peer_seconds) = timed(ours, seed), timed(peer, seed)
    return {
        "our_seconds": our_seconds,
        "peer_seconds": peer_seconds,
        "our_score": score_any(model, case, our_batch),
        "peer_score": score_any(model, case, peer_batch),
    }


def _duel_after_a_fit(fit: Callable[[], tuple[Model, Case]], seed: int) -> Record:
    """Our search follows the fit at once, as it does in a user's loop."""
    (model, case), _ = timed(fit, seed)
    ours, peer = (partial(method, model, case, Q, seed) for method in (methods.mmbo, methods.qlognehvi))
    return _duel(model, case, seed, ours, peer)


def measure(case: str, seed: int) -> Record:
    _warm_up()
    data = CASES[case][0](seed)
    return _duel_after_a_fit(lambda: (data.fit(), data), seed)


def measure_model(model: str, seed: int) -> Record:
    _warm_up()
    return _duel_after_a_fit(partial(MODELS[model], seed), seed)


def measure_script(script: str, seed: int) -> Record:
    _warm_up()
    made, _ = timed(partial(SCRIPTS[script], seed), seed)
    ours, peer = (partial(made.step, kind, seed) for kind in (qEHIR, qLogNoisyExpectedHypervolumeImprovement))
    return _duel(made.model, made.case, seed, ours, peer)


def run() -> None:
    for case, (_, seeds) in CASES.items():
        for seed in SEEDS[: seeds if case not in LISTS or spaces.DATA.exists() else 0]:
            measure_once("peers", measure, case=case, seed=seed)
    for script in SCRIPTS:
        for seed in range(2):
            measure_once("scripts", measure_script, script=script, seed=seed)
    for model in MODELS:
        measure_once("models", measure_model, model=model, seed=0)
