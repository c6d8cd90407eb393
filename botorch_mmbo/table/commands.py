"""What the `mmbo` commands do. The answer goes to standard output, and everything else to standard error."""

import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, cast

import pandas as pd

from botorch_mmbo._files import check_destination, write_atomically
from botorch_mmbo._notices import Notice, Notices
from botorch_mmbo._text import key_of
from botorch_mmbo.reporting.advice import summary, what_to_scale_up, what_was_inferred
from botorch_mmbo.reporting.columns import for_reading
from botorch_mmbo.reporting.review import REPORT_SUFFIXES
from botorch_mmbo.table.study.arguments import Arguments, gather_statement
from botorch_mmbo.table.suggestion import Suggestion, suggest_for
from botorch_mmbo.table.writing.files import BATCH_SUFFIXES, as_csv, check_replaceable, write_table
from botorch_mmbo.table.writing.template import space_file


def suggest(out: Path | None, report: Path | None, **arguments: Any) -> None:
    options = Arguments(**arguments)
    if out:
        check_destination(out, options.paths(), BATCH_SUFFIXES)
        results = set(map(key_of, gather_statement(options).measured))
        check_replaceable(out, None, lambda name: key_of(name) not in results)
    if report:
        check_destination(report, options.paths(), REPORT_SUFFIXES)
    result = suggest_for(options, Notices(_show))
    for line in summary(result):
        _say(line)
    _print(result.batch, str(result), out)  # first, so that the batch is not lost if a file cannot be written
    for path, write in ((out, result.write_batch), (report, result.write_report)):
        if path:
            write(path)
            _say(f"Wrote {path}")


def recommend(report: Path | None, **arguments: Any) -> None:
    def ask(result: Suggestion) -> pd.DataFrame | None:
        inferred = what_was_inferred(result) if result._problem.weights else ""
        for line in filter(None, [*what_to_scale_up(result), inferred]):
            _say(line)
        if report:
            result.write_report(report)
            _say(f"Wrote {report}")
        return result.recommended

    if report:
        check_destination(report, [], REPORT_SUFFIXES)
    _answer(ask, "already run", **arguments)


def predict(recipes: Path, **arguments: Any) -> None:
    recipes.stat()  # a missing file should not wait for the fit
    _answer(lambda result: result.predict(recipes), "prediction note", [recipes.resolve()], **arguments)


def effects(**arguments: Any) -> None:
    def shares(result: Suggestion) -> pd.DataFrame:
        for outcome, first, second, share in cast(pd.DataFrame, result.interactions).itertuples(index=False):
            _say(f"`{first}` and `{second}` act together, for {share:.0%} of the variation in `{outcome}`.")
        return cast(pd.DataFrame, result.effects).round(3).reset_index(allow_duplicates=True)

    _answer(shares, "input", **arguments)


def gains(**arguments: Any) -> None:
    def curve(result: Suggestion) -> pd.DataFrame:
        for plate, runs, volume in cast(pd.DataFrame, result.progress).itertuples():
            _say(f"After plate {plate} ({runs} runs) the hypervolume was {volume:.4g}.")
        return cast(pd.DataFrame, result.gain_curve).map(lambda gain: float(f"{gain:.4g}")).reset_index()

    _answer(curve, "expected gain", **arguments)


def _answer(
    ask: Callable[[Suggestion], pd.DataFrame | None],
    mark: str,
    sources: Sequence[Path] = (),
    *,
    out: Path | None,
    **arguments: Any,
) -> None:
    """A question about the runs so far. No batch is searched for it."""
    options = Arguments(**arguments)
    if out:
        check_destination(out, [*options.paths(), *sources], BATCH_SUFFIXES)
        check_replaceable(out, mark, lambda _: True)
    result = suggest_for(options, Notices(_show), with_batch=False)
    table = cast(pd.DataFrame, ask(result))
    _print(table, for_reading(table, result._campaign).to_string(index=False), out)
    if out:
        write_table(table, out, result._study, mark)
        _say(f"Wrote {out}")


def _print(table: pd.DataFrame, for_a_terminal: str, out: Path | None) -> None:
    if sys.stdout.isatty():
        print(f"\n{for_a_terminal}\n", flush=True)
    elif not out:
        sys.stdout.buffer.write(as_csv(table).encode())
        sys.stdout.flush()


def init(out: Path, **arguments: Any) -> None:
    options = Arguments(**arguments)
    check_destination(out, options.paths(), [".toml"])
    if out.exists():
        raise ValueError(f"{out} exists, and may hold your edits. Delete it, or give another --out.")
    write_atomically(out, space_file(options, Notices(_show)).encode())
    _say(f"Wrote {out}. Edit it, and give it to `mmbo suggest` as --space.")


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _show(notice: Notice) -> None:
    _say(f"Warning: {notice.text}" if notice.is_doubt else notice.text)
