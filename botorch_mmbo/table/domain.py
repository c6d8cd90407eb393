"""A study's inputs as a `Space`. Its legal points are rounded already, so they stay legal as written."""

from __future__ import annotations

import math

import numpy as np
from numpy import ndarray

from botorch_mmbo.space.building import Input, Rules, build_space, restrict
from botorch_mmbo.space.polytope import Linear
from botorch_mmbo.space.rules import read_rules
from botorch_mmbo.space.space import Space
from botorch_mmbo.table.study.study import Study


def space_of(study: Study) -> Space:
    ends = study.scaled(np.array([one.ends for one in study.inputs]).T).T
    inputs = []
    for one, (lower, upper) in zip(study.inputs, ends, strict=True):
        stated = study.columns.inputs[one.name]
        # Candidates are not rounded. Only what the user stated can rule them out.
        levels = one.legal if study.choices is None or stated.levels or stated.step or one.labels else None
        if levels is not None:
            levels = np.log10(levels) if one.setting.log else levels.astype(float)
        kinds = one.labels is not None, bool(stated.levels), not (stated.levels or stated.step or one.labels)
        inputs.append(Input(f"`{one.name}`", lower, upper, levels, *kinds))
    space = build_space(inputs, _linear(study), _rules(study))
    return space if study.choices is None else restrict(space, study.scaled(study.choices), "the candidates")


def _rules(study: Study) -> Rules:
    stated = {one.name: one.setting for one in study.inputs if one.setting.shared}
    shared = {name: {"settings": int(one.shared), "capacity": one.capacity} for name, one in stated.items()}
    max_nonzero = [(one.inputs, one.count, one.least) for one in study.settings.max_nonzero]
    return read_rules(study.vocabulary, study.settings.forbidden, max_nonzero, shared, "shared")


def _linear(study: Study) -> list[Linear]:
    linear = []
    for constraint in study.constraints:
        weights = np.array([constraint.weights.get(one.name, 0.0) for one in study.inputs])
        is_equality = constraint.min == constraint.max
        sides = [(1, constraint.min)] if is_equality else [(1, constraint.min), (-1, constraint.max)]
        linear += [
            Linear(f"the constraint {constraint}", sign * weights, sign * bound, is_equality)
            for sign, bound in sides
            if math.isfinite(bound)
        ]
    return sorted(linear, key=lambda row: row.is_equality)


def values_of(study: Study, rows: ndarray) -> ndarray:
    """The study's values for rows of the space. A logarithm is undone to the very value that it came from."""
    values = rows.copy()
    for j, one in enumerate(study.inputs):
        if one.setting.log:
            listed = np.empty(0) if study.choices is None else study.choices[:, j]
            exact = np.unique(np.concatenate([study.X[:, j], listed, [] if one.legal is None else one.legal]))
            values[:, j] = exact[np.abs(np.log10(exact) - rows[:, j, None]).argmin(axis=1)]
    return values


def positions_of(study: Study, rows: ndarray) -> ndarray:
    """Among the candidates."""
    assert study.choices is not None
    choices = study.scaled(study.choices)
    return np.array([(choices == row).all(axis=1).argmax() for row in rows], dtype=int)
