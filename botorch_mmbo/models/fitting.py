"""The draws of every outcome, with any wild results left out."""

import numpy as np
import torch

from botorch_mmbo._threads import over_paths
from botorch_mmbo.models.draws import Draws
from botorch_mmbo.models.suspects import has_company, wild_runs
from botorch_mmbo.models.training import Suspect, TrainingSet
from botorch_mmbo.models.trust import draw_with_care

# The share of their variance that runs must explain of each other to show a pattern.
_PATTERN = 0.2
_STEPS_FOR_A_THREAD = 10**7


def draw_all(runs: TrainingSet) -> tuple[dict[int, Draws], list[Suspect]]:
    """The draws for each outcome that is modelled, and its wild results."""
    found: dict[int, tuple[Draws, list[Suspect]]] = {}
    over_paths(_draw_some, len(runs.modelled), _STEPS_FOR_A_THREAD, runs, found)
    return {k: found[k][0] for k in runs.modelled}, [suspect for k in runs.modelled for suspect in found[k][1]]


def _draw_some(start: int, stop: int, runs: TrainingSet, found: dict[int, tuple[Draws, list[Suspect]]]) -> None:
    """A wild result is left out only if the other runs follow a pattern. If they do not, it is the only lead."""
    categorical, is_related = runs.encoding.categorical, runs.campaigns > 0
    U = runs.U[~is_related, : len(categorical)]
    for k in runs.modelled[start:stop]:
        outcome = runs.outcomes[k]
        wild = wild_runs(U, categorical, np.where(runs.is_early, np.nan, outcome.y))
        left_out = [run for run in wild if has_company(run, U, categorical, outcome.y)]
        y = np.where(np.isin(np.arange(len(U)), left_out), np.nan, outcome.y)
        draws = draw_with_care(runs, outcome._replace(y=y))
        every_run = torch.arange(len(runs.U))
        if left_out and draws.without(is_related).gps(runs).explained(every_run, every_run)[0] < _PATTERN:
            draws, left_out = draw_with_care(runs, outcome), []
        found[k] = draws, [Suspect(k, int(run), run in left_out) for run in wild]
