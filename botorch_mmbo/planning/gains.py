"""What a batch should add to the hypervolume, and what a smaller or a larger one would."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy import ndarray

from botorch_mmbo._notices import Notices
from botorch_mmbo.planning.predictor import Predictor
from botorch_mmbo.search.joint import choose_jointly
from botorch_mmbo.search.landscape import Landscape
from botorch_mmbo.search.request import Request
from botorch_mmbo.search.selection import Pool

# No path counts for more than this quantile of those that gain.
_CAP = 0.85
_RANGE = 0.05, 0.95


def promise(gains_in_turn: ndarray) -> ndarray:
    """From the `points x paths` gains, to `points x 3`: what the first 1, 2, ... can be expected to add, and its range.

    The plain mean promises too much on real data. Much of it comes from a few paths that run far past
    every result, and real outcomes seldom do.
    """
    totals = gains_in_turn.cumsum(axis=0)
    caps = [np.quantile(row[row > 0], _CAP) if row.any() else 0.0 for row in totals]
    means = np.minimum(totals, np.array(caps)[:, None]).mean(axis=1)
    means = np.minimum.accumulate(means[::-1])[::-1]  # fewer points cannot give more
    low, high = np.quantile(totals, _RANGE, axis=1)
    return np.column_stack([means, np.minimum(low, means), np.maximum(high, means)])


@dataclass(frozen=True)
class Gains:
    """Gains are beyond what the pending runs will add. A cheap run counts for what its recipe would add in full."""

    predictor: Predictor
    seed: int

    def promised(self, rows: ndarray) -> ndarray:
        """By the first 1, 2, ... rows, as for `promise`."""
        rows = self.predictor.problem.space.at_home(rows)
        return promise(Pool(self._judge, rows).gains_in_turn()) if len(rows) else np.zeros((0, 3))

    def curve(self, batch: ndarray, size: int) -> ndarray:
        """The gain of 1, 2, ... runs: those of the batch, the most useful first, and then the best further ones."""
        if len(batch := self.predictor.problem.space.at_home(batch)):
            batch = Pool(self._landscape(self.seed, leans=True), batch).best_first()
        gains = self.promised(np.vstack([batch, self._further(batch, size - len(batch))]))
        gains[: len(batch)] = self.promised(batch)
        return np.maximum.accumulate(gains)

    def _further(self, batch: ndarray, count: int) -> ndarray:
        """They keep the batch's shared settings, each of which is taken to have room for them."""
        if count <= 0:
            return batch[:0]
        problem, runs = self.predictor.problem, self.predictor.runs
        space = replace(
            problem.space, blocks={j: one._replace(capacity=math.inf) for j, one in problem.space.blocks.items()}
        )
        if len(batch):
            space = replace(space.at_settings({j: batch[:, j] for j in space.blocks}), blocks={})
        runs = replace(runs, pending=np.vstack([runs.pending, batch]))
        space, predictor = space.excluding(runs.taken(problem.search.allow_repeats)), self.predictor
        deadline, acqf = problem.search.deadline(), predictor.acquisition(runs.pending, self.seed)
        valued_by = acqf, predictor.to_model, predictor.success
        request = Request(*valued_by, space, count, runs.observed, runs.pending, self.seed, deadline, Notices())
        return choose_jointly(request)

    @cached_property
    def _judge(self) -> Landscape:
        """On new paths, since those that chose a batch flatter it."""
        return self._landscape(self.seed + 1, leans=False)

    def _landscape(self, seed: int, leans: bool) -> Landscape:
        predictor = self.predictor
        acqf = predictor.acquisition(predictor.runs.pending, seed, leans)
        return Landscape.of(acqf, predictor.to_model, predictor.success)
