"""What a checkpoint costs, and what a kill loses. `python -m benchmarks.checkpoints` measures these alone."""

from __future__ import annotations

import argparse
import gc
import json
import logging
import os
import signal
import tempfile
import time
import warnings
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext, suppress
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from ax.api.client import Client
from ax.api.configs import RangeParameterConfig

from benchmarks import workers as busy_workers
from benchmarks.pages import DOCS, fill, table
from benchmarks.records import Record, discard, load, measure_once, timed
from botorch_mmbo.ax import mmbo_strategy, run_batches
from botorch_mmbo.ax.running.entries import Entry
from botorch_mmbo.ax.running.journal import Journal

COST, KILLS = "checkpoint_cost", "checkpoint_kills"
STUDIES = COST, KILLS, busy_workers.STUDY
FORK = get_context("fork")
KILLED_BATCH_SIZE = 8
OVERLAPPING = 8  # so many workers run with `parallelism`
EVALUATION_SECONDS = 0.05
_EXECUTORS = {0: "None", 2: "2 processes", OVERLAPPING: "8 processes, `parallelism=8`"}


def new_client(batch_size: int, seed: int) -> Client:
    """It fits no model, whose time would hide the checkpoint's."""
    logging.getLogger("ax.api.client").setLevel(logging.WARNING)
    client = Client()
    client.configure_experiment([RangeParameterConfig(f"x{j}", (0.0, 1.0), "float") for j in range(4)])
    client.configure_optimization("gain, -cost")
    client.set_generation_strategy(mmbo_strategy(batch_size, seed=seed, initialization_budget=5000))
    return client


def quick(point: dict[str, float]) -> dict[str, float]:
    return {"gain": point["x0"] + point["x1"], "cost": point["x0"] ** 2 + point["x2"] + point["x3"]}


def hundred_trials(seed: int, checkpoint: Path | None) -> Client:
    """Four attached trials and a batch of 96."""
    client = new_client(96, seed)
    for row in np.random.default_rng(seed).random((4, 4)).tolist():
        point = {f"x{j}": value for j, value in enumerate(row)}
        client.complete_trial(client.attach_trial(point), quick(point))
    run_batches(client, quick, 1, checkpoint=checkpoint, progress=False)
    return client


def measure_cost(seed: int) -> Record:
    """The run with a checkpoint starts from a new client, so its time includes reading the file."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "run.json"
        client = hundred_trials(seed, path)
        calls = {
            "without": partial(run_batches, client, quick, 1, progress=False),
            "with": partial(run_batches, new_client(96, seed), quick, 2, checkpoint=path, progress=False),
            "save": partial(client.save_to_json_file, f"{folder}/plain.json"),
        }
        record = {}
        for name in ["with", "without", "save"] if seed % 2 else ["without", "with", "save"]:
            gc.collect()
            record[f"{name}_seconds"] = timed(calls[name], seed)[1]
    return record


def note(log: Path, event: str, name: float) -> None:
    with log.open("a") as file:
        file.write(json.dumps([event, name]) + "\n")


def logged(log: Path, point: dict[str, float]) -> dict[str, float]:
    """A trial goes by its `x0`, which comes back as a metric."""
    note(log, "started", point["x0"])
    time.sleep(EVALUATION_SECONDS * 2 * point["x3"])
    result = quick(point) | {"name": point["x0"]}
    note(log, "returned", point["x0"])
    return result


def live(folder: Path, workers: int, num_batches: int) -> None:
    """One run of the user's script, in a process group of its own."""
    os.setpgid(0, 0)
    append = Journal.append

    def append_and_note(journal: Journal, entry: Entry) -> None:
        append(journal, entry)
        if entry.event == "completed":
            note(folder / "log", "kept", entry.metrics["name"])

    executor = ProcessPoolExecutor(workers, FORK) if workers else nullcontext()
    with executor as pool, patch.object(Journal, "append", append_and_note):
        client, evaluate = new_client(KILLED_BATCH_SIZE, 0), partial(logged, folder / "log")
        options = {"progress": False, "parallelism": workers if workers == OVERLAPPING else None}
        run_batches(client, evaluate, num_batches, pool, folder / "run.json", **options)


