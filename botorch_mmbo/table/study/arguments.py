"""The arguments of one call, and laying them over the space file."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from botorch_mmbo._checks import check_mapping, is_number
from botorch_mmbo._text import key_of, nearest, text_of
from botorch_mmbo.problem.form import Form, InputSection, OutcomeSection, SearchSection
from botorch_mmbo.problem.goals import goal_of
from botorch_mmbo.problem.pieces import as_context, as_fidelity, plain, read_pieces
from botorch_mmbo.problem.rules import BoundedSum
from botorch_mmbo.table.reading.files import ReadOptions
from botorch_mmbo.table.reading.sheet import Source
from botorch_mmbo.table.reading.space_file import SpaceSource, read_space_file

Names = str | Iterable[str] | None


@dataclass(frozen=True, kw_only=True)
class Arguments(ReadOptions):
    """The arguments of `suggest`, which says what each means."""

    runs: Source | None
    maximize: Names = None
    minimize: Names = None
    batch_size: int = 8
    inputs: Names = None
    candidates: Source | None = None
    seed: int | None = 0
    target: Mapping[str, float] | None = None
    reference_point: Mapping[str, float] | None = None
    ignore: Names = None
    space: SpaceSource | None = None
    allow_repeats: bool = False
    known: Names = None
    descriptors: Mapping[str, Source] | None = None
    related: Source | Sequence[Source] | None = None
    timeout_sec: float | None = None
    pass_fail: Names = None
    context: Mapping[str, Any] | None = None
    fidelity: Mapping[str, Any] | None = None
    budget: float | None = None
    plate: str | Literal[False] | None = None
    controls: int | Sequence[Mapping[str, Any]] | None = None
    replicates: int | None = None
    weights: Mapping[str, float] | None = None
    ideal: Mapping[str, float] | None = None
    confidence: float | None = None

    @property
    def described(self) -> dict[str, Source]:
        return dict(check_mapping("descriptors", self.descriptors, "inputs to tables, as in {'ligand': 'ligands.csv'}"))

    @property
    def related_tables(self) -> list[Source]:
        if isinstance(self.related, list | tuple):
            return list(self.related)
        return [] if self.related is None else [self.related]

    def paths(self) -> list[Path]:
        """The files that are read."""
        sources = self.runs, self.candidates, self.space, *self.described.values(), *self.related_tables
        return [Path(x).resolve() for x in sources if isinstance(x, str | PathLike)]


@dataclass(frozen=True)
class Statement(Form):
    """The space file with the arguments of one call laid over it."""

    is_from_file: bool = False  # whether the inputs are those that the file lists
    described: Sequence[str] = ()  # the inputs that have descriptors
    circumstances: Mapping[str, InputSection] = field(default_factory=dict)  # they are not among `inputs`

    @property
    def measured(self) -> list[str]:
        return [name for name, outcome in self.outcomes.items() if outcome.is_measured]

    @property
    def columns(self) -> list[str]:
        """Of a first plate."""
        return [*([self.plate] if self.plate else []), *self.inputs, *self.circumstances, *self.outcomes]

    @property
    def sums(self) -> list[BoundedSum]:
        return [one for rule in self.rules["constraints"] for one in rule.sums()]


def gather_statement(options: Arguments) -> Statement:
    file = Form() if options.space is None else read_space_file(options.space)
    ignored, circumstances = _names(options.ignore), _circumstances(options, file)
    plate = file.plate if options.plate is None else Form.read({"plate": options.plate}, "The arguments").plate
    if options.inputs is None:
        inputs = {name: setting for name, setting in file.inputs.items() if _spelling(name, ignored) not in ignored}
        ignored += file.ignore
    else:
        inputs = {
            name: file.inputs.get(_spelling(name, file.inputs), InputSection()) for name in _names(options.inputs)
        }
        if not inputs:
            raise ValueError("`inputs` is empty. Leave it out to take the inputs from the table.")
        ignored += [name for name in file.ignore if _spelling(name, inputs) not in inputs]
    inputs = {name: section for name, section in inputs.items() if _spelling(name, circumstances) not in circumstances}
    return Statement(
        ignore=ignored,
        plate=plate,
        unmeasured_are_candidates=file.unmeasured_are_candidates,
        inputs=inputs,
        circumstances=circumstances,
        outcomes=_outcomes(options, file),
        objectives=file.objectives,
        limits=file.limits,
        rules=file.rules,
        search=_search(options, file),
        is_from_file=bool(file.inputs.keys() - circumstances.keys()) and options.inputs is None,
        described=_names(options.described),
    )


def _circumstances(options: Arguments, file: Form) -> dict[str, InputSection]:
    ignored = _names(options.ignore)
    found = {n: one for n, one in file.inputs.items() if one.home is not None and _spelling(n, ignored) not in ignored}
    pieces = {"context": as_context("context", plain("context", options.context))}
    pieces["fidelity"] = as_fidelity("fidelity", plain("fidelity", options.fidelity))
    for name, given in read_pieces(pieces).inputs.items():
        name = _spelling(name, file.inputs)
        keys = {key: getattr(given, key) for key in ("context", "fidelity", "cost") if getattr(given, key) is not None}
        found[name] = InputSection.read(asdict(file.inputs.get(name, InputSection())) | keys, f"The input `{name}`")
    return found


def _search(options: Arguments, file: Form) -> SearchSection:
    given: dict[str, Any] = {"allow_repeats": bool(options.allow_repeats) or None, "timeout_sec": options.timeout_sec}
    given |= {key: getattr(options, key) for key in ("budget", "controls", "replicates", "confidence")}
    given = {key: plain(key, value) for key, value in given.items() if value is not None}
    return SearchSection.read(asdict(file.search) | given, "The arguments")


def _outcomes(options: Arguments, file: Form) -> dict[str, OutcomeSection]:
    outcomes = {text_of(name): outcome for name, outcome in file.outcomes.items()}

    def change(name: str, **keys: Any) -> None:
        name = _spelling(name, outcomes)
        try:
            outcomes[name] = replace(outcomes.get(name, OutcomeSection()), **keys)
        except ValueError as error:
            raise ValueError(f"For `{name}`, {error}.") from None

    aims: list[tuple[str, str | float]] = [
        *((name, "maximize") for name in _names(options.maximize)),
        *((name, "minimize") for name in _names(options.minimize)),
        *_numbers("target", options.target),
    ]
    asked: dict[str, str | float] = {}
    for name, aim in aims:
        if (first := asked.setdefault(key_of(name), aim)) != aim:
            both = " and ".join(goal_of(name, one).describe() for one in (first, aim))
            raise ValueError(f"`{name}` has two goals: {both}.")
        change(name, **({"goal": aim, "target": None} if isinstance(aim, str) else {"goal": None, "target": aim}))
    for argument, key in (("reference_point", "reference"), ("weights", "weight"), ("ideal", "ideal")):
        for name, value in _numbers(argument, getattr(options, argument)):
            OutcomeSection.read({key: value}, f"For `{name}`")
            if key != "reference" and _spelling(name, outcomes) not in outcomes:
                raise ValueError(f"`{argument}` names `{name}`, which is not an objective. {nearest(name, outcomes)}")
            change(name, **{key: value})
    for name in _names(options.pass_fail):
        change(name, pass_fail=True)
    for name in _names(options.known):
        if _spelling(name, outcomes) not in outcomes:
            raise ValueError(f"`known` names `{name}`, which is no objective or limit. {nearest(name, outcomes)}")
        change(name, known=True)
    return outcomes


def check_objectives(statement: Statement) -> None:
    if not statement.goals:
        raise ValueError("Name an objective, with --maximize, --minimize or --target, or by `goal` in a space file.")


def _names(given: Names) -> list[str]:
    return [text_of(name) for name in ([given] if isinstance(given, str) else () if given is None else given)]


def _numbers(argument: str, given: Mapping[str, float] | None) -> list[tuple[str, float]]:
    if not isinstance(given, Mapping | None):
        raise TypeError(f"`{argument}` must map columns to numbers, as in {{'size': 300}}.")
    pairs = (given or {}).items()
    if bad := [f"`{name}`, not {x!r}" for name, x in pairs if not is_number(x)]:
        raise ValueError(f"`{argument}` must give a finite number for {bad[0]}.")
    return [(text_of(name), float(value)) for name, value in pairs]


def _spelling(name: str, known: Iterable[str]) -> str:
    return next((other for other in known if key_of(other) == key_of(name)), name)
