"""`mmbo suggest` from start to exit, beside the least that any BoTorch script pays: the import and one fit."""

from __future__ import annotations

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import ThreadpoolController

from benchmarks.records import Record, measure_once, timed
from benchmarks.spaces import DATA, GRIDS, arylation, arylation_rows

RUNS = 100


def _seconds(*command: str | Path) -> float:
    start = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - start


def measure(seed: int) -> Record:
    grid, case = DATA / GRIDS["Arylation"][0], arylation(seed, RUNS)
    with tempfile.TemporaryDirectory() as folder:
        runs = Path(folder) / "runs.csv"
        pd.read_csv(grid).iloc[np.sort(arylation_rows(seed, RUNS))].to_csv(runs, index=False)
        goals = "--maximize", "yield", "--minimize", "cost"
        command = Path(sys.executable).with_name("mmbo"), "suggest", runs, *goals, "--candidates", grid
        _seconds(*command)  # warms every cache
        ours = _seconds(*command)
    # Left alone, OpenBLAS's threads fight torch's, and the fit takes several times as long.
    with ThreadpoolController().select(internal_api="openblas").limit(limits=1):
        fit = min(timed(case.fit, seed)[1] for _ in range(2))
    return {"our_seconds": ours, "import_seconds": _seconds(sys.executable, "-c", "import botorch"), "fit_seconds": fit}


def run() -> None:
    for seed in range(5 if DATA.exists() else 0):
        measure_once("command", measure, seed=seed)
