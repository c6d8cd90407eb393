import io
import logging
import os
import re
import subprocess
import sys
import tomllib
import warnings

import pandas as pd
import pytest

from botorch_mmbo.cli import main
from botorch_mmbo.table import read_table
from tests.table.tables import FLAGS, meaning, runs, save, study, with_results

pytestmark = pytest.mark.usefixtures("little_effort")

QUICK = [*FLAGS, "--batch-size", 2]


@pytest.fixture
def mmbo(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    save(tmp_path / "runs.csv", runs())

    def run(*arguments, status=0):
        assert main([str(argument) for argument in arguments]) == status
        return capsys.readouterr()

    return run


def parsed(text):
    return pd.read_csv(io.StringIO(text), keep_default_na=False, na_values=[""])


def test_help_and_bad_input_need_no_torch(tmp_path):
    path = save(tmp_path / "runs.csv", runs())
    program = (
        "import contextlib, sys\n"
        "from botorch_mmbo.cli import main\n"
        "with contextlib.suppress(SystemExit): main(['--help'])\n"
        "assert 'pandas' not in sys.modules\n"
        "assert main(['suggest', sys.argv[1], '--maximize', 'yeild', '--minimize', 'cost']) == 2\n"
        "assert 'torch' not in sys.modules"
    )
    run = subprocess.run([sys.executable, "-c", program, path], capture_output=True, text=True, check=True)
    assert "suggest" in run.stdout and "Did you mean `yield`?" in run.stderr


def test_a_pipe_gets_csv_and_a_terminal_a_table(mmbo, monkeypatch):
    out, err = mmbo("suggest", "runs.csv", *QUICK)
    assert parsed(out).shape == (2, 12)
    assert "Input `temp`" in err and "expected to add" in err
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    out, _ = mmbo("suggest", "runs.csv", *QUICK)
    assert "," not in out and out.count(" to ") == 4


def test_appending_the_batch_is_the_whole_loop_with_or_without_its_header(mmbo, tmp_path):
    volumes, headed = [], save(tmp_path / "headed.csv", runs())
    references = ["--reference", "yield=50", "--reference", "cost=10"]
    for _ in range(3):
        out, err = mmbo("suggest", "runs.csv", *FLAGS, "--batch-size", 4, *references)
        volumes.append(float(re.search(r"hypervolume is ([\d.]+\d)", err)[1]))
        assert "Warning" not in err
        with_results(parsed(out)).to_csv("runs.csv", mode="a", header=False, index=False)
        with_results(parsed(out)).to_csv(headed, mode="a", index=False)
        assert meaning(headed) == meaning("runs.csv") and not study(headed)[1].doubts
    assert volumes[0] < volumes[1] < volumes[2]
    assert len(read_table(tmp_path / "runs.csv").drop_duplicates(["base", "temp", "time"])) == 32


def test_candidates_keep_their_values_and_ids(mmbo, tmp_path):
    table = runs(500).assign(dose=lambda rows: rows["time"].to_numpy()[::-1] / 7)
    table = table[["base", "temp", "time", "dose", "yield", "cost"]]
    listed = table.iloc[:, :4].assign(ID=[f"{i:04}" for i in range(500)])
    save(tmp_path / "list.csv", listed)
    save(tmp_path / "runs.csv", pd.concat([table[:20], table.iloc[20:24, :4]]))
    mmbo("suggest", "runs.csv", *FLAGS, "--candidates", "list.csv", "--out", "next.xlsx")
    batch = read_table("next.xlsx").set_index("ID")
    assert batch.index.is_unique and len(batch) == 8 and batch.index.min() >= "0024"
    expected = listed.set_index("ID").loc[batch.index]
    pd.testing.assert_frame_equal(batch.iloc[:, :4], expected, check_dtype=False, check_index_type=False, rtol=1e-14)


def test_the_reference_point_is_shown_in_the_users_terms(mmbo):
    pattern = r"Reference point: `yield` (\S+) \((\w+)\), `cost` (\S+) \((\w+)\)"
    low, first, high, second = re.search(pattern, mmbo("suggest", "runs.csv", *QUICK).err).groups()
    table = runs().sort_values("cost")
    front = table[table["yield"] == table["yield"].cummax()]
    assert first == second == "inferred" and float(low) < front["yield"].min() and float(high) > front["cost"].max()
    given = mmbo("suggest", "runs.csv", *QUICK, "--reference", "cost=7.5").err
    assert re.search(pattern, given).groups() == (low, "inferred", "7.5", "given")


def test_a_time_limit_reaches_the_search(mmbo, time_limits):
    assert len(parsed(mmbo("suggest", "runs.csv", *QUICK, "--timeout-sec", 2.5).out)) == 2
    assert time_limits == [2.5]


def test_the_file_from_init_changes_nothing_until_it_is_edited(mmbo, tmp_path):
    mmbo("init", "runs.csv", *FLAGS)
    from_file = mmbo("suggest", "runs.csv", "--space", "space.toml", "--batch-size", 2).out
    assert from_file == mmbo("suggest", "runs.csv", *QUICK).out
    out, err = mmbo("suggest", "--space", "space.toml")
    assert parsed(out).shape == (8, 5) and "starting design" in err
    assert "exists" in mmbo("init", "runs.csv", status=2).err
    assert "Taking `yield`, `cost`" in mmbo("init", "runs.csv", "--out", "guessed.toml").err


def test_the_command_shows_doubts_without_touching_warnings_or_logging(mmbo, tmp_path, monkeypatch):
    def state():
        logger = logging.getLogger("botorch_mmbo")
        return list(warnings.filters), warnings.showwarning, logger.level, list(logger.handlers)

    save(tmp_path / "runs.xlsx", runs().assign(extra=range(20)))
    before, during, write = state(), [], sys.stderr.write
    monkeypatch.setattr(sys.stderr, "write", lambda text: during.append(state()) or write(text))
    assert "Warning: Left out `extra`" in mmbo("init", "runs.xlsx", *FLAGS).err
    assert during and all(seen == before for seen in during)


def test_init_quotes_odd_names(mmbo, tmp_path):
    save(tmp_path / "odd.csv", runs().rename(columns={"temp": 'T "in" \\ [°C].x'}).replace("KOH", 'a"b\\'))
    mmbo("init", "odd.csv", *FLAGS)
    inputs = tomllib.loads((tmp_path / "space.toml").read_text())["inputs"]
    assert 'T "in" \\ [°C].x' in inputs and 'a"b\\' in inputs["base"]["levels"]


def test_a_written_csv_follows_the_users_conventions(mmbo, tmp_path):
    runs().to_csv("runs.csv", sep=";", decimal=",", index=False)
    mmbo("suggest", "runs.csv", *QUICK, "--out", "next.csv", "--report", "report.html")
    assert pd.read_csv("next.csv", sep=";", decimal=",")["time"].between(0.5, 4).all()
    assert {path.name for path in tmp_path.iterdir()} == {"runs.csv", "next.csv", "report.html"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["runs.csv", "--out", "./runs.csv"], "would overwrite"),
        (["runs.csv", "--out", "link.csv"], "would overwrite"),
        (["runs.csv", "--report", "runs.csv"], "would overwrite"),
        (["runs.csv", "--out", "next.pdf"], "must end in"),
        (["runs.csv", "--out", "nowhere/next.csv"], "folder does not exist"),
        (["gone.csv"], "gone.csv: No such file"),
        (["."], "Is a directory"),
        (["runs.csv", "--target", "temp=1", "--target", "temp=2"], "--target gives `temp` two values"),
        ([], "Give a table of runs"),
    ],
)
def test_errors_are_one_line_and_lose_nothing(mmbo, tmp_path, arguments, message):
    os.link("runs.csv", "link.csv")
    before = (tmp_path / "runs.csv").read_bytes()
    out, err = mmbo("suggest", *arguments, *FLAGS, status=2)
    assert not out and err.count("\n") == 1 and message in err
    assert (tmp_path / "runs.csv").read_bytes() == before


def test_a_failed_write_leaves_the_old_file(mmbo, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    save(tmp_path / "runs.csv", runs(4))
    old = save(tmp_path / "next.csv", runs()[["temp", "time"]]).read_text()
    monkeypatch.setattr(os, "fsync", full)
    assert "No space" in mmbo("suggest", "runs.csv", *FLAGS, "--out", "next.csv", status=2).err
    assert (tmp_path / "next.csv").read_text() == old and len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize("name", ["next.csv", "next.xlsx"])
def test_out_replaces_an_unused_batch_and_never_results(mmbo, tmp_path, name):
    save(tmp_path / "runs.csv", runs(4))
    for seed in (0, 1):
        mmbo("suggest", "runs.csv", *FLAGS, "--out", name, "--seed", seed)
    filled = save(tmp_path / name, with_results(read_table(name))).read_bytes()
    assert "holds results" in mmbo("suggest", "runs.csv", *FLAGS, "--out", name, status=2).err
    assert (tmp_path / name).read_bytes() == filled
