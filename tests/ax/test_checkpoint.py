"""The checkpoint, its journal and its lock."""

import json
import os
import platform
import shutil
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from pathlib import Path

import pytest
from ax.api.client import Client
from ax.exceptions.core import UserInputError
from ax.exceptions.storage import JSONDecodeError

from botorch_mmbo.ax import run_batches
from botorch_mmbo.ax.running import checkpoint
from botorch_mmbo.ax.running.journal import Journal
from botorch_mmbo.ax.start import SpaceFillingNode
from tests.ax.campaigns import (
    FORK,
    Counting,
    arms,
    die,
    forked,
    interrupt,
    quick_client,
    run_until_killed,
    statuses,
    wait_for,
)
from tests.ax.clients import measure

STORED = Path(__file__).parent / "stored"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.json"


@pytest.fixture
def journal(path):
    """A run was killed in its second batch, with a result, a failure and the start of a third trial in this file."""
    shutil.copy(STORED / "v1-killed.json", path)
    return Path(shutil.copy(STORED / "v1-killed.json.journal", f"{path}.journal"))


def hang(marker, point):
    marker.touch()
    time.sleep(300)


@pytest.mark.slow
@pytest.mark.parametrize("pool", [False, True])
def test_a_second_writer_is_told_who_holds_the_checkpoint_and_starts_once_that_is_killed(pool, path, tmp_path):
    """A pool's forked worker outlives the kill, and must not keep the lock."""

    def script():
        executor = ProcessPoolExecutor(1, FORK) if pool else None
        run_batches(quick_client(), partial(hang, tmp_path / "hanging"), 1, executor, path)

    client, link = quick_client(), tmp_path / "link.json"
    link.symlink_to(path)
    with forked(script) as first:
        wait_for(tmp_path / "hanging", first)
        before = path.read_bytes()
        for name in (path, link):
            with pytest.raises(UserInputError, match=f"in use by process {first.pid} .* on {platform.node()}, since"):
                run_batches(client, measure, 2, checkpoint=name)
        assert (path.read_bytes(), statuses(client)) == (before, [])
        first.kill()
        first.join()
        run_batches(client, measure, 2, checkpoint=path)
    assert statuses(Client.load_from_json_file(path)) == ["COMPLETED"] * 8


def test_a_second_writer_in_the_same_process_is_refused(path):
    with pytest.raises(RuntimeError, match=f"in use by process {os.getpid()}"):
        run_batches(quick_client(), lambda _: run_batches(quick_client(), measure, 1, checkpoint=path), 1, None, path)
    assert sorted(file.name for file in path.parent.iterdir()) == ["run.json", "run.json.lock"]


def test_a_batch_takes_two_saves_and_a_result_one_short_line(path, monkeypatch):
    saves, sizes, save = [], [], checkpoint.to_snapshot
    monkeypatch.setattr(checkpoint, "to_snapshot", lambda client: saves.append(client) or save(client))

    def evaluate(point):
        sizes.append(Path(f"{path}.journal").stat().st_size)
        return measure(point)

    run_batches(quick_client(10, batch_size=12), evaluate, 1, checkpoint=path)
    assert len(saves) == 2
    assert 0 < sizes[-1] - sizes[-2] < 400


def test_the_checkpoint_is_what_ax_would_save_and_one_entry_more(path, tmp_path):
    client = quick_client(2)
    for step in (1, 2):
        client.attach_data(client.attach_trial({"x0": 0.1 * step, "x1": 0.5}), {"gain": (1.0, 0.1)}, progression=step)
    run_batches(client, Counting(2, lambda: 1 / 0), 1, checkpoint=path)
    client.save_to_json_file(tmp_path / "plain.json")
    ours = json.loads(path.read_text())
    del ours["botorch_mmbo"]
    assert ours == json.loads((tmp_path / "plain.json").read_text())


