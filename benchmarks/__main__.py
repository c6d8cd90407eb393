"""Measure what is missing from benchmarks/results, then rewrite the figures in the docs."""

import argparse

from benchmarks import ax_round, checkpoints, command, defaults, headline, peers, report, rules, scale, sizes, startup
from benchmarks.records import discard, measure_once
from benchmarks.spaces import DATA


def forget_all() -> None:
    for name in ("machine", "peers", "ax", "plate", "growth", "fit", "duplicates", "startup", "defaults"):
        discard(name)
    discard("rules")
    discard("one_objective", lambda _: DATA.exists())
    discard(checkpoints.COST)
    discard(checkpoints.KILLS)
    discard(checkpoints.busy_workers.STUDY)
    discard("command", lambda _: DATA.exists())  # it cannot be measured again without the lab tables


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fresh", action="store_true", help="discard the stored results first")
    parser.add_argument("--headline", action="store_true", help="only small batches, scripts, models and memory")
    options = parser.parse_args()
    others = () if options.headline else (peers, ax_round, scale, rules, sizes, startup, command, defaults, checkpoints)
    if options.fresh:
        headline.forget()
    if options.fresh and others:
        forget_all()
    measure_once("machine", report.describe_machine)
    for benchmark in (headline, *others):
        benchmark.run()
    report.write()
    checkpoints.write()
