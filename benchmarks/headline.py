"""The figures that are quick to measure again: small batches, swapped scripts, other models, and a plate's memory."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from botorch.acquisition.multi_objective.logei import qLogNoisyExpectedHypervolumeImprovement
from botorch.models.model import Model
from torch import Tensor

from benchmarks import methods, peers, scale, scripts
from benchmarks.other_models import MODELS
from benchmarks.problems import Case, score_any
from benchmarks.records import Record, discard, measure_once, timed
from botorch_mmbo import qEHIR

SCRIPTS = {"Plain": scripts.plain, "Constrained": scripts.constrained, "Robust": scripts.robust}
_SCRIPT_SEEDS = 3
_PLATES: dict[str, Callable[[int], tuple[Model, Case]]] = {
    **{f"`SingleTaskGP`, m={m}": partial(scale.plate_model, m) for m in (2, 3, 8)},
    **MODELS,
}


def _duel(model: Model, case: Case, seed: int, ours: Callable[[], Tensor], peer: Callable[[], Tensor]) -> Record:
    peers.warm_up("qLogNEHVI", peers.M2)
    timed(ours, seed)  # loads the kernels that this model needs
    record = {}
    for side, method in (("our", ours), ("peer", peer)):
        batch, record[f"{side}_seconds"] = timed(method, seed)
        record[f"{side}_score"] = None if batch is None else score_any(model, case, batch)
    return record


def measure_script(script: str, seed: int) -> Record:
    made, _ = timed(partial(SCRIPTS[script], seed), seed)
    ours, peer = (partial(made.step, kind, seed) for kind in (qEHIR, qLogNoisyExpectedHypervolumeImprovement))
    return _duel(made.model, made.case, seed, ours, peer)


def measure_model(model: str, seed: int) -> Record:
    (fitted, case), _ = timed(partial(MODELS[model], seed), seed)
    ours, peer = (partial(method, fitted, case, 8, seed) for method in (methods.mmbo, methods.qlognehvi))
    return _duel(fitted, case, seed, ours, peer)


def measure_memory(model: str) -> Record:
    (fitted, case), _ = timed(partial(_PLATES[model], 0), 0)
    timed(partial(methods.mmbo, fitted, case, 2, 0), 0)
    _, seconds = timed(partial(methods.mmbo, fitted, case, 96, 0), 0)
    return {"seconds": seconds, "peak_mb": scale.megabytes("VmHWM")}


def forget() -> None:
    rows = [{"peer": peer, "case": case, "q": q} for peer, case, q, _ in peers.HEADLINE_ROWS]
    discard("peers", lambda record: any(row.items() <= record.items() for row in rows))
    for name in ("scripts", "models", "memory"):
        discard(name)


def run() -> None:
    peers.run(peers.HEADLINE_ROWS)
    for script in SCRIPTS:
        for seed in range(_SCRIPT_SEEDS):
            measure_once("scripts", measure_script, script=script, seed=seed)
    for model in MODELS:
        measure_once("models", measure_model, model=model, seed=0)
    for model in _PLATES:
        measure_once("memory", partial(scale.in_new_process, measure_memory), model=model)
