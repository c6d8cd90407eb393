"""The `mmbo` command: its options, and its exit status."""

import argparse
import gc
import os
import sys
from collections.abc import Callable, Sequence
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from botorch_mmbo._files import cause_of

_EXAMPLES = """\
examples:
  mmbo app my-campaign                                    (does it all on a page in your browser)
  mmbo suggest runs.xlsx --maximize yield --minimize cost --batch-size 8 --out next.xlsx --report report.html
  mmbo init runs.xlsx --maximize yield --minimize cost    (writes space.toml for you to edit)
  mmbo suggest runs.xlsx --space space.toml
  mmbo recommend runs.xlsx --space space.toml             (which recipe to scale up)

Add the batch to your table, fill in the results, and run the command again.
A row with no result counts as running. Write FAILED as the result of a run that failed,
LOST if the run says nothing of its recipe, and a result past a limit as it reads: <0.05."""


class _Assign(argparse.Action):
    """Gathers COLUMN=NUMBER into a dictionary."""

    noun = "NUMBER"

    def read(self, text: str) -> float | str:
        return float(text)

    def __call__(self, parser: object, args: argparse.Namespace, text: object, option: str | None = None) -> None:
        name, _, given = str(text).rpartition("=")
        try:
            value = self.read(given if name else "")
        except ValueError:
            raise argparse.ArgumentError(self, f"expected COLUMN={self.noun}, as in size=2.5, not {text!r}") from None
        values = getattr(args, self.dest) or {}
        if name in values and values[name] != value:
            raise ValueError(f"{option} gives `{name}` two values.")
        setattr(args, self.dest, values | {name: value})


class _AssignAny(_Assign):
    """The value stays text, since only its column tells whether 007 is a number."""

    noun = "VALUE"

    def read(self, text: str) -> str:
        if not text:
            raise ValueError
        return text


class _Describe(argparse.Action):
    """Gathers INPUT=TABLE into a dictionary."""

    def __call__(self, parser: object, args: argparse.Namespace, text: object, option: str | None = None) -> None:
        name, _, path = str(text).partition("=")
        if not name or not path:
            raise argparse.ArgumentError(self, f"expected INPUT=TABLE, as in ligand=ligands.csv, not {text!r}")
        setattr(args, self.dest, (getattr(args, self.dest) or {}) | {name: path})


def _or_false(text: str) -> str | bool:
    return text.lower() != "false" and text


def _option(metavar: str | None, meaning: str, **settings: Any) -> dict[str, Any]:
    return {"help": meaning, **settings} | ({"metavar": metavar} if metavar else {})


