"""Laying the options of one call over the space file."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Real

from botorch_mmbo._checks import check_size
from botorch_mmbo.planning.objectives import Goal, describe_goal
from botorch_mmbo.table.reading.cells import key_of, text_of
from botorch_mmbo.table.reading.settings import InputSetting, Outcome, Settings, SpaceSource, is_number, read_settings

Names = str | Iterable[str] | None


def gather_settings(
    space: SpaceSource | None,
    maximize: Names,
    minimize: Names,
    target: Mapping[str, float] | None,
    reference_point: Mapping[str, float] | None,
    inputs: Names,
    ignore: Names,
) -> Settings:
    settings = read_settings(space)
    outcomes = {text_of(name): outcome for name, outcome in settings.outcomes.items()}
    goals: list[tuple[str, Goal]] = [(name, "maximize") for name in _names(maximize)]
    goals += [*((name, "minimize") for name in _names(minimize)), *_numbers("target", target)]
    asked: dict[str, Goal] = {}
    for name, goal in goals:
        name = _spelling(name, outcomes)
        if asked.setdefault(name, goal) != goal:
            raise ValueError(f"`{name}` has two goals: {describe_goal(asked[name])} and {describe_goal(goal)}.")
        outcomes[name] = replace(outcomes.get(name, Outcome()), goal=goal)
    for name, value in _numbers("reference_point", reference_point):
        name = _spelling(name, outcomes)
        outcomes[name] = replace(outcomes.get(name, Outcome()), reference=value)
    for name, outcome in outcomes.items():
        if outcome.reference is not None and outcome.goal is None:
            raise ValueError(f"`{name}` has a reference value, but is not an objective.")
        if outcome.reference is not None and isinstance(outcome.goal, float) and outcome.reference <= 0:
            raise ValueError(f"The reference of `{name}` is a distance from its target, so it must be above 0.")

    stated, ignored = settings.inputs, _names(ignore)
    if inputs is not None:
        stated = {name: stated.get(_spelling(name, stated), InputSetting()) for name in _names(inputs)}
        if not stated:
            raise ValueError("`inputs` is empty. Leave it out to take the inputs from the table.")
        ignored += [name for name in settings.ignore if _spelling(name, stated) not in stated]
    else:
        stated = {name: setting for name, setting in stated.items() if _spelling(name, ignored) not in ignored}
        ignored += settings.ignore
    return Settings(stated, outcomes, settings.constraints, ignored, bool(settings.inputs) and inputs is None)


def check_objectives(settings: Settings) -> None:
    objectives = [name for name, outcome in settings.outcomes.items() if outcome.goal is not None]
    check_size("objectives", len(objectives), "objectives")
    if len(objectives) < 2:
        raise ValueError(
            "Name at least two objectives, with --maximize, --minimize or --target, or by `goal` in a space file."
            + "".join(f" So far there is only `{name}`." for name in objectives)
        )


def _names(given: Names) -> list[str]:
    return [text_of(name) for name in ([given] if isinstance(given, str) else () if given is None else given)]


def _numbers(argument: str, given: Mapping[str, float] | None) -> list[tuple[str, float]]:
    if not isinstance(given, Mapping | None):
        raise TypeError(f"`{argument}` must map columns to numbers, as in {{'size': 300}}.")
    for name, value in (given or {}).items():
        if not isinstance(value, Real) or not is_number(float(value)):
            raise ValueError(f"`{argument}` must give a finite number for `{name}`, not {value!r}.")
    return [(text_of(name), float(value)) for name, value in (given or {}).items()]


def _spelling(name: str, known: Iterable[str]) -> str:
    return next((other for other in known if key_of(other) == key_of(name)), name)
