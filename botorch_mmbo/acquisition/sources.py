"""Where samples come from: fixed paths, or for other models a joint draw from the posterior."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import torch
from torch import Tensor

from botorch_mmbo.acquisition.scoring import Baseline, SampledObjectives

# `batch x q x d` inputs to `paths x batch x q x m` outcomes.
Sample = Callable[[Tensor], SampledObjectives]


@dataclass(frozen=True)
class PathSource:
    """Paths are functions, so the baseline is sampled once and any two draws agree."""

    sample: Sample
    rough_sample: Sample  # accurate enough for a search, but not for finite differences
    baseline: Baseline

    def given(self, X: Tensor) -> Self:
        """The same source with `n x d` more points on its fronts."""
        with torch.no_grad():
            return replace(self, baseline=self.baseline.add(self.sample(X))) if len(X) else self

    def draw(self, X: Tensor) -> tuple[Baseline, SampledObjectives]:
        """Samples at `n x d` points, and the baseline that goes with them."""
        return self.baseline, self.rough_sample(X)

    def value(self, X: Tensor) -> Tensor:
        """q-EHIR of `batch x q x d` batches."""
        return self.baseline.value(self.sample(X.flatten(0, -3))).view(X.shape[:-2])


@dataclass(frozen=True)
class PosteriorSource:
    """Every draw samples the baseline again, jointly with the new points."""

    sample: Sample
    observed: Baseline  # holds Y_baseline, if that was given
    X_known: Tensor | None

    def given(self, X: Tensor) -> Self:
        return replace(self, X_known=X if self.X_known is None else torch.cat([self.X_known, X]))

    def draw(self, X: Tensor) -> tuple[Baseline, SampledObjectives]:
        return self._split(self._sample_with_known(X), len(X))

    def value(self, X: Tensor) -> Tensor:
        joint = self._sample_with_known(X)
        batch_shape = joint.objectives.shape[1:-2]
        flat = joint.map(lambda values: values.flatten(1, -3))
        values = []
        for b in range(batch_shape.numel()):
            baseline, outcomes = self._split(flat.map(lambda v, b=b: v[:, b]), X.shape[-2])  # type: ignore[misc]
            values.append(baseline.value(outcomes.map(lambda v: v[:, None])))
        return torch.cat(values).view(batch_shape)

    def _sample_with_known(self, X: Tensor) -> SampledObjectives:
        if self.X_known is not None:
            X = torch.cat([self.X_known.expand(*X.shape[:-2], -1, -1), X], dim=-2)
        return self.sample(X)

    def _split(self, joint: SampledObjectives, q: int) -> tuple[Baseline, SampledObjectives]:
        num_known = 0 if self.X_known is None else len(self.X_known)
        known = joint.objectives.shape[1] * num_known // (num_known + q)
        return self.observed.add(joint.map(lambda v: v[:, :known])), joint.map(lambda v: v[:, known:])


Source = PathSource | PosteriorSource
