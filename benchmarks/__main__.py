"""Measure what is missing from benchmarks/results, then rewrite the figures in docs/performance.md."""

import argparse
import shutil

from benchmarks import ax_round, defaults, peers, report, scale, startup
from benchmarks.records import RESULTS, measure_once

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fresh", action="store_true", help="discard the stored results first")
    if parser.parse_args().fresh:
        shutil.rmtree(RESULTS, ignore_errors=True)
    measure_once("machine", report.describe_machine)
    for benchmark in (peers, ax_round, scale, startup, defaults):
        benchmark.run()
    report.write()
