"""`Review`: the answers that a campaign's results give."""

from __future__ import annotations

import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from botorch_mmbo._files import check_destination, write_atomically
from botorch_mmbo.reporting.campaign import Campaign
from botorch_mmbo.reporting.columns import prediction_columns, tidy
from botorch_mmbo.reporting.recipes import encode, notes

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

    from botorch_mmbo.reporting.findings import Findings

REPORT_SUFFIXES = (".html", ".htm")


class Review:
    """Each answer is worked out when it is first asked for.

    Until there are enough results for a model, those that need one are None, and the methods raise.
    """

    def __init__(self, campaign: Campaign, sources: list[Path]) -> None:
        from botorch_mmbo.reporting.findings import Findings  # only now, since torch takes seconds to load

        self._campaign, self._sources = campaign, sources
        self._findings = None if campaign.predictor is None else Findings(campaign, campaign.predictor)

    @cached_property
    def batch(self) -> pd.DataFrame:
        """The runs to do next. Each outcome has its prediction, and an interval that a measurement should fall in."""
        return self._with_predictions(self._campaign.batch)

    @cached_property
    def front(self) -> pd.DataFrame:
        """The measured runs that meet the limits, and that no other such run beats in every objective."""
        campaign = self._campaign
        on_front = campaign.objectives.on_front(campaign.runs)
        results = {name: list(map(tidy, campaign.runs.pooled[on_front, k])) for k, name in enumerate(campaign.outcomes)}
        return pd.DataFrame(campaign.decode(campaign.runs.X[on_front]) | results, index=campaign.run_index[on_front])

    @cached_property
    def hypervolume(self) -> float | None:
        """Of that front."""
        return None if self._findings is None else float(self._findings.progress[-1])

    @cached_property
    def expected_gain(self) -> float | None:
        """What the batch should add to it, beyond what other runs under way will."""
        return None if self._findings is None else self._findings.expected_gain

    @cached_property
    def reference_point(self) -> dict[str, tuple[float, str]] | None:
        """For each objective, the value used, and "given" or "inferred"."""
        if self._findings is None:
            return None
        entries = self._campaign.objectives.describe(self._findings.reference_point)
        return dict(zip(self._campaign.outcomes, entries, strict=False))

    @cached_property
    def notices(self) -> list[str]:
        """The doubts, and then everything that was assumed."""
        return self._campaign.notices.doubts + self._campaign.notices.assumptions

    @cached_property
    def recommended(self) -> pd.DataFrame | None:
        """The best trade-offs by the model, the best balanced first. Each keeps every rule of the space."""
        if self._findings is None:
            return None
        rows, chances, has_been_run = self._findings.recommendation
        limits = self._campaign.objectives.describe_limits(self._campaign.outcomes)
        columns = {f"chance of {limit}": chances[:, i].round(2) for i, limit in enumerate(limits)}
        return self._with_predictions(rows).assign(**columns, **{"already run": has_been_run})

    @cached_property
    def effects(self) -> pd.DataFrame | None:
        """Each input's share of each outcome's variation over the space. A column adds up to 1."""
        if self._findings is None:
            return None
        return pd.DataFrame(
            self._findings.shares, pd.Index(self._campaign.inputs, name="input"), self._campaign.outcomes
        )

    @cached_property
    def gain_curve(self) -> pd.DataFrame | None:
        """The expected gain in hypervolume, by the number of runs in the next batch."""
        if self._findings is None:
            return None
        gains = self._findings.gain_curve
        return pd.DataFrame({"expected gain": gains}, index=pd.RangeIndex(1, len(gains) + 1, name="runs"))

    @cached_property
    def progress(self) -> pd.DataFrame | None:
        """The number of runs and the hypervolume after each plate."""
        return None if self._findings is None else self._findings.plates

    @cached_property
    def likeness(self) -> pd.DataFrame | None:
        """The correlation of each related campaign with ours, for each outcome that both measure."""
        if self._findings is None:
            return None
        campaigns = pd.Index([name.strip("`") for name in self._campaign.related], name="campaign")
        return pd.DataFrame(self._findings.predictor.model.likeness.numpy(), campaigns, self._campaign.outcomes)

    def predict(self, table: Any) -> pd.DataFrame:
        """The table, with predictions for its recipes, and a note on each that lies outside the runs so far."""
        self._modelled()
        recipes = self._campaign.read(table)
        rows = encode(self._campaign, recipes)
        added = prediction_columns(self._campaign, rows) | {"prediction note": notes(self._campaign, recipes, rows)}
        return recipes.table.drop(columns=list(added), errors="ignore").assign(**added)

    def plot_front(self) -> Figure:
        return self._figure("front")

    def plot_progress(self) -> Figure:
        return self._figure("progress")

    def plot_cross_validation(self) -> Figure:
        return self._figure("validation")

    def plot_effects(self) -> Figure:
        return self._figure("effects")

    def plot_gain_curve(self) -> Figure:
        return self._figure("gains")

    def write_report(self, path: str | os.PathLike[str]) -> None:
        """One HTML page that needs no network."""
        from botorch_mmbo.reporting.page import page

        check_destination(Path(path), self._sources, REPORT_SUFFIXES)
        write_atomically(Path(path), page(self).encode())

    def _batch_for_reading(self) -> pd.DataFrame:
        return self.batch

    def _with_predictions(self, rows: np.ndarray) -> pd.DataFrame:
        predictions = {} if self._findings is None else prediction_columns(self._campaign, rows)
        return pd.DataFrame(self._campaign.decode(rows) | predictions)

    def _figure(self, name: str) -> Figure:
        from botorch_mmbo.reporting.figures import FIGURES

        return FIGURES[name](self._modelled())

    def _modelled(self) -> Findings:
        if self._findings is None:
            raise ValueError("This is a starting design, so there is no model yet. It takes more results.")
        return self._findings
