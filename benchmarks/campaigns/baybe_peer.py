"""Campaigns by BayBE, which needs an environment of its own."""

from __future__ import annotations

import json
import os
import subprocess
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.campaigns.on_pools import BATCHES, Q, start
from benchmarks.pools import Pool

# The Python of an environment that has BayBE. Without it, the peer's stored runs stand.
PYTHON = os.environ.get("MMBO_BAYBE_PYTHON")


def campaign(data: Pool, seed: int, **further: Any) -> np.ndarray:
    """The rows of the pool that it ran, in order."""
    whole = data.whole
    job = {"X": whole.X, "Y": whole.Y, "ref_point": whole.ref_point, "categories": list(whole.space["cat_dims"])}
    job |= {"rows": start(data, False, seed), "q": Q, "batches": BATCHES, "seed": seed, **further}
    command = [str(PYTHON), str(Path(__file__).with_name("baybe_script.py"))]
    answer = subprocess.run(
        command, input=json.dumps(job, default=lambda x: x.tolist()), stdout=subprocess.PIPE, text=True, check=True
    )
    return np.array(json.loads(answer.stdout.splitlines()[-1]))
