"""Keyword arguments as pieces of a problem's form. Ax and BoTorch spell them alike."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from botorch_mmbo._checks import as_list, check_mapping
from botorch_mmbo.problem.form import Form, read_form
from botorch_mmbo.problem.input_set import Inputs

# From an argument's name and its plain value, to a part of a space file.
Piece = Callable[[str, Any], dict[str, Any]]


def read_pieces(pieces: Mapping[str, dict[str, Any]], inputs: Inputs | None = None) -> Form:
    """Each piece goes by the argument that it came from, and is read alone first, so that an error names that."""
    whole: dict[str, Any] = {}
    for argument, piece in pieces.items():
        form = read_form(piece, f"`{argument}`")
        if inputs is not None:
            for name in form.inputs:
                inputs.find(f"`{argument}`", name)
        whole = _merged(whole, piece)
    return read_form(whole, "The arguments")


def plain(argument: str, value: Any) -> Any:
    """As JSON gives it back. Keys become text, and inside a list or a mapping, NaN and the infinities become None."""
    if isinstance(value, Mapping):
        return {str(plain(argument, key)): _plain_item(argument, item) for key, item in value.items()}
    if (items := as_list(value)) is not None:
        return [_plain_item(argument, item) for item in items]
    value = value.item() if hasattr(value, "item") else value
    if not isinstance(value, str | int | float | None):
        raise TypeError(f"`{argument}` must be plain data, and it holds a {type(value).__name__}.")
    return value


def as_rules(argument: str, rules: Any) -> dict[str, Any]:
    return {argument: rules}


def as_written_rules(argument: str, rules: Any) -> dict[str, Any]:
    if not isinstance(rules, list) or not all(isinstance(rule, str) for rule in rules):
        raise TypeError(f"`{argument}` must be a list of texts, as in ['length * width <= 20'], not {rules!r}.")
    return {"constraints": [{"rule": rule} for rule in rules]}


def as_conditions(argument: str, given: Any) -> dict[str, Any]:
    pairs = check_mapping(argument, given, "each conditional input to the values of others that it needs")
    return {"inputs": {name: {"when": needs or {}} for name, needs in pairs}}


def as_max_nonzero(argument: str, rules: Any) -> dict[str, Any]:
    if not isinstance(rules, list):
        return {argument: rules}
    for rule in rules:
        if not isinstance(rule, list) or len(rule) not in (2, 3) or not isinstance(rule[0], list):
            raise ValueError(f"Each rule of `{argument}` must be (inputs, k) or (inputs, k, least), not {rule!r}.")
    rows = ([list(map(str, names)), *numbers] for names, *numbers in rules)
    return {argument: [dict(zip(("inputs", "count", "least"), row, strict=False)) for row in rows]}


def as_search_option(argument: str, value: Any) -> dict[str, Any]:
    return {"search": {argument: value}}


def as_outcome_key(key: str) -> Piece:
    """For an argument that maps outcomes to their values of one key."""

    def piece(argument: str, given: Any) -> dict[str, Any]:
        pairs = check_mapping(argument, given, f"each outcome to its `{key}`")
        if blank := [name for name, value in pairs if value is None]:
            raise ValueError(f"`{argument}` needs a value for `{blank[0]}`.")
        return {"outcomes": {name: {key: value} for name, value in pairs}}

    return piece


def as_context(argument: str, given: Any) -> dict[str, Any]:
    pairs = check_mapping(argument, given, "each input to its value for the next batch")
    if blank := [name for name, value in pairs if value is None]:
        raise ValueError(f"`{argument}` needs a value for `{blank[0]}`.")
    return {"inputs": {name: {"context": value} for name, value in pairs}}


def as_fidelity(argument: str, given: Any) -> dict[str, Any]:
    """From `{input: full value}`, or from `{input: {"full": value, "cost": {value: cost}}}`."""
    sections = {}
    for name, entry in check_mapping(argument, given, "an input to its full value"):
        entry = entry if isinstance(entry, Mapping) else {"full": entry}
        if not entry or entry.keys() - {"full", "cost"} or None in entry.values():
            raise ValueError(f"`{argument}` must give `{name}` its full value, or a 'full' and a 'cost'.")
        sections[name] = {"fidelity" if key == "full" else key: value for key, value in entry.items()}
    return {"inputs": sections}


def as_sharing(argument: str, given: Any) -> dict[str, Any]:
    blocks = read_blocks(argument, given).items()
    return {"inputs": {name: {"shared": one["settings"], "capacity": one.get("capacity")} for name, one in blocks}}


def read_blocks(argument: str, given: Any) -> dict[str, dict[str, int]]:
    """From a list of inputs, or from `{input: settings}`, or from `{input: {"settings": k, "capacity": runs}}`."""
    if isinstance(given, list | None):
        given = dict.fromkeys(map(str, given or ()), 1)
    if not isinstance(given, Mapping):
        raise TypeError(f"`{argument}` must be a list, as in [{given!r}], or map each to its number of settings.")
    blocks = {}
    for name, one in given.items():
        one = one if isinstance(one, Mapping) else {"settings": one}
        if "settings" not in one or one.keys() - {"settings", "capacity"}:
            raise ValueError(f"`{argument}[{name!r}]` takes 'settings' and 'capacity', not {list(one)}.")
        blocks[name] = {
            key: one[key] for key in ("settings", "capacity") if key == "settings" or one.get(key) is not None
        }
    return blocks


def _plain_item(argument: str, item: Any) -> Any:
    item = plain(argument, item)
    return None if isinstance(item, float) and not math.isfinite(item) else item


def _merged(old: Any, new: Any) -> Any:
    if isinstance(old, dict) and isinstance(new, dict):
        return old | {key: _merged(old.get(key), value) for key, value in new.items()}
    return old + new if isinstance(old, list) and isinstance(new, list) else new
