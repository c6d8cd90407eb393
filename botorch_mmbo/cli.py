"""The `mmbo` command. The batch goes to standard output, and everything else to standard error."""

from __future__ import annotations

import argparse
import logging
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path

_EXAMPLES = """\
examples:
  mmbo suggest runs.xlsx --maximize yield --minimize cost --batch-size 8 --out next.xlsx --report report.html
  mmbo init runs.xlsx --maximize yield --minimize cost    (writes space.toml for you to edit)
  mmbo suggest runs.xlsx --space space.toml

Add the batch to your table, fill in the results, and run the command again.
A row with no result counts as running. Write FAILED as the result of a run that failed."""


def _assignment(text: str) -> tuple[str, float]:
    name, _, value = text.rpartition("=")
    try:
        if name and "," not in value:
            return name, float(value)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected COLUMN=NUMBER, as in size=2.5, not {text!r}")


def _parser() -> argparse.ArgumentParser:
    layout = argparse.RawDescriptionHelpFormatter
    about = "Suggest the next batch of experiments, for several objectives, from a table of runs."
    parser = argparse.ArgumentParser(
        prog="mmbo", description=about, epilog=_EXAMPLES, formatter_class=layout, allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {version('botorch-mmbo')}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    # Abbreviations are off, since a new option could make one ambiguous.
    suggest = commands.add_parser(
        "suggest",
        help="propose the next batch",
        description=about,
        epilog=_EXAMPLES,
        formatter_class=layout,
        allow_abbrev=False,
    )
    about = "write a space file from a table, for you to edit"
    init = commands.add_parser("init", help=about, description=about.capitalize() + ".", allow_abbrev=False)
    suggest.set_defaults(command=_suggest)
    init.set_defaults(command=_init)

    suggest.add_argument(
        "runs", nargs="?", metavar="RUNS", help="a CSV, TSV or XLSX file; leave out for a first batch from --space"
    )
    init.add_argument("runs", metavar="RUNS", help="a CSV, TSV or XLSX file")
    init.add_argument("--out", type=Path, default=Path("space.toml"), metavar="FILE", help="default: space.toml")
    batch = suggest.add_argument_group("the batch")
    batch.add_argument("--batch-size", type=int, default=8, metavar="N", help="how many runs to propose (default: 8)")
    batch.add_argument(
        "--seed", type=int, default=0, metavar="N", help="the same seed gives the same batch (default: 0)"
    )
    batch.add_argument("--space", metavar="FILE", help="ranges, steps, constraints and more; see `mmbo init`")
    batch.add_argument("--allow-repeats", action="store_true", help="let a measured run be proposed again")
    batch.add_argument("--out", type=Path, metavar="FILE", help="write the batch as .csv, .tsv or .xlsx")
    batch.add_argument("--report", type=Path, metavar="FILE", help="write a report as .html")
    for command in (suggest, init):
        goals = command.add_argument_group("objectives (two or more; each option can be repeated)")
        goals.add_argument("--maximize", action="append", metavar="COLUMN", help="higher is better")
        goals.add_argument("--minimize", action="append", metavar="COLUMN", help="lower is better")
        for option, meaning in (
            ("--target", "closer to VALUE is better"),
            ("--reference", "the worst value of interest (default: inferred)"),
        ):
            goals.add_argument(
                option, action="append", type=_assignment, default=[], metavar="COLUMN=VALUE", help=meaning
            )
        inputs = command.add_argument_group("inputs (by default, guessed from the table)")
        inputs.add_argument("--inputs", action="extend", nargs="+", metavar="COLUMN", help="vary only these")
        inputs.add_argument("--ignore", action="extend", nargs="+", metavar="COLUMN", help="leave these out")
        inputs.add_argument(
            "--candidates", metavar="TABLE", help="pick only rows of this table; if it is RUNS, its unmeasured rows"
        )
        reading = command.add_argument_group("reading (needed only when a message asks)")
        reading.add_argument("--sheet", metavar="NAME", help="the sheet of RUNS")
        reading.add_argument("--decimal", choices=".,", metavar="MARK", help="the decimal mark: . or ,")
        reading.add_argument("--encoding", metavar="NAME", help="of a text file, such as cp1250")
    return parser


def _values(option: str, pairs: list[tuple[str, float]]) -> dict[str, float]:
    values = dict(pairs)
    for name, value in pairs:
        if values[name] != value:
            raise ValueError(f"{option} gives `{name}` two values.")
    return values


def _suggest(args: argparse.Namespace) -> None:
    from botorch_mmbo.table import suggest
    from botorch_mmbo.table.writing import files as writing
    from botorch_mmbo.table.writing import report

    for path, suffixes in ((args.out, writing.BATCH_SUFFIXES), (args.report, report.SUFFIXES)):
        if path:
            writing.check_destination(path, [args.runs, args.candidates, args.space], suffixes)
    result = suggest(
        args.runs,
        args.maximize,
        args.minimize,
        args.batch_size,
        args.inputs,
        args.candidates,
        args.seed,
        target=_values("--target", args.target),
        reference_point=_values("--reference", args.reference),
        ignore=args.ignore,
        space=args.space,
        allow_repeats=args.allow_repeats,
        sheet=args.sheet,
        decimal=args.decimal,
        encoding=args.encoding,
    )
    for line in result._summary():
        _say(line)
    # First, so that the batch is not lost if a file cannot be written.
    if sys.stdout.isatty():
        print(f"\n{result}\n", flush=True)
    elif not args.out:
        sys.stdout.buffer.write(writing.as_csv(result.batch).encode())
        sys.stdout.flush()
    for path, write in ((args.out, result.write_batch), (args.report, result.write_report)):
        if path:
            write(path)
            _say(f"Wrote {path}")


def _init(args: argparse.Namespace) -> None:
    from botorch_mmbo._files import write_atomically
    from botorch_mmbo.table.reading import sheet
    from botorch_mmbo.table.study import options
    from botorch_mmbo.table.writing import files as writing
    from botorch_mmbo.table.writing import template

    writing.check_destination(args.out, [args.runs, args.candidates], [".toml"])
    if args.out.exists():
        raise ValueError(f"{args.out} exists, and may hold your edits. Delete it, or give another --out.")
    values = _values("--target", args.target), _values("--reference", args.reference)
    settings = options.gather_settings(None, args.maximize, args.minimize, *values, args.inputs, args.ignore)
    text = template.space_file(
        args.runs, args.candidates, settings, sheet.ReadOptions(args.sheet, args.decimal, args.encoding)
    )
    write_atomically(args.out, text.encode())
    _say(f"Wrote {args.out}. Edit it, and give it to `mmbo suggest` as --space.")


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


@contextmanager
def _notices_to_stderr() -> Iterator[None]:
    from botorch_mmbo.table import TableWarning

    logger, handler = logging.getLogger("botorch_mmbo"), logging.StreamHandler(sys.stderr)
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", TableWarning)
            warnings.showwarning = lambda message, *_: _say(f"Warning: {message}")
            yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def main(argv: Sequence[str] | None = None) -> int:
    args = _parser().parse_args(argv)
    try:
        with _notices_to_stderr():
            args.command(args)
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        hint = " Is it open in another program?" if isinstance(error, PermissionError) else ""
        _say(f"Error: {error.filename}: {error.strerror}.{hint}" if error.filename else f"Error: {error}")
        return 2
    except ValueError as error:
        _say(f"Error: {error}")
        return 2
    except KeyboardInterrupt:
        return 130
    return 0
