"""Timing, and results kept one line at a time so that a stopped benchmark can go on."""

from __future__ import annotations

import json
import signal
import subprocess
import time
import warnings
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

import torch

ROOT = Path(__file__).parents[1]
RESULTS = ROOT / "benchmarks" / "results"
CAP_SECONDS = 600
T = TypeVar("T")
Record = dict[str, Any]


class _Capped(BaseException):
    """Not an Exception, so that no retry loop in a peer swallows it."""


def timed(function: Callable[[], T], seed: int, cap: int = CAP_SECONDS) -> tuple[T | None, float]:
    """The result, or None if the cap came first, and the seconds taken."""

    def stop(*_: object) -> None:
        raise _Capped

    torch.manual_seed(seed)
    signal.signal(signal.SIGALRM, stop)
    signal.alarm(cap)
    start = time.perf_counter()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return function(), time.perf_counter() - start
    except _Capped:
        return None, time.perf_counter() - start
    finally:
        signal.alarm(0)


def load(name: str) -> list[Record]:
    path = RESULTS / f"{name}.jsonl"
    return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []


def discard(name: str, which: Callable[[Record], bool] = lambda _: True) -> None:
    kept = [json.dumps(record) + "\n" for record in load(name) if not which(record)]
    (RESULTS / f"{name}.jsonl").write_text("".join(kept))


def measure_once(name: str, measure: Callable[..., Record], **key: Any) -> None:
    """Store `measure(**key)` with the commit that it is of, unless it is already there."""
    if any(key.items() <= record.items() for record in load(name)):
        return
    tidy = partial(json.loads, parse_float=lambda text: float(f"{float(text):.6g}"))
    line = json.dumps(tidy(json.dumps(key | measure(**key) | {"commit": _commit()})))
    print(line, flush=True)
    RESULTS.mkdir(exist_ok=True)
    with (RESULTS / f"{name}.jsonl").open("a") as file:
        file.write(line + "\n")


@cache
def _commit() -> str:
    """It is marked if the package has changed since."""

    def git(*arguments: str) -> str:
        return subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True, text=True).stdout.strip()

    return git("rev-parse", "--short=7", "HEAD") + "-changed" * bool(git("status", "--porcelain", "botorch_mmbo"))
