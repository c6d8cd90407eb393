"""What the `mmbo` commands do. The batch goes to standard output, and everything else to standard error."""

import sys
from pathlib import Path
from typing import Any

from botorch_mmbo._files import write_atomically
from botorch_mmbo._notices import Notice, Notices
from botorch_mmbo.table.study.options import Options
from botorch_mmbo.table.suggestion import suggest_for
from botorch_mmbo.table.writing.files import BATCH_SUFFIXES, REPORT_SUFFIXES, as_csv, check_destination
from botorch_mmbo.table.writing.template import space_file


def suggest(out: Path | None, report: Path | None, **arguments: Any) -> None:
    options = Options(**arguments)
    if out:
        check_destination(out, options.paths(), BATCH_SUFFIXES)
    if report:
        check_destination(report, options.paths(), REPORT_SUFFIXES)
    result = suggest_for(options, Notices(_show))
    for line in result._summary():
        _say(line)
    # First, so that the batch is not lost if a file cannot be written.
    if sys.stdout.isatty():
        print(f"\n{result}\n", flush=True)
    elif not out:
        sys.stdout.buffer.write(as_csv(result.batch).encode())
        sys.stdout.flush()
    for path, write in ((out, result.write_batch), (report, result.write_report)):
        if path:
            write(path)
            _say(f"Wrote {path}")


def init(out: Path, **arguments: Any) -> None:
    options = Options(**arguments)
    check_destination(out, options.paths(), [".toml"])
    if out.exists():
        raise ValueError(f"{out} exists, and may hold your edits. Delete it, or give another --out.")
    write_atomically(out, space_file(options, Notices(_show)).encode())
    _say(f"Wrote {out}. Edit it, and give it to `mmbo suggest` as --space.")


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _show(notice: Notice) -> None:
    _say(f"Warning: {notice.text}" if notice.is_doubt else notice.text)
