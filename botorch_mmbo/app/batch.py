"""Asking for a batch, and the runs that wait for results."""

import time
from collections.abc import Mapping
from functools import partial

import pandas as pd
from nicegui import html, ui

from botorch_mmbo._checks import check_count, check_size
from botorch_mmbo._notices import count, rows_named
from botorch_mmbo._text import text_of
from botorch_mmbo.app.bench import BatchJob, Bench
from botorch_mmbo.app.fields import styled_control, typed_value
from botorch_mmbo.app.plate_map import plate_map
from botorch_mmbo.app.screen import Screen
from botorch_mmbo.app.widgets import button, confirm, doubts, hint, sentence, table
from botorch_mmbo.reporting.columns import prediction_names
from botorch_mmbo.table.folder import steps
from botorch_mmbo.table.folder.folder import TABLE
from botorch_mmbo.table.folder.wells import on_plates
from botorch_mmbo.table.writing.files import file_of

_SECONDS_BEFORE_AN_EXCUSE = 5
_MOST_WAITING = 2000  # past that they are more likely a list of candidates


class BatchScreen(Screen):
    path, title = "/batch", "Batch"

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self._coloured_by, self._finished = "", bench.job if bench.job and bench.job.is_done else None
        with self.body:
            with ui.element("q-form").on("submit", self._ask).classes("ask"):
                self._size = styled_control(ui.input("Runs in the batch", value=str(bench.batch_size)))
                button("Choose the batch", is_main=True).props("type=submit")
                with html.div(role="status").classes("progress") as self._progress:
                    ui.spinner(size="1.6em")
                    self._stage = ui.label()
            self._content = html.div().classes("stack")
        self._show_progress()

    def show(self) -> None:
        reading, job = self.reading, self._finished or BatchJob()
        waiting = reading.waiting
        with self._content.clear():
            if job.error:
                sentence(job.error).classes("note fault")
            if not reading.goals and not reading.fault:
                sentence("First give an outcome a goal or a target, under Set up.").classes("note doubt")
            doubts([*reading.notices.kept, *(job.doubts if len(waiting) or job.summary else ())])
            if waiting.empty:
                hint("No run waits for results. A new batch is added to the table at once, as runs that wait.")
                return
            html.h2(f"{count(len(waiting), 'run')} to do")
            for text in job.summary:
                hint(text)
            with ui.row():
                button("Download XLSX", partial(self._download, ".xlsx"), is_main=True)
                button("Download CSV", partial(self._download, ".csv"))
                button("Enter the results", lambda: ui.navigate.to("/results"))
                button("Take them back", partial(self._offer_to_withdraw, waiting))
            if len(waiting) <= _MOST_WAITING:
                self._show_runs(waiting)

    async def look(self) -> None:
        job = self.bench.job
        if job is None or job.is_done:
            is_new, self._finished = job is not self._finished, job
            await self.refresh(always=is_new)
        self._show_progress()

    def _show_runs(self, waiting: pd.DataFrame) -> None:
        assert self.reading.study is not None
        recipe = self.reading.study.inputs.names
        triples = {name: prediction_names(name) for name in self.reading.study.form.used_outcomes}
        choices = [*recipe, *(names[0] for names in triples.values() if names[0] in waiting)]
        column = self.reading.study.plate
        labels = waiting[column].map(text_of).tolist() if column else [""] * len(waiting)
        plates = on_plates(waiting.iloc[:, 0].map(text_of).tolist(), labels)

        def colour_by(name: str) -> None:
            self._coloured_by = name
            with maps.clear():
                for number, plate in enumerate(plates, start=1):
                    plate_map(waiting, plate, name, recipe)
                    if len(plates) > 1:
                        runs = waiting.iloc[sorted(plate.values())]
                        label = labels[min(plate.values())]
                        title = f"{column} {label}" if label else f"batch {number}"
                        hint(f"That is {title}, in {rows_named(runs.index)} of {TABLE}.")
                        button(f"Take back {title}", partial(self._offer_to_withdraw, runs))

        first = self._coloured_by if self._coloured_by in choices else choices[0]
        with html.div().classes("side-by-side"):
            with html.div().classes("stack"):
                select = ui.select(
                    choices, label="The plate shows", value=first, on_change=lambda e: colour_by(e.value)
                )
                select.props("outlined dense")
                maps = html.div().classes("stack")
            with html.div().classes("stack"):
                table(_for_reading(waiting.drop(columns=list(self.reading.study.roles.leaders)), triples))
                if len(choices) > len(recipe):
                    hint("A measurement should fall in its brackets 95 times in 100.")
        colour_by(first)

    def _offer_to_withdraw(self, runs: pd.DataFrame) -> None:
        async def withdraw() -> None:
            if staying := await self.attempt(steps.withdraw, self.folder, runs):
                text = f"{count(staying, 'run')} stayed, since something was entered there. To free one, write LOST."
                self.say(text, kind="doubt")

        question = f"Take back {count(len(runs), 'run')}? Any in which something was entered stays."
        confirm(question, "Take back", withdraw, self.dialogs)

    def _show_progress(self) -> None:
        job = self.bench.job
        is_busy = job is not None and not job.is_done
        self._progress.set_visibility(is_busy)
        if job is not None and is_busy:
            seconds = time.monotonic() - job.started
            is_compiling = seconds > _SECONDS_BEFORE_AN_EXCUSE and job.stage == BatchJob.stage
            self._stage.text = f"{job.stage} {seconds:.0f} s" + is_compiling * ". The first use takes half a minute."

    async def _ask(self) -> None:
        try:
            size = check_count("batch_size", typed_value(self._size.value))
            check_size("batch_size", size, "points in a batch")
        except ValueError as error:
            self._size.error = str(error).replace("`", "")
            return
        self._size.error = None
        if (asked := self.bench.ask_for_batch(size)) is not None:
            self._show_progress()
            await asked
            await self.look()

    def _download(self, suffix: str) -> None:
        assert self.reading.study is not None
        ui.download.content(file_of(self.reading.waiting, suffix, self.reading.study), f"batch{suffix}")


def _for_reading(runs: pd.DataFrame, triples: Mapping[str, list[str]]) -> pd.DataFrame:
    """Without the blank columns, and with each prediction and its interval in one cell."""
    texts = runs.map(text_of)
    for names in (names for names in triples.values() if set(names) <= set(texts)):
        median, low, high = texts[names[0]], texts.pop(names[1]), texts.pop(names[2])
        texts[names[0]] = median.where(low == high, median + " (" + low + " to " + high + ")")
    return texts.loc[:, (texts != "").any()]