def test_a_stored_journal_resumes(path, journal):
    client, evaluate = quick_client(), Counting()
    run_batches(client, evaluate, 2, checkpoint=path)
    assert statuses(client) == ["COMPLETED"] * 5 + ["FAILED"] + ["COMPLETED"] * 2
    assert evaluate.points == arms(client)[6:]
    assert client._experiment.trials[5].status_reason == "ZeroDivisionError: division by zero"
    row = client._experiment.data.df.query("trial_index == 4 and metric_name == 'gain'")
    assert row[["mean", "sem"]].to_numpy().tolist() == [[1e-13 / 3, 1e-15]]
    assert not journal.exists()


def test_a_journal_cut_at_any_byte_gives_every_whole_line(journal):
    content, entries = journal.read_bytes(), Journal(journal).read()
    assert [entry.event for entry in entries] == ["lost", "completed", "lost", "failed", "lost"]
    for size in reversed(range(len(content))):
        os.truncate(journal, size)
        assert Journal(journal).read() == entries[: content[: size + 1].count(b"\n")]


@pytest.mark.slow
@pytest.mark.parametrize(("whole_lines", "results"), [(0, 0), (3, 1)])
def test_results_that_follow_a_torn_line_survive_the_next_kill(whole_lines, results, path, journal):
    lines = journal.read_bytes().splitlines(keepends=True)
    journal.write_bytes(b"".join(lines[:whole_lines]) + lines[whole_lines][:30])
    run_until_killed(run_batches, quick_client(), Counting(2, die), 2, checkpoint=path)
    client, evaluate = quick_client(), Counting()
    run_batches(client, evaluate, 2, checkpoint=path)
    assert evaluate.points == arms(client)[4 + results + 1 :]
    assert statuses(client) == ["COMPLETED"] * 8


@pytest.mark.slow
@pytest.mark.parametrize(
    ("owner", "name", "call"),
    [(Client, "complete_trial", 2), (Path, "replace", 1), (Path, "replace", 2), (Journal, "restart", 2)],
)
def test_a_kill_while_reporting_or_saving_repeats_nothing(owner, name, call, path, tmp_path):
    log = tmp_path / "log"

    def evaluate(point):
        with log.open("a") as file:
            file.write(json.dumps(point) + "\n")
        return measure(point)

    def script():
        calls, original = [], getattr(owner, name)
        setattr(owner, name, lambda *args: calls.append(args) or (die if len(calls) == call else original)(*args))
        run_batches(quick_client(), evaluate, 1, checkpoint=path)

    run_until_killed(script)
    client = quick_client()
    run_batches(client, evaluate, 1, checkpoint=path)
    assert [json.loads(line) for line in log.read_text().splitlines()] == arms(client)
    assert statuses(Client.load_from_json_file(path)) == ["COMPLETED"] * 4


@pytest.mark.slow
def test_results_reach_the_journal_while_the_main_thread_is_busy(path):
    def script():
        def die_when_all_are_in(*_):
            busy.set()
            pool.shutdown()
            die()

        client, busy, pool = quick_client(), threading.Event(), ThreadPoolExecutor(1)
        Journal.sync = die_when_all_are_in
        evaluate = Counting(2, lambda: busy.wait() and {"gain": 1.0, "cost": 1.0})
        run_batches(client, evaluate, 1, pool, path)

    run_until_killed(script)
    client, evaluate = quick_client(), Counting()
    run_batches(client, evaluate, 1, checkpoint=path)
    assert (statuses(client), evaluate.points) == (["COMPLETED"] * 4, [])


def test_ctrl_c_while_ax_takes_a_result_keeps_it(path):
    client = quick_client()
    actions = iter([interrupt, client.complete_trial])
    client.complete_trial = lambda *args: next(actions)(*args)
    with pytest.raises(KeyboardInterrupt):
        run_batches(client, measure, 1, checkpoint=path)
    assert statuses(Client.load_from_json_file(path)) == ["COMPLETED"] + ["RUNNING"] * 3


