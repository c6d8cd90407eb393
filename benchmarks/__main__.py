"""Measure what is missing from benchmarks/results, then rewrite the figures in the docs."""

import argparse

from benchmarks import ax_round, checkpoints, command, defaults, peers, report, scale, sizes, startup
from benchmarks.records import discard, measure_once
from benchmarks.spaces import DATA

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fresh", action="store_true", help="discard the stored results first")
    if parser.parse_args().fresh:
        for name in ("machine", "peers", "ax", "plate", "growth", "fit", "duplicates", "startup", "defaults"):
            discard(name)
        discard(checkpoints.COST)
        discard(checkpoints.KILLS)
        discard("command", lambda _: DATA.exists())  # it cannot be measured again without the lab tables
    measure_once("machine", report.describe_machine)
    for benchmark in (peers, ax_round, scale, sizes, startup, command, defaults, checkpoints):
        benchmark.run()
    report.write()
    checkpoints.write()
