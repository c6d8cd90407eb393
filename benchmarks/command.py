"""`mmbo suggest` from start to exit, on first use and later, beside release 3640e23."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import release
from benchmarks.records import ROOT, Record, measure_once
from benchmarks.spaces import DATA, GRIDS

RUNS = 100


def measure(seed: int) -> Record:
    grid, record = DATA / GRIDS["Arylation"][0], {}
    with tempfile.TemporaryDirectory() as folder, release.source() as released:
        runs = Path(folder) / "runs.csv"
        pd.read_csv(grid).iloc[np.sort(np.random.default_rng(seed).choice(1728, RUNS, False))].to_csv(runs, index=False)
        program = sys.executable, "-c", "from botorch_mmbo.cli import run; run()"
        command = *program, "suggest", runs, "--maximize", "yield", "--minimize", "cost", "--candidates", grid
        for side, source in (("our", ROOT), ("release", released)):
            environment = os.environ | {"NUMBA_CACHE_DIR": f"{folder}/{side}"}
            for use in ("first", "later"):
                start = time.perf_counter()
                subprocess.run(command, cwd=source, env=environment, check=True, capture_output=True)
                record[f"{side}_{use}_seconds"] = time.perf_counter() - start
    return record


def run() -> None:
    for seed in range(1 if DATA.exists() else 0):
        measure_once("command", measure, seed=seed)
