"""The options of our nodes, each declared once: its type, its meaning, and its place in a problem's form."""

import inspect
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeAlias, TypedDict, TypeVar, get_type_hints

import pandas as pd
from ax.generators.torch.botorch_modular.surrogate import SurrogateSpec

from botorch_mmbo._checks import as_list, check_mapping
from botorch_mmbo.problem import pieces
from botorch_mmbo.problem.pieces import Piece, plain

Rows: TypeAlias = Sequence[Mapping[str, Any]] | pd.DataFrame
_Function = TypeVar("_Function", bound=Callable[..., Any])


def _plain_if_any(argument: str, given: Any) -> Any:
    return plain(argument, given) or None


@dataclass(frozen=True)
class Option:
    meaning: str
    piece: Piece | None = None  # None for a table or a model, which no space file holds
    keep: Callable[[str, Any], Any] = _plain_if_any  # as storage gives it back, so that a loaded node is like a new one
    default: Any = None
    format: int = 1  # the first version of Ax's stored state that holds it
    names: Literal["metric", "objective or limited metric", "objective"] = "metric"  # what its outcomes must be
    is_for_the_start: bool = True
    needs_default_model: bool = False


def _sharing(argument: str, given: Any) -> list[str] | dict[str, dict[str, int]]:
    """A list, unless that would not say all."""
    blocks = pieces.read_blocks(argument, plain(argument, given))
    return list(blocks) if all(one == {"settings": 1} for one in blocks.values()) else blocks


def _descriptors(argument: str, given: Any) -> Any:
    tables = check_mapping(argument, given, "parameters to the numbers of each level")
    return _plain_if_any(argument, {name: _by_level(name, table) for name, table in tables})


def _by_level(name: str, table: object) -> object:
    """A DataFrame has its levels in the column of that name, or else in its index."""
    if not isinstance(table, pd.DataFrame):
        return table
    numbers = (table.set_index(name) if name in table.columns else table).select_dtypes(["number", "bool"])
    if len(repeated := numbers.index[numbers.index.duplicated()]):
        raise ValueError(f"The descriptors of `{name}` have two rows for `{repeated[0]}`.")
    return dict(zip(numbers.index, numbers.to_numpy(float), strict=True))


def _rows(argument: str, given: Any) -> Any:
    if isinstance(given, pd.DataFrame):
        given = given.astype(object).where(given.notna(), None).to_dict("records")
    if not (rows := as_list(given)) or not all(isinstance(row, Mapping) for row in rows):
        raise TypeError(f"`{argument}` takes rows: a DataFrame or a list of {{name: value}}, with at least one.")
    return plain(argument, rows)


def _campaigns(argument: str, given: Any) -> Any:
    """From one campaign or a list of them."""
    entries = as_list(given)
    if entries is None or (entries and all(isinstance(entry, Mapping) for entry in entries)):
        entries = [given]
    return [_rows(argument, entry) for entry in entries] or None


def _as_known(argument: str, given: Any) -> dict[str, Any]:
    keys = {bool: "known", str: "formula"}
    pairs = check_mapping(argument, given, "metrics to formulas or price lists")
    return {"outcomes": {name: {keys.get(type(how), "prices"): how} if how else {"prices": {}} for name, how in pairs}}


def _as_targets(argument: str, given: Any) -> dict[str, Any]:
    sections = {}
    for name, entry in check_mapping(argument, given, "objectives to values"):
        section = entry if isinstance(entry, Mapping) else {"target": entry}
        if section.get("target") is None or section.keys() - {"target", "reference"}:
            raise ValueError(f"`{argument}` must give `{name}` a number, or a 'target' and a 'reference'.")
        sections[name] = {"goal": None, **section}
    return {"outcomes": sections}


def _as_pass_fail(argument: str, given: Any) -> dict[str, Any]:
    if not isinstance(given, list) or not all(isinstance(name, str) for name in given):
        raise TypeError(f"`{argument}` must be a list of metrics, as in ['stable'], not {given!r}.")
    return {"outcomes": {name: {"pass_fail": True} for name in given}}


def _as_censored(argument: str, given: Any) -> dict[str, Any]:
    """The flags are results, so the form gets only the names, to check them."""
    pairs = check_mapping(argument, given, "metrics to their flags, as in {'impurity': 'impurity_flag'}")
    for name, flag in pairs:
        if not isinstance(flag, str) or flag == name:
            raise ValueError(f"`{argument}` must give `{name}` the name of another metric, not {flag!r}.")
    return {"outcomes": {name: {} for name in given}}


