"""Measure what is missing from benchmarks/results, then rewrite the figures in the docs."""

import argparse

from benchmarks import ax_round, checkpoints, command, fit_sizes, page, peers, plates, readme, report
from benchmarks.records import discard, measure_once
from benchmarks.spaces import DATA

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fresh", action="store_true", help="discard the stored results first")
    if parser.parse_args().fresh:
        for name in ("machine", "ax", "scripts", "models", "plates", "fit", "page", *checkpoints.STUDIES):
            discard(name)
        # Some cannot be measured again without the lab tables.
        discard("peers", lambda run: DATA.exists() or run["case"] not in peers.LISTS)
        discard("command", lambda _: DATA.exists())
    measure_once("machine", report.describe_machine)
    for benchmark in (ax_round, peers, plates, fit_sizes, command, page, checkpoints):
        benchmark.run()
    for figures in (report, checkpoints, readme):
        figures.write()
