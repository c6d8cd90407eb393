"""Changing a space file's document. Its comments, and every key that is not named, stay."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import tomlkit
from tomlkit import TOMLDocument
from tomlkit.items import AoT

from botorch_mmbo._text import key_of
from botorch_mmbo.problem.sections import TOP_KEYS

NAMED_PARTS = "inputs", "outcomes"
INPUT, MAXIMIZE, MINIMIZE, OUTCOME, UNUSED = "input", "maximize", "minimize", "outcome", "unused"


class Place(NamedTuple):
    """Of a section. One in a list is known by its content, since its position may change."""

    part: str = ""  # such as `inputs` or `constraints`; none for the top of the file
    key: str | Mapping[str, Any] | None = None  # its name, or its content; None for a new one in a list


def sections_of(data: Mapping[str, Any]) -> dict[str, Any]:
    """Less any part that is not made of sections. A file with a wrong value can then be shown, and mended."""

    def is_sound(key: str, part: Any) -> bool:
        if key in TOP_KEYS or key == "search":
            return key != "search" or isinstance(part, dict)
        if not isinstance(part, dict if key in NAMED_PARTS else list):
            return False
        return all(isinstance(one, dict) for one in (part.values() if isinstance(part, dict) else part))

    return {key: part for key, part in data.items() if is_sound(key, part)}


def put(document: TOMLDocument, place: Place, keys: Mapping[str, Any]) -> dict[str, Any]:
    """A value of None takes its key out. Returns the data of a file that has this section alone."""
    section = _section(document, place)
    for key, value in keys.items():
        if value is None:
            section.pop(key, None)
        else:
            section[key] = _inline(value)
    data = section.unwrap()
    if not place.part:
        return {key: value for key, value in data.items() if key in TOP_KEYS}
    if place.part in NAMED_PARTS:
        return {place.part: {place.key: data}}
    return {place.part: data if place.part == "search" else [data]}


def remove(document: TOMLDocument, place: Place) -> None:
    if place.part in NAMED_PARTS:
        sections = document.get(place.part, {})
        sections.pop(spelling(sections, str(place.key)), None)
    else:
        del document[place.part][_position(document, place)]


def set_role(document: TOMLDocument, name: str, role: str) -> None:
    """The file must list its inputs already, if the column is to be one."""
    ignored = document.get("ignore", [])
    for position in reversed([i for i, other in enumerate(ignored) if key_of(other) == key_of(name)]):
        del ignored[position]
    if role != INPUT:
        remove(document, Place("inputs", name))
    if role in (INPUT, UNUSED):
        remove(document, Place("outcomes", name))
    if role == INPUT:
        put(document, Place("inputs", name), {})
    elif role == UNUSED:
        document.setdefault("ignore", tomlkit.array()).append(name)
    elif role == OUTCOME:
        put(document, Place("outcomes", name), dict.fromkeys(("goal", "target", "reference", "weight", "ideal")))
    else:
        put(document, Place("outcomes", name), {"goal": role, "target": None})


def adopt(document: TOMLDocument, guessed: TOMLDocument) -> None:
    """Take over the inputs, the sums and the unused columns from a file that `mmbo init` would write."""
    plain = guessed.unwrap()
    document["ignore"] = guessed["ignore"]
    for name, keys in plain["inputs"].items():
        if spelling(document.get("inputs", {}), name) not in document.get("inputs", {}):
            put(document, Place("inputs", name), keys)
    for keys in plain.get("constraints", ()):
        put(document, Place("constraints"), keys)


def spelling(sections: Mapping[str, Any], name: str) -> str:
    """As the file has it."""
    return next((other for other in sections if key_of(other) == key_of(name)), name)


def _section(document: TOMLDocument, place: Place) -> Any:
    if not place.part:
        return document
    if place.part == "search":
        return document.setdefault("search", tomlkit.table())
    if place.part in NAMED_PARTS:
        sections = document.setdefault(place.part, tomlkit.table(is_super_table=True))
        sections.setdefault(name := spelling(sections, str(place.key)), {})
        return sections[name]
    sections = document.setdefault(place.part, tomlkit.aot())
    if place.key is None:
        sections.append(section := tomlkit.table() if isinstance(sections, AoT) else tomlkit.inline_table())
        section.trivia.indent = "\n" * isinstance(sections, AoT)  # a blank line above its heading
    return sections[-1 if place.key is None else _position(document, place)]


def _position(document: TOMLDocument, place: Place) -> int:
    listed = document.unwrap().get(place.part, [])
    if place.key not in listed:
        raise ValueError("This was changed or removed elsewhere in the meantime.")
    return listed.index(place.key)


def _inline(value: Any) -> Any:
    """So that it can stand in any kind of section."""
    if not isinstance(value, Mapping):
        return value
    table = tomlkit.inline_table()
    table.update({key: _inline(part) for key, part in value.items()})
    return table
