"""The answers that a campaign's results give, as tables and figures."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from botorch_mmbo._checks import check_size
from botorch_mmbo.problem.circumstances import with_homes
from botorch_mmbo.reporting.campaign import Campaign
from botorch_mmbo.reporting.columns import WORTH, batch_columns, chance_names, prediction_columns, tidy
from botorch_mmbo.reporting.recipes import notes

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

    from botorch_mmbo.reporting.findings import Findings


class Answers:
    """Each answer is worked out when it is first asked for.

    Until there are enough results for a model, those that need one are None, and the methods raise.
    """

    def __init__(self, campaign: Campaign) -> None:
        from botorch_mmbo.reporting.findings import Findings  # only now, since torch takes seconds to load

        self._campaign, self._problem = campaign, campaign.problem
        self._findings = None if campaign.predictor is None else Findings(campaign, campaign.predictor)

    @cached_property
    def batch(self) -> pd.DataFrame:
        """The runs to do next. Each outcome has its prediction, and an interval that a measurement should fall in."""
        return pd.DataFrame(self._campaign.decode(self._campaign.batch) | batch_columns(self._campaign))

    @cached_property
    def front(self) -> pd.DataFrame:
        """The measured runs that meet the limits, and that no other such run beats in every objective.

        Cheap runs are not among them. A run from another context has its prediction for this one.
        """
        campaign = self._campaign
        runs, on_front = campaign.front.runs, campaign.front.optimal
        values_of = self._problem.values_in(runs.pooled[on_front])
        results = {name: list(map(tidy, values_of(name))) for name in self._problem.outcome_names}
        results |= {goal.name: list(map(tidy, goal.level(values_of))) for goal in self._problem.goals}
        return pd.DataFrame(campaign.decode(runs.X[on_front]) | results, index=campaign.run_index[on_front])

    @cached_property
    def hypervolume(self) -> float | None:
        """Of that front."""
        return None if self._findings is None else float(self._findings.progress[-1])

    @cached_property
    def expected_gain(self) -> float | None:
        """What the batch should add to it, beyond what other runs under way will."""
        return None if self._findings is None else float(self._findings.promise[0])

    @cached_property
    def gain_range(self) -> tuple[float, float] | None:
        """What it adds should lie between these, about five times in six."""
        return None if self._findings is None else (float(self._findings.promise[1]), float(self._findings.promise[2]))

    @cached_property
    def reference_point(self) -> dict[str, tuple[float, str]] | None:
        """For each objective, the value used, and "given" or "inferred"."""
        return None if self._findings is None else self._findings.predictor.believed.describe_reference_point()

    @cached_property
    def notices(self) -> list[str]:
        """The doubts, and then everything that was assumed."""
        return self._campaign.notices.doubts + self._campaign.notices.assumptions

    @cached_property
    def recommended(self) -> pd.DataFrame | None:
        """The best trade-offs by the model: by their worth, or with no weights the best balanced first.

        Each keeps every rule of the space.
        """
        if self._findings is None:
            return None
        found = self._findings.recommendation
        columns = self._campaign.decode(found.rows) | prediction_columns(self._campaign, found.rows)
        columns |= zip(chance_names(self._problem), found.chances.T.round(2), strict=True)
        columns |= {} if found.worths is None else {WORTH: found.worths.round(3).tolist()}
        return pd.DataFrame(columns | {"already run": found.has_been_run})

    @cached_property
    def effects(self) -> pd.DataFrame | None:
        """Each input's share of each outcome's variation over the space. A column adds up to 1."""
        if self._findings is None:
            return None
        names = pd.Index(self._problem.inputs.names, name="input")
        shares = pd.DataFrame(self._findings.shares, names, self._problem.outcome_names)
        return shares.drop(index=names[self._problem.space.circumstances])

    @cached_property
    def interactions(self) -> pd.DataFrame | None:
        """The pairs of inputs that most act together, with the share of each outcome's variation that comes of it."""
        if self._findings is None:
            return None
        inputs, outcomes = self._problem.inputs.names, self._problem.outcome_names
        rows = [(outcomes[k], inputs[i], inputs[j], share) for k, i, j, share in self._findings.interactions]
        return pd.DataFrame(rows, columns=["outcome", "input", "other input", "share"])

    @cached_property
    def gain_curve(self) -> pd.DataFrame | None:
        """The expected gain in hypervolume and its range, by the number of runs in the next batch."""
        if self._findings is None:
            return None
        gains = self._findings.gain_curve
        return pd.DataFrame(gains, pd.RangeIndex(1, len(gains) + 1, name="runs"), ["expected gain", "low", "high"])

    @cached_property
    def progress(self) -> pd.DataFrame | None:
        """The number of runs and the hypervolume after each plate."""
        return None if self._findings is None else self._findings.plates

    @cached_property
    def likeness(self) -> pd.DataFrame | None:
        """The correlation of each related campaign with ours, for each outcome that both measure."""
        if self._findings is None:
            return None
        campaigns = pd.Index([one.name.strip("`") for one in self._problem.knowledge.related], name="campaign")
        return pd.DataFrame(self._findings.predictor.model.likeness.numpy(), campaigns, self._problem.outcome_names)

    def predict(self, table: Any) -> pd.DataFrame:
        """The table, with predictions for its recipes, and a note on each that lies outside the runs so far."""
        self._modelled()
        shown, recipes = self._campaign.read(table)
        check_size("table", len(shown), "candidates")
        recipes = with_homes(recipes, self._problem.circumstances, self._problem.inputs, always=False)
        rows = self._problem.inputs.encode(recipes)
        added = prediction_columns(self._campaign, rows) | {"prediction note": notes(self._campaign, recipes, rows)}
        return shown.drop(columns=list(added), errors="ignore").assign(**added)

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

    def _batch_for_reading(self) -> pd.DataFrame:
        return self.batch

    def _figure(self, name: str) -> Figure:
        from botorch_mmbo.reporting import figures  # only now, since Plotly is slow to load

        return getattr(figures, name)(self._modelled())

    def _modelled(self) -> Findings:
        if self._findings is None:
            raise ValueError("This is a starting design, so there is no model yet. It takes more results.")
        return self._findings