def _names(argument: str, given: Any) -> list[str] | None:
    if (names := as_list(given)) is None or not all(isinstance(name, str) for name in names):
        raise TypeError(f"`{argument}` must be a list of parameters, as in ['humidity'], not {given!r}.")
    return names or None


def _controls(argument: str, given: Any) -> Any:
    return _rows(argument, given) if isinstance(given, pd.DataFrame) else _plain_if_any(argument, given)


class Options(TypedDict, total=False):
    shared_parameters: Annotated[
        Sequence[str] | Mapping[str, int | Mapping[str, int]],
        Option(
            "Parameters that take one value for a whole batch. `{name: k}` allows k values, and "
            '`{name: {"settings": k, "capacity": c}}` at most c trials for each.',
            pieces.as_sharing,
            keep=_sharing,
            default=(),
        ),
    ]
    allow_repeats: Annotated[
        bool,
        Option(
            "Whether a completed arm may be proposed again, as suits noisy work.",
            pieces.as_search_option,
            keep=lambda argument, given: bool(given),
            default=False,
        ),
    ]
    timeout_sec: Annotated[
        float | None,
        Option(
            "When a solve stops improving its batch. The fit is not counted.",
            pieces.as_search_option,
            keep=plain,
            is_for_the_start=False,
        ),
    ]
    surrogate_spec: Annotated[
        SurrogateSpec | None,
        Option("A model in place of the default one.", keep=lambda argument, given: given, is_for_the_start=False),
    ]
    outcome_bounds: Annotated[
        Mapping[str, Sequence[float | None]] | None,
        Option(
            "`{metric: (low, high)}`: what a result can physically be. Either end may be infinite.",
            pieces.as_outcome_key("range"),
            format=2,
            is_for_the_start=False,
            needs_default_model=True,
        ),
    ]
    known: Annotated[
        Mapping[str, str | Mapping[str, Any] | bool] | None,
        Option(
            "`{metric: formula}` for metrics that follow from the parameters, and need not be reported. It is a text "
            'such as "12 / concentration", or a price list, which maps parameters to a rate or to a price for each '
            "level. True reads the metric from `candidates`.",
            _as_known,
            format=3,
            names="objective or limited metric",
            needs_default_model=True,
        ),
    ]
    descriptors: Annotated[
        Mapping[str, Mapping[Any, Sequence[float]] | pd.DataFrame] | None,
        Option(
            "`{parameter: {level: numbers}}`, or a DataFrame for each parameter.",
            keep=_descriptors,
            format=3,
            needs_default_model=True,
        ),
    ]
    related: Annotated[
        Rows | Sequence[Rows] | None,
        Option(
            "The runs of neighbouring campaigns. Each is a DataFrame, or a list of `{name: value}`.",
            keep=_campaigns,
            format=3,
            needs_default_model=True,
        ),
    ]
    forbidden: Annotated[
        Sequence[Mapping[str, Any]] | None,
        Option(
            'Rules such as `{"solvent": ["THF"], "heat": {"min": 66}}`. No trial matches every part of one.',
            pieces.as_rules,
            format=3,
        ),
    ]
    max_nonzero: Annotated[
        Sequence[tuple[Sequence[str], int] | tuple[Sequence[str], int, float]] | None,
        Option(
            "Each `(names, k)` lets at most k of those parameters differ from zero. A third number is the least "
            "amount of any that does.",
            pieces.as_max_nonzero,
            format=3,
        ),
    ]
    targets: Annotated[
        Mapping[str, float | Mapping[str, float]] | None,
        Option(
            '`{metric: value}` for objectives that should come close to a value. `{"target": value, "reference": '
            "distance}` in place of the value also says how far from it a result is still of interest.",
            _as_targets,
            format=3,
            names="objective",
        ),
    ]
    candidates: Annotated[
        Rows | None,
        Option("The only points to propose: a DataFrame, or a list of `{name: value}`.", keep=_rows, format=4),
    ]
    pass_fail: Annotated[
        Sequence[str] | None,
        Option(
            "Metrics that are 1 for a pass and 0 for a fail. One that is in no objective or constraint must pass.",
            _as_pass_fail,
            format=5,
            needs_default_model=True,
        ),
    ]
    censored: Annotated[
        Mapping[str, str] | None,
        Option(
            "`{metric: flag}`. The flag is another metric: -1 where the truth is below the reported value, and 1 "
            "where it is above.",
            _as_censored,
            format=5,
            names="objective or limited metric",
            needs_default_model=True,
        ),
    ]
    context: Annotated[
        Sequence[str] | None,
        Option(
            "Parameters that are observed and not set. Each request gives their values in `fixed_parameters`.",
            keep=_names,
            format=6,
        ),
    ]
    fidelity: Annotated[
        Mapping[str, Any] | None,
        Option(
            '`{parameter: full value}` for one that makes trials cheaper, or `{parameter: {"full": value, "cost": '
            "{value: cost}}}`. One of Ax's own fidelity parameters has its full value already.",
            pieces.as_fidelity,
            format=6,
        ),
    ]
    budget: Annotated[
        float | None,
        Option("With a fidelity, the most that a whole batch may cost.", pieces.as_search_option, keep=plain, format=6),
    ]
    controls: Annotated[
        int | Rows | None,
        Option(
            "Parameterizations that end every batch, or a number of them to take from the most repeated arms.",
            pieces.as_search_option,
            keep=_controls,
            format=6,
        ),
    ]
    replicates: Annotated[
        int | None,
        Option("How many trials of each batch repeat the best arms.", pieces.as_search_option, format=6),
    ]
    rules: Annotated[
        Sequence[str] | None,
        Option('Arithmetic that every trial keeps, as in "length * width <= 20".', pieces.as_written_rules, format=7),
    ]
    weights: Annotated[
        Mapping[str, float] | None,
        Option(
            "`{metric: weight}`: how much each objective matters. Those that are not named have 1.",
            pieces.as_outcome_key("weight"),
            format=8,
            names="objective",
        ),
    ]
    ideal: Annotated[
        Mapping[str, float] | None,
        Option(
            "`{metric: value}` past which more of an objective is of no use. For a target it is a distance.",
            pieces.as_outcome_key("ideal"),
            format=8,
            names="objective",
        ),
    ]
    confidence: Annotated[
        float | None,
        Option(
            "The chance of meeting every constraint that a recommended recipe needs, as in 0.95.",
            pieces.as_search_option,
            keep=plain,
            format=8,
            is_for_the_start=False,
        ),
    ]