def test_ctrl_c_while_a_batch_is_handed_out_changes_nothing(path, monkeypatch):
    client, undisturbed = quick_client(), quick_client()
    actions = iter([SpaceFillingNode.generate, SpaceFillingNode.generate, interrupt])
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(SpaceFillingNode, "generate", lambda *args: next(actions)(*args))
        run_batches(client, measure, 1, checkpoint=path)
    resumed = Client.load_from_json_file(path)
    run_batches(resumed, measure, 1, checkpoint=path)
    assert arms(resumed) == list(undisturbed.get_next_trials(4).values())


def test_ctrl_c_uses_up_no_try(path):
    with pytest.raises(KeyboardInterrupt):
        run_batches(quick_client(), interrupt, 1, checkpoint=path, max_tries=1)
    client = quick_client()
    run_batches(client, measure, 1, checkpoint=path, max_tries=1)
    assert statuses(client) == ["COMPLETED"] * 4


def test_a_result_that_cannot_be_written_stops_the_run_and_stays_in_the_client(path, monkeypatch):
    def no_space(*_):
        raise OSError("No space left on device")

    client = quick_client(batch_size=1)
    monkeypatch.setattr(Journal, "append", no_space)
    with ProcessPoolExecutor(1, FORK) as pool, pytest.raises(OSError, match="No space"):
        run_batches(client, measure, 2, pool, path)
    assert statuses(client) == ["COMPLETED"]


@pytest.mark.slow
def test_deleting_the_checkpoint_starts_afresh(path, journal):
    path.unlink()
    run_until_killed(run_batches, quick_client(), die, 1, checkpoint=path)
    assert [(entry.trial, entry.event) for entry in Journal(journal).read()] == [(0, "lost")]


def without(*keys):
    def damage(content):
        snapshot = part = json.loads(content)
        for key in keys[:-1]:
            part = part[key]
        del part[keys[-1]]
        return json.dumps(snapshot).encode()

    return damage


DAMAGE = {
    "empty": lambda content: b"",
    "cut early": lambda content: content[:5],
    "cut in half": lambda content: content[: len(content) // 2],
    "zeros": lambda content: bytes(len(content)),
    "overwritten start": lambda content: b"\xff" * 50 + content[50:],
    "no experiment": without("experiment"),
    "no strategy": without("generation_strategy"),
    "no search space": without("experiment", "search_space"),
    "no trial": without("experiment", "trials", "2"),
    "no version": without("botorch_mmbo", "format_version"),
    "no first batch": without("botorch_mmbo", "first_batch"),
    "short row": without("botorch_mmbo", "values", 0, 5),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_a_damaged_checkpoint_is_called_so_and_left_alone(kind, path, journal):
    client = quick_client()
    path.write_bytes(DAMAGE[kind](path.read_bytes()))
    before = path.read_bytes(), journal.read_bytes()
    with pytest.raises(UserInputError, match="is damaged"):
        run_batches(client, measure, 2, checkpoint=path)
    assert (path.read_bytes(), journal.read_bytes()) == before
    assert statuses(client) == []


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b'"completed"', b'"comp', "Line 2 .* is damaged"),
        (b'"arm": "', b'"arm": "other', "has trials that `checkpoint` .* lacks"),
        (b'"version": 1', b'"version": 99', "format 99.*Upgrade"),
    ],
)
def test_a_journal_that_cannot_be_used_is_refused_and_left_alone(old, new, message, path, journal):
    journal.write_bytes(journal.read_bytes().replace(old, new))
    before = path.read_bytes(), journal.read_bytes()
    with pytest.raises(UserInputError, match=message):
        run_batches(quick_client(), measure, 2, checkpoint=path)
    assert (path.read_bytes(), journal.read_bytes()) == before


def test_a_checkpoint_of_a_later_format_is_not_called_damaged(path, journal):
    path.write_text(path.read_text().replace('"format_version": 1', '"format_version": 99'))
    with pytest.raises(JSONDecodeError, match=r"format 99.*Upgrade"):
        run_batches(quick_client(), measure, 2, checkpoint=path)
