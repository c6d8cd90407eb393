"""Reading a lab's rules from plain data. All three ways in give them in the same shapes."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from botorch_mmbo._checks import check_count, check_size
from botorch_mmbo.space.blocks import Blocks
from botorch_mmbo.space.building import Rules
from botorch_mmbo.space.constraint import Constraint
from botorch_mmbo.space.forbidden import Forbidden, Part
from botorch_mmbo.space.sparsity import MaxNonzero
from botorch_mmbo.space.vocabulary import Term, Vocabulary, as_list, is_real


def read_rules(
    vocabulary: Vocabulary, forbidden: object, max_nonzero: object, shared: object, shared_argument: str
) -> Rules:
    """Each argument may be None."""
    constraints: list[Constraint] = [_max_nonzero(vocabulary, entry) for entry in _entries("max_nonzero", max_nonzero)]
    if rules := [_rule(vocabulary, entry) for entry in _entries("forbidden", forbidden)]:
        names, parts = zip(*rules, strict=True)
        constraints.append(Forbidden(names, parts, len(vocabulary.terms)))
    blocks = {vocabulary.find(shared_argument, key): one for key, one in read_blocks(shared_argument, shared).items()}
    return Rules(tuple(constraints), blocks)


def read_blocks(argument: str, shared: object) -> dict[Any, Blocks]:
    """From a list of inputs, or from `{input: settings}`, or from `{input: {"settings": k, "capacity": runs}}`."""
    if not isinstance(shared, Mapping):
        keys = [] if shared is None else as_list(shared)
        if keys is None:
            raise TypeError(f"`{argument}` must be a list, as in [{shared!r}], or map each to its number of settings.")
        shared = dict.fromkeys(keys, 1)
    blocks = {}
    for key, given in shared.items():
        name, given = f"{argument}[{key!r}]", given if isinstance(given, Mapping) else {"settings": given}
        if unknown := given.keys() - {"settings", "capacity"}:
            raise ValueError(f"`{name}` has the key {min(map(repr, unknown))}. It takes 'settings' and 'capacity'.")
        capacity = math.inf if given.get("capacity") is None else check_count(f"{name}['capacity']", given["capacity"])
        blocks[key] = Blocks(check_count(name, given.get("settings")), capacity)
    return blocks


def _entries(argument: str, given: object) -> list[Any]:
    entries = [] if given is None else as_list(given)
    if entries is None:
        raise TypeError(f"`{argument}` must be a list of rules, not {type(given).__name__}.")
    check_size(argument, len(entries), "rules")
    return entries


def _rule(vocabulary: Vocabulary, entry: object) -> tuple[str, tuple[Part, ...]]:
    if not isinstance(entry, Mapping) or not entry:
        raise ValueError(f"Each rule of `forbidden` must map inputs to lists of values or to ranges, not {entry!r}.")
    columns = [vocabulary.find("forbidden", key) for key in entry]
    texts, parts = zip(*map(_part, (vocabulary.terms[j] for j in columns), columns, entry.values()), strict=True)
    return f"the forbidden rule ({' and '.join(texts)})", parts


def _part(term: Term, column: int, given: object) -> tuple[str, Part]:
    if not isinstance(given, Mapping):
        values = as_list(given)
        values = [given] if values is None else values
        if not values:
            raise ValueError(f"`forbidden` has an empty list for {term.name}, so its rule would forbid nothing.")
        levels = np.array([term.level("`forbidden`", value) for value in values])
        return f"{term.name} is {' or '.join(map(str, values))}", Part.of(column, levels, levels)
    if term.is_categorical:
        raise ValueError(f"`forbidden` gives a range for {term.name}, whose levels have no order. List them.")
    ends = {key: value for key, value in given.items() if value not in (None, -math.inf, math.inf)}
    if not ends or given.keys() - {"min", "max"}:
        raise ValueError(f"A range for {term.name} in `forbidden` needs `min`, `max` or both, not {dict(given)!r}.")
    low = term.level("`forbidden`", ends["min"]) if "min" in ends else -math.inf
    high = term.level("`forbidden`", ends["max"]) if "max" in ends else math.inf
    if low > high:
        raise ValueError(f"`forbidden` has `min` above `max` for {term.name}.")
    words = [f"at {word} {ends[key]}" for key, word in (("min", "least"), ("max", "most")) if key in ends]
    return f"{term.name} is {' and '.join(words)}", Part.of(column, np.array([low]), np.array([high]))


def _max_nonzero(vocabulary: Vocabulary, entry: object) -> MaxNonzero:
    fields = as_list(entry) or []
    if len(fields) not in (2, 3) or not (keys := as_list(fields[0])):
        raise ValueError(f"Each rule of `max_nonzero` must be (inputs, k) or (inputs, k, least amount), not {entry!r}.")
    columns = [vocabulary.find("max_nonzero", key) for key in keys]
    terms = [vocabulary.terms[j] for j in columns]
    if odd := [term.name for term in terms if not term.has_size or term.decode]:
        raise ValueError(f"`max_nonzero` names {odd[0]}, which has labels or a log scale, and so cannot be zero.")
    count, least = check_count("max_nonzero's k", fields[1]), fields[2] if len(fields) == 3 else 0
    if not is_real(least) or least < 0:
        raise ValueError(f"The least amount in `max_nonzero` must be a number of at least 0, not {least!r}.")
    name = f"`max_nonzero` (at most {count} of {', '.join(term.name for term in terms)}"
    name += f", each at least {least:g})" if least else ")"
    return MaxNonzero((name,), np.isin(np.arange(len(vocabulary.terms)), columns), count, float(least))
