"""A batch on the page, from the click until it is shown, beside `suggest` on the same files."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from playwright.sync_api import sync_playwright

from benchmarks.records import Record, measure_once, timed
from botorch_mmbo.table import suggest
from examples.simulate_coupling import simulate
from tests.app.driver import Server, Tab, launch

RUNS, SIZE = 100, 24
SPACE = '[outcomes]\nyield = { goal = "maximize" }\ncost = { goal = "minimize" }\n'
_SHOWN = f"document.querySelectorAll('.q-table tbody tr').length == {SIZE}"


def measure(tab: Tab, folder: Path, seed: int) -> Record:
    rng = np.random.default_rng(seed)
    recipes = {"catalyst": rng.choice(["Pd-A", "Pd-B", "Ni-C"], RUNS), "hours": rng.choice([2, 4, 8, 16], RUNS)}
    recipes |= {"temperature": rng.integers(50, 121, RUNS), "loading": rng.uniform(0.5, 3, RUNS).round(1)}
    simulate(pd.DataFrame(recipes), rng).to_csv(folder / "runs.csv", index=False)
    (folder / "space.toml").write_text(SPACE)
    tab.visit("/batch")
    tab.fill({"Runs in the batch": SIZE})

    def on_the_page() -> None:
        tab.button("Choose the batch").dispatch_event("click")
        tab.page.wait_for_function(_SHOWN)

    alone = timed(lambda: suggest(folder / "runs.csv", space=folder / "space.toml", batch_size=SIZE).batch, seed)[1]
    record = {"suggest_seconds": alone, "page_seconds": timed(on_the_page, seed)[1]}
    for path in folder.iterdir():
        path.unlink()
    return record


def run() -> None:
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        server = Server(Path(scratch) / "campaign", Path(scratch) / "log")
        try:
            once = partial(measure, Tab(launch(playwright), server.address), server.folder)
            once(seed=100)  # both sides load their code
            for seed in range(7):
                measure_once("page", once, seed=seed)
        finally:
            server.kill()
