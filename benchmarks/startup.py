"""What a new process pays: the import, loading cached kernels, and compiling them once."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
from statistics import median

from benchmarks.records import Record, measure_once

PROGRAM = """
import json, sys, time
record = {}
for part, line in {
    "botorch": "import botorch",
    "modules": "import botorch.models, botorch.fit, botorch.optim, botorch.acquisition.multi_objective.logei",
    "import": "from botorch_mmbo import optimize_batch, qEHIR",
}.items():
    start = time.perf_counter()
    exec(line)
    record[part] = time.perf_counter() - start
import torch
torch.manual_seed(0)
X, m = torch.rand(20, 4).double(), int(sys.argv[1])
model = botorch.models.SingleTaskGP(X, torch.rand(20, m).double())
model.posterior(X)
for call in ("first", "second"):
    start = time.perf_counter()
    optimize_batch(qEHIR(model, [0] * m, X, seed=0), torch.stack(X.aminmax(dim=0)), 4, seed=0)
    record[call] = time.perf_counter() - start
print(json.dumps(record))
"""


def measure(m: int) -> Record:
    with tempfile.TemporaryDirectory() as cache:
        command, environment = [sys.executable, "-c", PROGRAM, str(m)], os.environ | {"NUMBA_CACHE_DIR": cache}
        cold, *warm = (json.loads(subprocess.check_output(command, env=environment)) for _ in range(6))
    return {
        "compile_seconds": cold["first"] - cold["second"],
        **{f"{part}_seconds": median(run[part] for run in warm) for part in ("botorch", "modules", "import")},
        "load_seconds": median(run["first"] - run["second"] for run in warm),
    }


def run() -> None:
    for m in (2, 4):
        measure_once("startup", measure, m=m)
