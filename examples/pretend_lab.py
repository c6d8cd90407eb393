"""Stands in for the lab: fills in the results of PLATE, and adds its rows to RUNS. Usage: pretend_lab.py PLATE RUNS"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from simulate_coupling import simulate

if __name__ == "__main__":
    plate, runs = map(Path, sys.argv[1:])
    earlier = [pd.read_csv(runs)] if runs.exists() else []
    measured = simulate(pd.read_csv(plate), np.random.default_rng(sum(map(len, earlier))))
    pd.concat([*earlier, measured]).to_csv(runs, index=False)
