"""The options of one call, and laying them over the space file."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from os import PathLike
from pathlib import Path

from botorch_mmbo._checks import check_mapping, check_size
from botorch_mmbo.planning.objectives import Goal, describe_goal
from botorch_mmbo.table.reading import (
    InputSetting,
    Outcome,
    ReadOptions,
    Settings,
    Source,
    SpaceFile,
    SpaceSource,
    is_number,
    key_of,
    nearest,
    read_settings,
    text_of,
)

Names = str | Iterable[str] | None


@dataclass(frozen=True, kw_only=True)
class Options(ReadOptions):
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

    @property
    def described(self) -> dict[str, Source]:
        return dict(check_mapping("descriptors", self.descriptors, "inputs to tables, as in {'ligand': 'ligands.csv'}"))

    @property
    def related_tables(self) -> list[Source]:
        return (
            list(self.related)
            if isinstance(self.related, list | tuple)
            else []
            if self.related is None
            else [self.related]
        )

    def paths(self) -> list[Path]:
        """The files that are read."""
        sources = self.runs, self.candidates, self.space, *self.described.values(), *self.related_tables
        return [Path(x).resolve() for x in sources if isinstance(x, str | PathLike)]


def gather_settings(options: Options) -> Settings:
    file = SpaceFile() if options.space is None else read_settings(options.space)
    ignored = _names(options.ignore)
    if options.inputs is None:
        inputs = {name: setting for name, setting in file.inputs.items() if _spelling(name, ignored) not in ignored}
        ignored += file.ignore
    else:
        inputs = {
            name: file.inputs.get(_spelling(name, file.inputs), InputSetting()) for name in _names(options.inputs)
        }
        if not inputs:
            raise ValueError("`inputs` is empty. Leave it out to take the inputs from the table.")
        ignored += [name for name in file.ignore if _spelling(name, inputs) not in inputs]
    is_from_file = bool(file.inputs) and options.inputs is None
    rules = file.forbidden, file.max_nonzero
    outcomes, described = _outcomes(options, file), _names(options.described)
    return Settings(inputs, outcomes, file.constraints, ignored, *rules, is_from_file=is_from_file, described=described)


def _outcomes(options: Options, file: SpaceFile) -> dict[str, Outcome]:
    outcomes = {text_of(name): outcome for name, outcome in file.outcomes.items()}
    goals: list[tuple[str, Goal]] = [
        *((name, "maximize") for name in _names(options.maximize)),
        *((name, "minimize") for name in _names(options.minimize)),
        *_numbers("target", options.target),
    ]
    asked: dict[str, Goal] = {}
    for name, goal in goals:
        name = _spelling(name, outcomes)
        if asked.setdefault(name, goal) != goal:
            raise ValueError(f"`{name}` has two goals: {describe_goal(asked[name])} and {describe_goal(goal)}.")
        outcomes[name] = replace(outcomes.get(name, Outcome()), goal=goal)
    for name, value in _numbers("reference_point", options.reference_point):
        name = _spelling(name, outcomes)
        outcomes[name] = replace(outcomes.get(name, Outcome()), reference=value)
    for name in (_spelling(name, outcomes) for name in _names(options.known)):
        if name not in outcomes:
            raise ValueError(f"`known` names `{name}`, which is no objective or limit. {nearest(name, outcomes)}")
        outcomes[name] = replace(outcomes[name], known=True)
    references = {name: outcome.reference for name, outcome in outcomes.items() if outcome.reference is not None}
    if idle := [name for name in references if outcomes[name].goal is None]:
        raise ValueError(f"`{idle[0]}` has a reference value, but is not an objective.")
    if shut := [name for name, value in references.items() if isinstance(outcomes[name].goal, float) and value <= 0]:
        raise ValueError(f"The reference of `{shut[0]}` is a distance from its target, so it must be above 0.")
    return outcomes


def check_objectives(settings: Settings) -> None:
    objectives = [name for name, outcome in settings.outcomes.items() if outcome.goal is not None]
    check_size("objectives", len(objectives), "objectives")
    if not objectives:
        raise ValueError("Name an objective, with --maximize, --minimize or --target, or by `goal` in a space file.")
    if not settings.measured:
        raise ValueError("Every outcome is known, so there is nothing to learn from a run.")


def _names(given: Names) -> list[str]:
    return [text_of(name) for name in ([given] if isinstance(given, str) else () if given is None else given)]


def _numbers(argument: str, given: Mapping[str, float] | None) -> list[tuple[str, float]]:
    if not isinstance(given, Mapping | None):
        raise TypeError(f"`{argument}` must map columns to numbers, as in {{'size': 300}}.")
    pairs = (given or {}).items()
    if bad := [f"`{name}`, not {x!r}" for name, x in pairs if not isinstance(x, Real) or not is_number(float(x))]:
        raise ValueError(f"`{argument}` must give a finite number for {bad[0]}.")
    return [(text_of(name), float(value)) for name, value in pairs]


def _spelling(name: str, known: Iterable[str]) -> str:
    return next((other for other in known if key_of(other) == key_of(name)), name)