# Each command's options, under their headings in the help.
_SHARED = {
    "objectives (one or more; each option can be repeated)": {
        "--maximize": _option("COLUMN", "higher is better", action="append"),
        "--minimize": _option("COLUMN", "lower is better", action="append"),
        "--target": _option("COLUMN=VALUE", "closer to VALUE is better", action=_Assign),
        "--pass-fail": _option(
            "COLUMN", "verdicts, such as pass and fail; with no goal, it must pass", action="append"
        ),
        "--reference": _option(
            "COLUMN=VALUE", "the worst value of interest (default: inferred)", action=_Assign, dest="reference_point"
        ),
        "--weight": _option("COLUMN=NUMBER", "how much it matters (default: 1)", action=_Assign, dest="weights"),
        "--ideal": _option("COLUMN=VALUE", "past VALUE, more is of no use", action=_Assign),
        "--confidence": _option("CHANCE", "of meeting the limits, for a recipe to be recommended", type=float),
    },
    "inputs (by default, guessed from the table)": {
        "--inputs": _option("COLUMN", "vary only these", action="extend", nargs="+"),
        "--ignore": _option("COLUMN", "leave these out", action="extend", nargs="+"),
        "--candidates": _option("TABLE", "pick only rows of this table; if it is RUNS, its unmeasured rows"),
    },
    "circumstances": {
        "--context": _option("COLUMN=VALUE", "observed and not set; VALUE is the next batch's", action=_AssignAny),
        "--fidelity": _option("COLUMN=VALUE", "makes runs cheaper; VALUE is a full run's", action=_AssignAny),
        "--plate": _option("COLUMN", "names each run's plate, or `false` (default: by its name)", type=_or_false),
    },
    "reading (needed only when a message asks)": {
        "--sheet": _option("NAME", "the sheet of RUNS"),
        "--decimal": _option("MARK", "the decimal mark: . or ,", choices=".,"),
        "--encoding": _option("NAME", "of a text file, such as cp1250"),
    },
}
_SPACE = _option("FILE", "ranges, steps, constraints and more; see `mmbo init`")
_KNOWLEDGE = {
    "what the lab knows already (each option can be repeated)": {
        "--known": _option("COLUMN", "an outcome whose exact value is in the candidates", action="append"),
        "--descriptors": _option("INPUT=TABLE", "a row of numbers for each level of INPUT", action=_Describe),
        "--related": _option("TABLE", "the runs of a neighbouring campaign", action="append"),
    },
}
_QUESTION = {
    "files": {
        "runs": _option("RUNS", "a CSV, TSV or XLSX file"),
        "--space": _SPACE,
        "--out": _option("FILE", "write the answer as .csv, .tsv or .xlsx", type=Path),
    },
}
_RECIPES = {"the recipes": {"recipes": _option("RECIPES", "a table with a column for each input", type=Path)}}
_CLOSING = {"the report": {"--report": _option("FILE", "write one with no new batch, as .html", type=Path)}}
_SIZE = {
    "the batch": {"--batch-size": _option("N", "the runs on a plate, if no column names plates", type=int, default=8)}
}
_SUGGEST = {
    "the table": {
        "runs": _option("RUNS", "a CSV, TSV or XLSX file; leave out for a first batch from --space", nargs="?"),
    },
    "the batch": {
        "--batch-size": _option("N", "how many runs to propose (default: 8)", type=int, default=8),
        "--seed": _option("N", "the same seed gives the same batch (default: 0)", type=int, default=0),
        "--space": _SPACE,
        "--allow-repeats": _option(None, "let a measured run be proposed again", action="store_true"),
        "--controls": _option("N", "wells for the same recipes on every plate", type=int),
        "--replicates": _option("N", "wells that repeat the best recipes", type=int),
        "--budget": _option("COST", "with a fidelity, the most that the batch may cost", type=float),
        "--timeout-sec": _option("SECONDS", "when the search stops improving the batch", type=float),
        "--out": _option("FILE", "write the batch as .csv, .tsv or .xlsx", type=Path),
        "--report": _option("FILE", "write a report as .html", type=Path),
    },
}
_INIT = {
    "files": {
        "runs": _option("RUNS", "a CSV, TSV or XLSX file"),
        "--out": _option("FILE", "default: space.toml", type=Path, default=Path("space.toml")),
    },
}
_APP = {
    "the page": {
        "folder": _option("FOLDER", "where the campaign is kept (default: here)", nargs="?", type=Path, default=Path()),
        "--port": _option("N", "default: any that is free", type=int, default=0),
        "--no-browser": _option(None, "only print the page's address", action="store_true"),
    },
}


def _parser() -> argparse.ArgumentParser:
    about = "Suggest the next batch of experiments, from a table of runs."
    # Abbreviations are off, since a new option could make one ambiguous.
    style: dict = {"epilog": _EXAMPLES, "formatter_class": argparse.RawDescriptionHelpFormatter, "allow_abbrev": False}
    parser = argparse.ArgumentParser(prog="mmbo", description=about, **style)
    parser.add_argument("--version", action="version", version=f"%(prog)s {version('botorch-mmbo')}")
    commands = parser.add_subparsers(required=True, dest="COMMAND", metavar="COMMAND")
    for name, purpose, groups in (
        ("app", "run a campaign on a page in your browser", _APP),
        ("suggest", "propose the next batch", _SUGGEST | _SHARED | _KNOWLEDGE),
        ("recommend", "list the best recipes by the model", _QUESTION | _CLOSING | _SHARED | _KNOWLEDGE),
        ("predict", "predict recipes of your own", _QUESTION | _RECIPES | _SHARED | _KNOWLEDGE),
        ("effects", "show which inputs matter", _QUESTION | _SHARED | _KNOWLEDGE),
        ("gains", "show what a next batch of each size should add", _QUESTION | _SIZE | _SHARED | _KNOWLEDGE),
        ("init", "write a space file from a table, for you to edit", _INIT | _SHARED),
    ):
        command = commands.add_parser(name, help=purpose, description=purpose.capitalize() + ".", **style)
        for heading, options in groups.items():
            group = command.add_argument_group(heading)
            for flag, settings in options.items():
                group.add_argument(flag, **settings)
    return parser


def _command(name: str) -> Callable[..., None]:
    """It is imported only now, so that --help does not wait for pandas."""
    if name != "app":
        from botorch_mmbo.table import commands

        return getattr(commands, name)
    if not find_spec("nicegui"):
        raise ValueError('The page needs the `app` extra. In a clone of botorch_mmbo, run: pip install ".[app]"')
    from botorch_mmbo.app.server import serve

    return serve


def main(argv: Sequence[str] | None = None) -> int:
    try:
        arguments = vars(_parser().parse_args(argv))
        _command(arguments.pop("COMMAND"))(**arguments)
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (OSError, ValueError) as error:
        print(f"Error: {cause_of(error)}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0


def run() -> int:
    """The installed command, which has the process to itself.

    Imports make millions of objects that last, and Python would search them for garbage again and again.
    """
    gc.set_threshold(1_000_000)
    status = main()
    gc.freeze()
    return status
