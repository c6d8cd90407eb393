"""A study's inputs as a `Space`. Its legal points are rounded already, so they stay legal as written."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor

from botorch_mmbo._arguments import make_space
from botorch_mmbo.space.space import Space
from botorch_mmbo.table.study.study import Study


@dataclass(frozen=True)
class Domain:
    """Rows of the space are the study's values, but logarithms for an input on a log scale."""

    study: Study
    space: Space

    @classmethod
    def of(cls, study: Study, allow_repeats: bool) -> Domain:
        inputs, names = study.inputs, [one.name for one in study.inputs]
        ordered: dict[int, ndarray] = {}
        unordered: dict[int, ndarray] = {}
        for j, one in enumerate(inputs):
            stated = study.columns.inputs[one.name]
            # Candidates are not rounded. Only what the user stated can rule them out.
            legal = one.legal if study.choices is None or stated.levels or stated.step or one.labels else None
            if legal is not None:
                (ordered if one.labels is None else unordered)[j] = np.log10(legal) if one.setting.log else legal
        inequalities, equalities = [], []
        for constraint in study.constraints:
            columns = torch.tensor([names.index(name) for name in constraint.weights])
            weights = torch.tensor(list(constraint.weights.values()), dtype=torch.float64)
            if constraint.min == constraint.max:
                equalities.append((f"the constraint {constraint}", (columns, weights, constraint.min)))
                continue
            for sign, bound in ((1, constraint.min), (-1, constraint.max)):
                if math.isfinite(bound):
                    inequalities.append((f"the constraint {constraint}", (columns, sign * weights, sign * bound)))
        try:
            space = make_space(
                torch.from_numpy(_scaled(study, np.array([one.ends for one in inputs]).T)),
                [row for _, row in inequalities],
                [row for _, row in equalities],
                discrete_dims=ordered,
                cat_dims=unordered,
                shared_dims=[j for j, one in enumerate(inputs) if one.setting.shared],
                choices=None if study.choices is None else torch.from_numpy(_scaled(study, study.choices)),
                names=[f"`{name}`" for name in names],
                constraint_names=[name for name, _ in inequalities + equalities],
            )
        except ValueError as error:
            raise ValueError(str(error).replace("`choices`", "the candidates")) from None
        taken = ~study.results.measured if allow_repeats else slice(None)
        return cls(study, space.excluding(_scaled(study, study.X)[taken]))

    @cached_property
    def runs(self) -> ndarray:
        return _scaled(self.study, self.study.X)

    def features(self, X: Tensor) -> Tensor:
        return self._whole.features(X)

    @cached_property
    def _whole(self) -> Space:
        """The space stretched over the runs that lie outside it."""
        rows = np.vstack([self.runs, self.space.lower, self.space.upper])
        labels = {j: np.arange(len(one.labels), dtype=float) for j, one in enumerate(self.study.inputs) if one.labels}
        width = np.ptp(rows, axis=0)
        return replace(self.space, lower=rows.min(axis=0), width=np.where(width > 0, width, 1), levels=labels)

    def values(self, rows: ndarray) -> tuple[ndarray, ndarray | None]:
        """The study's values for rows of the space, and their positions among the candidates."""
        study = self.study
        if study.choices is not None:
            choices = _scaled(study, study.choices)
            positions = np.array([(choices == row).all(axis=1).argmax() for row in rows], dtype=int)
            return study.choices[positions], positions
        values = rows.copy()
        for j, one in enumerate(study.inputs):
            if one.setting.log and (legal := one.legal) is not None:
                values[:, j] = legal[np.abs(np.log10(legal) - rows[:, j, None]).argmin(axis=1)]
        return values, None


def _scaled(study: Study, X: ndarray) -> ndarray:
    return np.log10(X, out=X.astype(float), where=np.array([one.setting.log for one in study.inputs]))
