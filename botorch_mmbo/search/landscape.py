"""The acquisition function as the search sees it: float64 points of a `Space` in, values out."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor

from botorch_mmbo._pullback import with_pullback
from botorch_mmbo._tensors import as_array
from botorch_mmbo.acquisition.qehir import qEHIR
from botorch_mmbo.acquisition.scoring import Baseline, SampledObjectives
from botorch_mmbo.acquisition.sources import PathSource, Source
from botorch_mmbo.models.surrogate import SurrogateModel

_SUCCESS_FEATURES = 128
_GOLDEN_RATIO = (1 + 5**0.5) / 2  # its multiples spread evenly over the unit interval
_SOFTNESS = 0.01  # the width, as a chance, over which the cut between failure and success takes effect


class Samples(NamedTuple):
    """Samples that are at hand already. A `Pool` takes them in place of a landscape."""

    baseline: Baseline
    outcomes: SampledObjectives

    def draw(self, X: ndarray) -> tuple[Baseline, SampledObjectives]:
        return self


@dataclass(frozen=True)
class Landscape:
    source: Source
    to_model: Callable[[Tensor], Tensor]
    success: Callable[[Tensor, bool], Tensor] | None = None  # paths of the chance that a run succeeds

    @classmethod
    def of(cls, acqf: qEHIR, to_model: Callable[[Tensor], Tensor], success: SurrogateModel | None) -> Self:
        paths = success and success.draw_paths(acqf._num_paths(), _SUCCESS_FEATURES, acqf._seed + 1)
        return cls(acqf._current_source(), to_model, paths)

    @property
    def on_paths(self) -> bool:
        return isinstance(self.source, PathSource)

    def given(self, X: ndarray) -> Self:
        """The landscape with `X` pending."""
        return replace(self, source=self.source.given(self.to_model(torch.tensor(X))))

    @torch.no_grad()
    def draw(self, X: ndarray) -> tuple[Baseline, SampledObjectives]:
        """Joint samples at `n x d` points."""
        return self._draw(torch.tensor(X))

    def value(self, X: ndarray) -> float:
        """The value of one batch."""
        if not len(X):
            return 0.0
        baseline, outcomes = self.draw(X)
        return float(baseline.value(outcomes.by_input(1)))

    @torch.enable_grad()
    def slope(self, X: ndarray, jointly: bool) -> tuple[ndarray, ndarray]:
        """The value of `X` as one batch, or of each point alone, and the gradient."""
        inputs, count = torch.tensor(X, requires_grad=True), 1 if jointly else len(X)
        baseline, outcomes = self._draw(inputs)
        if self.on_paths and outcomes.excess is None:
            values, by_samples = baseline.slope(as_array(Y := outcomes.objectives), count)
            total = with_pullback(lambda _: (Y.new_zeros(()), lambda _: torch.from_numpy(by_samples).to(Y)), Y)
        else:
            each = baseline.value(outcomes.by_input(count))
            values, total = as_array(each), each.sum()
        # From one number, since handing autograd the slopes would make it import SymPy.
        gradient = torch.autograd.grad(total, inputs)[0].numpy()
        return values, np.where(np.isfinite(gradient), gradient, 0.0)

    def _draw(self, X: Tensor) -> tuple[Baseline, SampledObjectives]:
        baseline, outcomes = self.source.draw(self.to_model(X))
        if self.success is None:
            return baseline, outcomes
        rows_per_point = outcomes.objectives.shape[1] // len(X)
        failing = _failing(self.success(X, True)).to(outcomes.objectives).repeat_interleave(rows_per_point, dim=1)
        excess = failing if outcomes.excess is None else torch.cat([outcomes.excess, failing], dim=-1)
        return baseline, SampledObjectives(outcomes.objectives, excess)


def _failing(chances: Tensor) -> Tensor:
    """From `paths x n x 1` chances of success to an excess, which is negative where a point succeeds on a path.

    Each path has its own luck, which both its own chance and the mean of all must beat. So a doubtful point counts for
    less than its chance: where runs fail, no result ever corrects what the paths promise of the other outcomes.
    """
    luck = 0.05 + 0.9 * (torch.arange(len(chances)) * _GOLDEN_RATIO % 1)
    return (luck.view(-1, 1, 1) - torch.minimum(chances, chances.mean(dim=0))) / _SOFTNESS
