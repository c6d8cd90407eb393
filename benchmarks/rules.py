"""What a lab's rules cost: a plate of 96 with them and without. And one objective, beside qLogNEI."""

from __future__ import annotations

import resource
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from multiprocessing import get_context

import numpy as np
import pandas as pd
import torch

from benchmarks import methods
from benchmarks.pages import short, table
from benchmarks.pools import entries, load_pool
from benchmarks.problems import Case, score, synthetic
from benchmarks.records import Record, load, measure_once, timed

PARTS, SOLVENT, LIGAND, HEAT = list(range(12)), 12, 13, 14
RULES = {
    "shared_dims": {HEAT: {"settings": 3, "capacity": 32}},
    "forbidden": [{SOLVENT: [0], LIGAND: [1, 2]}, {SOLVENT: [3], LIGAND: [0]}, {SOLVENT: [1], HEAT: {"min": 0.6}}],
    "max_nonzero": [(PARTS, 4)],
}
BOXES = {"ZDT3's second, d=6": ("zdt3", 6, 2), "DTLZ2's first, d=12": ("dtlz2", 12, 1)}


def plate(m: int, seed: int) -> Case:
    """96 runs of 12 parts that sum to 1, two categories and a temperature. The outcomes are random quadratics."""
    rng = np.random.default_rng(seed)
    is_used = rng.permuted(np.tile(np.arange(12) < 4, (96, 1)), axis=1)
    parts = rng.exponential(size=(96, 12)) * is_used
    labels = rng.integers([4, 6], size=(96, 2))
    X = np.column_stack([parts / parts.sum(axis=1, keepdims=True), labels, rng.random(96)])
    Z = np.column_stack([X[:, PARTS], rng.random((2, 6))[[0, 1], labels], X[:, HEAT]])
    Y = Z @ rng.normal(size=(15, m)) + np.einsum("ni,nj,ijk->nk", Z, Z, rng.normal(size=(15, 15, m)))
    space = {
        "equality_constraints": [(torch.arange(12), torch.ones(12).double(), 1.0)],
        "cat_dims": {SOLVENT: list(range(4)), LIGAND: list(range(6))},
    }
    bounds = torch.tensor([[0.0] * 15, [1.0] * 12 + [3, 5, 1]]).double()
    return Case(torch.tensor(X), torch.tensor(Y), torch.tensor(np.quantile(Y, 0.25, axis=0)), bounds, space)


def measure_plate(m: int, seed: int) -> Record:
    case, record = plate(m, seed), {}
    model = methods.our_model(case)
    timed(partial(methods.mmbo, model, case, 2, 0), 0)
    for side, rules in (("plain", {}), ("ruled", RULES)):
        search = partial(methods.mmbo, model, replace(case, space=case.space | rules), 96, seed)
        batch, record[f"{side}_seconds"] = timed(search, seed)
        assert len(batch) == 96
    return record | {"peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024}


def _in_a_new_process(m: int, seed: int) -> Record:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(measure_plate, m, seed).result()


def measure_one_objective(case: str, seed: int) -> Record:
    """A batch of 8 from 30 runs, with BoTorch's default model on both sides."""
    if case in BOXES:
        name, d, k = BOXES[case]
        data = synthetic(name, d, 2, 30, seed)
        data = replace(data, Y=data.Y[:, k - 1 : k], ref_point=data.Y[:, k - 1 : k].amin(dim=0))
    else:
        pool = load_pool(case).first_objective()
        data = pool.case(np.random.default_rng(seed).choice(len(pool.whole.X), 30, replace=False))
    model, record = timed(data.fit, seed)[0], {}
    for side, method in (("our", methods.mmbo), ("peer", methods.qlognei)):
        timed(partial(method, model, data, 1, 0), 0)
        batch, record[f"{side}_seconds"] = timed(partial(method, model, data, 8, seed), seed)
        record[f"{side}_score"] = score(model, data, batch, samples=1024)
    return record


def run() -> None:
    for m, seeds in ((2, 3), (3, 1)):
        for seed in range(seeds):
            measure_once("rules", _in_a_new_process, m=m, seed=seed)
    for case in (*BOXES, *entries()):
        for seed in range(3 if case in BOXES else 1):
            measure_once("one_objective", measure_one_objective, case=case, seed=seed)


def tables() -> dict[str, str]:
    plates = pd.DataFrame(load("rules")).eval("ratio = ruled_seconds / plain_seconds")
    single = pd.DataFrame(load("one_objective")).eval("ratio = peer_seconds / our_seconds")
    single = single.assign(share=single["our_score"] / single["peer_score"])
    single["case"] = single["case"].where(single["case"].isin(BOXES), "The 12 pools")
    return {
        "rules": table(
            ["m", "Seeds", "Without rules, s", "With rules, s", "Times as long", "Peak, MB"],
            (
                [
                    m,
                    len(runs),
                    *runs[["plain_seconds", "ruled_seconds", "ratio"]].median().map(short),
                    f"{runs['peak_mb'].max():.0f}",
                ]
                for m, runs in plates.groupby("m")
            ),
        ),
        "one objective": table(
            ["Case", "Batches", "Ours, s", "Peer, s", "Times faster (least)", "Our score (worst)"],
            (
                [
                    case,
                    len(runs),
                    *runs[["our_seconds", "peer_seconds"]].median().map(short),
                    f"**{short(runs['ratio'].median())}** ({short(runs['ratio'].min())})",
                    f"{runs['share'].median():.1%} ({runs['share'].min():.1%})",
                ]
                for case, runs in single.groupby("case", sort=False)
            ),
        ),
    }
