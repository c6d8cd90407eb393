"""The answers, each on a screen of its own, so that none waits for another."""

import asyncio
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

import pandas as pd
from nicegui import background_tasks, html, ui
from plotly.graph_objects import Figure

from botorch_mmbo._files import cause_of
from botorch_mmbo.app.bench import Bench
from botorch_mmbo.app.dialog import show_form
from botorch_mmbo.app.fields import FormField
from botorch_mmbo.app.forms import recipe_form
from botorch_mmbo.app.screen import Screen
from botorch_mmbo.app.weights import WeightSliders
from botorch_mmbo.app.widgets import button, doubts, hint, sentence, table
from botorch_mmbo.reporting import advice, measured, predicted
from botorch_mmbo.reporting.columns import for_reading
from botorch_mmbo.table.suggestion import Suggestion


class _Lead(NamedTuple):
    sentences: list[str]


class _Listed(NamedTuple):
    frame: pd.DataFrame
    index_heading: str | None = None


# A text is a hint on how to read what follows.
Block: TypeAlias = str | _Lead | _Listed | Figure


class _AnswerScreen(Screen):
    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self._answering: asyncio.Task | None = None
        with self.body:
            with html.div().classes("questions"):
                self.links({one.path: one.title for one in SCREENS}, "Answers", self.path)
                self._spinner = ui.spinner(size="1.6em")
                button("Download the report", self._download)
            self.controls = html.div().classes("stack")
            self._answer = html.div().classes("stack answer")

    @abstractmethod
    def blocks(self, review: Suggestion) -> Iterator[Block]:
        """It runs on the model's thread."""

    def show(self) -> None:
        if self._answering is not None:
            self._answering.cancel()
        self._answer.props("aria-busy=true")
        self._spinner.set_visibility(True)
        self._answering = background_tasks.create(self._show_answer(), context=self.body)

    async def _show_answer(self) -> None:
        try:
            blocks, notices = await self.bench.answer(lambda one: (list(self.blocks(one)), one._campaign.notices.kept))
        except (OSError, ValueError) as error:
            is_shown = cause_of(error) in (self.reading.fault, *self.reading.bad_cells.values())
            is_early = self.reading.sheet is None
            blocks = [_Lead(["There are no runs yet." if is_early else cause_of(error)])] * (not is_shown)
            notices = []
        if self._answer.is_deleted:
            return
        with self._answer.clear():
            doubts(notices)
            for block in blocks:
                _draw(block)
        self._answer.props("aria-busy=false")
        self._spinner.set_visibility(False)

    async def _download(self) -> None:
        from botorch_mmbo.reporting.page import page

        self._spinner.set_visibility(True)
        try:
            ui.download.content((await self.bench.answer(page)).encode(), "report.html")
        except (OSError, ValueError) as error:
            self.say(cause_of(error), kind="fault")
        self._spinner.set_visibility(False)


def _draw(block: Block) -> None:
    from botorch_mmbo.reporting.figures import TOOLBAR

    if isinstance(block, str):
        hint(block)
    elif isinstance(block, _Lead):
        with html.div().classes("note lead"), html.div():
            for text in block.sentences:
                sentence(text)
    elif isinstance(block, _Listed):
        if len(block.frame):
            table(*block)
    else:
        ui.plotly(block.to_plotly_json() | {"config": TOOLBAR}).style(f"height: {block.layout.height}px")


class _ScaleUpScreen(_AnswerScreen):
    path, title = "/answers", "What to scale up"

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self._sliders = WeightSliders(self, self.controls)

    def show(self) -> None:
        self._sliders.show()
        super().show()

    def blocks(self, review: Suggestion) -> Iterator[Block]:
        if texts := advice.what_to_scale_up(review, means="the sliders above"):
            yield _Lead(texts)
        yield "The best recipes by the model. A measurement should fall in its brackets 95 times in 100."
        yield _Listed(predicted.best_recipes(review), "")
        yield _Listed(predicted.limits(review))
        if review._problem.weights:
            yield advice.what_was_inferred(review)


class _FrontScreen(_AnswerScreen):
    path, title = "/answers/front", "The front"

    def blocks(self, review: Suggestion) -> Iterator[Block]:
        from botorch_mmbo.reporting import figures

        yield _Lead(advice.best_measured(review))
        yield (
            "The front holds the runs that no other run beats in every objective. Repeats are averaged. "
            "Point at a run to see its recipe."
        )
        yield figures.front(review._modelled())
        yield _Listed(measured.best_runs(review), "row")


class _EffectsScreen(_AnswerScreen):
    path, title = "/answers/effects", "What matters"

    def blocks(self, review: Suggestion) -> Iterator[Block]:
        from botorch_mmbo.reporting import figures

        yield "Each input's share of the variation in each outcome, by the model."
        yield _Listed(predicted.shares(review), "input")
        if len(pairs := predicted.pairs(review)):
            yield "These pairs act together: what one does depends on the other."
            yield _Listed(pairs)
        yield "Each plot averages over the other inputs, with a 95% band."
        yield from (figures.effects(review._modelled(), k) for k in range(len(review._problem.outcomes)))


class _GoOnScreen(_AnswerScreen):
    path, title = "/answers/go-on", "Whether to go on"

    def blocks(self, review: Suggestion) -> Iterator[Block]:
        yield _Lead(advice.next_steps(review))
        yield (
            "The hypervolume is one number for how good the best runs are. When it has stopped rising and the "
            "expected gain is small, stop. The band should hold the gain about five times in six."
        )
        yield review.plot_gain_curve()
        yield "Can the model be trusted? Each run is predicted without it. Good predictions lie near the diagonal."
        yield review.plot_cross_validation()


class _PredictScreen(_AnswerScreen):
    path, title = "/answers/predict", "Predict a recipe"

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self._recipes: list[dict[str, Any]] = []
        self._asked_for: list[str] = []

    def show(self) -> None:
        study = self.reading.study
        if study is not None and study.inputs.names != self._asked_for:
            self._asked_for, self._recipes = study.inputs.names, []
            homes = {one.name: one.section.home for one in study.columns}
            with self.controls.clear():
                show_form(recipe_form(study, ""), homes, self._predict, "Predict")
        super().show()

    def blocks(self, review: Suggestion) -> Iterator[Block]:
        if self._recipes:
            yield _Listed(for_reading(review.predict(pd.DataFrame(self._recipes, dtype=object)), review._campaign))
            yield "A measurement should fall in its brackets 95 times in 100."

    async def _predict(self, fields: Mapping[str, FormField]) -> None:
        recipe = {name: one.value for name, one in fields.items()}
        await self.bench.answer(lambda review: review.predict(pd.DataFrame([recipe], dtype=object)))
        self._recipes = [recipe, *self._recipes]
        self.show()


SCREENS: list[type[_AnswerScreen]] = [_ScaleUpScreen, _FrontScreen, _EffectsScreen, _GoOnScreen, _PredictScreen]