_HINTS = get_type_hints(Options, include_extras=True)
OPTIONS: dict[str, Option] = {name: hint.__metadata__[0] for name, hint in _HINTS.items()}
OF_WHOLE_BATCHES = ("shared_parameters", "budget", "controls", "replicates")


def read_options(given: Mapping[str, Any]) -> dict[str, Any]:
    """Every option as it is kept, checked as far as that can be done without the experiment."""
    if unknown := given.keys() - OPTIONS.keys():
        raise TypeError(f"There is no keyword argument `{min(unknown)}`.")
    options = {}
    for name, option in OPTIONS.items():
        value = option.default if given.get(name) is None else given[name]
        options[name] = None if value is None else option.keep(name, value)
        if option.needs_default_model and options[name] and given.get("surrogate_spec"):
            raise ValueError(f"`{name}` is for the default model, so it cannot go with `surrogate_spec`.")
    pieces.read_pieces(pieces_of(options))
    return options


def pieces_of(options: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    given = {name: value for name, value in options.items() if value is not None}
    return {name: piece(name, value) for name, value in given.items() if (piece := OPTIONS[name].piece)}


def spelled_out(after: str) -> Callable[[_Function], _Function]:
    """For a function that takes `**options`. `help` then shows each option, after that argument."""

    def decorate(function: Any) -> Any:
        signature = inspect.signature(function)
        own = [one for one in signature.parameters.values() if one.kind is not one.VAR_KEYWORD]
        place = list(signature.parameters).index(after) + 1
        keyword = inspect.Parameter.KEYWORD_ONLY
        added = [inspect.Parameter(name, keyword, default=option.default) for name, option in OPTIONS.items()]
        function.__signature__ = signature.replace(parameters=[*own[:place], *added, *own[place:]])
        wrapper = textwrap.TextWrapper(100, initial_indent=" " * 4, subsequent_indent=" " * 8)
        meanings = [wrapper.fill(f"{name}: {option.meaning}") for name, option in OPTIONS.items()]
        function.__doc__ = "\n".join([inspect.cleandoc(function.__doc__ or ""), *meanings])
        return function

    return decorate
