import re

import pytest
import torch

from benchmarks import methods, readme, records, report
from benchmarks.problems import score, synthetic
from botorch_mmbo import RFFSampler, qEHIR
from tests.helpers import assert_fills_in


@pytest.mark.slow
def test_the_page_shows_the_stored_results(tmp_path):
    assert_fills_in(report.write, report.DOCS / "performance.md", tmp_path)


@pytest.mark.slow
def test_the_independent_score_agrees_with_the_acquisition_function():
    case = synthetic("dtlz2", 4, 3, 15, seed=0)
    model = case.fit()
    batch = methods.mmbo(model, case, 4, seed=0)
    acqf = qEHIR(model, case.ref_point, case.X, RFFSampler(torch.Size([4096]), 2048, seed=1), regret=False)
    assert score(model, case, batch) == pytest.approx(acqf(batch).item(), rel=0.03)


def test_a_stopped_benchmark_goes_on_where_it_was(tmp_path, monkeypatch):
    monkeypatch.setattr(records, "RESULTS", tmp_path)
    calls = []
    for seed in (0, 0, 1):
        records.measure_once("toy", lambda seed: calls.append(seed) or {"value": seed / 3}, seed=seed)
    assert calls == [0, 1]
    assert records.load("toy")[1] == {"seed": 1, "value": 0.333333, "commit": records._commit()}


def test_the_readme_shows_the_stored_results(tmp_path):
    assert_fills_in(readme.write, records.ROOT / "README.md", tmp_path)


def test_every_stored_record_names_a_commit_that_was_measured_unchanged():
    commits = {run.get("commit", "") for path in records.RESULTS.iterdir() for run in records.load(path.stem)}
    assert commits and all(re.fullmatch("[0-9a-f]{7,}", commit) for commit in commits)
