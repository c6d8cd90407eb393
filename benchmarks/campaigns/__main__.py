"""Run the campaigns that are missing from benchmarks/results, then rewrite the figures in docs/results.md."""

import argparse
import os
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from benchmarks.campaigns import gradients, on_pools, plan, report
from benchmarks.records import discard
from benchmarks.spaces import DATA

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fresh", action="store_true", help="discard our own stored runs first; the peers' stay")
    if parser.parse_args().fresh:
        for study in ("paper", "ablation", "gradient_cost", "gradient_accuracy"):
            discard(study)
        discard("campaigns", lambda run: "MMBO" in run["method"])
        discard("pools", lambda run: "MMBO" in run["method"] and DATA.exists())
    gradients.run()  # timed, so before the cores are busy
    os.environ["OMP_NUM_THREADS"] = "1"  # for the workers: a campaign to a core
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        list(pool.map(plan.perform, plan.runs()))
        list(pool.map(on_pools.perform, on_pools.runs()))
    report.write()
