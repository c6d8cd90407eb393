"""Run the campaigns that are missing from benchmarks/results, then rewrite the figures in the docs."""

import argparse
import os
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from benchmarks import readme
from benchmarks.campaigns import (
    answers,
    cheap,
    conditional,
    digits,
    drift,
    gradients,
    messy,
    on_pools,
    one_objective,
    plan,
    report,
    skewed,
    stopping,
    with_knowledge,
    with_weights,
)
from benchmarks.campaigns.messes import CONTINUOUS
from benchmarks.records import discard
from benchmarks.spaces import DATA

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fresh", action="store_true", help="discard our own stored runs first; the peers' stay")
    if parser.parse_args().fresh:
        for study in ("paper", "ablation", "gradient_cost", "gradient_accuracy", "effects", "recommended", "skewed"):
            discard(study)
        discard("campaigns", lambda run: "MMBO" in run["method"])
        discard("messy", lambda run: run["method"] == messy.OURS and (DATA.exists() or run["problem"] in CONTINUOUS))
        for study in ("pools", "single", "knowledge", "drift", "weights") if DATA.exists() else ():
            discard(study, lambda run: not run.get("method", "").startswith(("qLog", "BayBE")))
        discard("cheap", lambda run: run["method"] not in cheap.BY_SIZE[1:])
        discard("stopping", lambda run: run["method"] == stopping.OURS)
        discard("conditional", lambda run: run["method"] == conditional.OURS)
    gradients.run()  # it is timed, so it comes before the cores are busy
    os.environ["OMP_NUM_THREADS"] = "1"  # for the workers: a campaign to a core
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        on_the_pools = (on_pools, with_knowledge, with_weights, one_objective, drift)
        for study in (plan, *on_the_pools, skewed, digits, cheap, stopping, conditional):
            list(pool.map(study.perform, study.runs()))
        messy.run(pool)
    answers.run()
    report.write()
    report.write_paper()
    readme.write()