def live_and_die(rng: np.random.Generator, folder: Path, workers: int) -> None:
    """The kill waits for some evaluations to start, or nearly all would strike while the checkpoint loads."""

    def started() -> int:
        return (folder / "log").read_text().count("started")

    evaluations = rng.integers(4) * (4 if workers == OVERLAPPING else 1)
    target = started() + evaluations
    process = FORK.Process(target=live, args=(folder, workers, 10_000))
    process.start()
    while process.is_alive() and started() < target:
        time.sleep(0.005)
    time.sleep(rng.uniform(0, 0.1 if evaluations else 2))
    process.kill()
    with suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)  # its workers
    process.join()
    if process.exitcode != -signal.SIGKILL:
        raise RuntimeError("The campaign stopped by itself.")


def measure_kills(workers: int, kills: int) -> Record:
    with tempfile.TemporaryDirectory() as name:
        folder, trials = Path(name), 0
        path = folder / "run.json"
        (folder / "log").touch()
        rng = np.random.default_rng(workers)
        for _ in range(kills):
            live_and_die(rng, folder, workers)
            if path.exists():  # Ax must be able to open it after every kill
                trials = len(Client.load_from_json_file(path).summarize())
        last = FORK.Process(target=live, args=(folder, workers, trials // KILLED_BATCH_SIZE + 1))
        last.start()
        last.join()
        final = Client.load_from_json_file(path).summarize()
        events = [json.loads(line) for line in (folder / "log").read_text().splitlines()]
    return tally(events, final)


def tally(events: list[list], final: pd.DataFrame) -> Record:
    histories = defaultdict(list)
    for event, name in events:
        histories[name].append(event)

    def started_after(event: str) -> int:
        return sum("started" in history[history.index(event) :] for history in histories.values() if event in history)

    returned = {name for name, history in histories.items() if "returned" in history}
    completed = set(final.loc[final["trial_status"] == "COMPLETED", "x0"])
    return {
        "trials": len(final),
        "cut_short": sum(history.count("started") - history.count("returned") for history in histories.values()),
        "lost": len(returned - completed),
        "repeated_after_kept": started_after("kept"),
        "repeated_after_return": started_after("returned"),
    }


def run() -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        # This loads the kernels, so that no timed call and no forked process pays for them.
        run_batches(new_client(4, 0), quick, 1, progress=False)
        for seed in range(5):
            measure_once(COST, measure_cost, seed=seed)
        for workers in (0, 2, OVERLAPPING):
            measure_once(KILLS, measure_kills, workers=workers, kills=50)
        busy_workers.run()


def tables() -> dict[str, str]:
    cost = pd.DataFrame(load(COST)).eval("saves = (with_seconds - without_seconds) / save_seconds")
    times = cost[["without_seconds", "with_seconds", "save_seconds"]].median().map("{:.2f}".format)
    saves = f"{cost['saves'].median():.1f} ({cost['saves'].min():.1f} to {cost['saves'].max():.1f})"
    counts = {
        "kills": "Kills",
        "trials": "Trials",
        "cut_short": "Evaluations cut short",
        "lost": "Results lost",
        "repeated_after_kept": "Finished, and run again",
        "repeated_after_return": "Returned, and run again",
    }
    return {
        "checkpoint-cost": table(
            ["Without a checkpoint, s", "With one, s", "One full save, s", "The difference, in saves (range)"],
            [[*times, saves]],
        ),
        "checkpoint-kills": table(
            ["Executor", *counts.values()],
            ([_EXECUTORS[run["workers"]], *(run[key] for key in counts)] for run in load(KILLS)),
        ),
    }


def write(docs: Path = DOCS) -> None:
    fill(docs / "campaigns.md", tables() | busy_workers.tables())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fresh", nargs="+", default=[], choices=STUDIES, help="results to discard first")
    for stale in parser.parse_args().fresh:
        discard(stale)
    run()
    write()
