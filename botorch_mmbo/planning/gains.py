"""What a batch should add to the hypervolume, and what a smaller or a larger one would."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy import ndarray

from botorch_mmbo._notices import Notices
from botorch_mmbo.planning.choice import Plan, choose, failure_risk
from botorch_mmbo.planning.objectives import Objectives
from botorch_mmbo.planning.predictor import Predictor
from botorch_mmbo.planning.runs import Runs
from botorch_mmbo.search.landscape import Landscape
from botorch_mmbo.search.selection import Pool
from botorch_mmbo.space.blocks import Blocks, at_settings
from botorch_mmbo.space.space import Space

# No path counts for more than this quantile of those that gain.
_CAP = 0.85


def promise(gains_in_turn: ndarray) -> ndarray:
    """From the `points x paths` gains, to what the first 1, 2, ... points can be expected to add.

    The plain mean promises too much on real data. Much of it comes from a few paths that run far past
    every result, and real outcomes seldom do.
    """
    totals = gains_in_turn.cumsum(axis=0)
    caps = [np.quantile(row[row > 0], _CAP) if row.any() else 0.0 for row in totals]
    means = np.minimum(totals, np.array(caps)[:, None]).mean(axis=1)
    return np.minimum.accumulate(means[::-1])[::-1]  # fewer points cannot give more


@dataclass(frozen=True)
class Gains:
    """Gains are beyond what the pending runs will add."""

    space: Space
    objectives: Objectives
    runs: Runs
    predictor: Predictor
    reference_point: ndarray
    plan: Plan

    def promised(self, rows: ndarray) -> ndarray:
        """By the first 1, 2, ... rows. The paths are new, since those that chose a batch flatter it."""
        return promise(self._pool(rows, self.plan.seed + 1).gains_in_turn()) if len(rows) else np.zeros(0)

    def curve(self, batch: ndarray, size: int) -> ndarray:
        """The gain of 1, 2, ... runs: those of the batch, the most useful first, and then the best further ones."""
        if len(batch):
            order = self._pool(batch, self.plan.seed).greedy(len(batch))
            batch = np.vstack([batch[order], np.delete(batch, order, axis=0)])
        larger = self.promised(np.vstack([batch, self._further(batch, size - len(batch))]))
        return np.maximum.accumulate(np.append(self.promised(batch), larger[len(batch) :]))

    def _further(self, batch: ndarray, count: int) -> ndarray:
        """They keep the batch's shared settings, each of which is taken to have room for them."""
        if count <= 0:
            return batch[:0]
        space = replace(self.space, blocks={j: Blocks(blocks.settings) for j, blocks in self.space.blocks.items()})
        if len(batch):
            space = replace(at_settings(space, {j: batch[:, j] for j in space.blocks}), blocks={})
        runs = replace(self.runs, pending=np.vstack([self.runs.pending, batch]))
        acqf = self.predictor.acquisition(self.objectives, runs, self.reference_point, self.plan.seed)
        return choose(acqf, self.predictor.to_model, space, runs, replace(self.plan, q=count), Notices())

    def _pool(self, rows: ndarray, seed: int) -> Pool:
        judge = self.predictor.acquisition(self.objectives, self.runs, self.reference_point, seed)
        risk = failure_risk(judge, self.space, self.runs, seed)
        return Pool(Landscape(judge._current_source(), self.predictor.to_model, risk), rows)
