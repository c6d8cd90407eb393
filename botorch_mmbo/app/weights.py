"""A slider for the weight of each objective."""

from nicegui import html, ui

from botorch_mmbo.app.screen import Screen
from botorch_mmbo.app.widgets import button, hint
from botorch_mmbo.problem.goals import Goal
from botorch_mmbo.table.folder import steps

_STEP, _MOST = 0.5, 10


class WeightSliders:
    def __init__(self, screen: Screen, place: ui.element) -> None:
        self._screen, self._place = screen, place
        self._sliders: dict[str, ui.slider] = {}
        self._num_unsaved = 0

    def show(self) -> None:
        """The sliders themselves stay, since the user may be holding one."""
        goals = self._screen.reading.statement.goals
        goals = goals if len(goals) > 1 else []
        if [goal.name for goal in goals] != list(self._sliders):
            self._build(goals)
        for goal in () if self._num_unsaved else goals:
            self._sliders[goal.name].value = goal.weight or 1

    def _build(self, goals: list[Goal]) -> None:
        self._sliders = {}
        with self._place.clear():
            if not goals:
                return
            with html.div().classes("sliders"):
                for goal in goals:
                    with html.div():
                        html.b(goal.name)
                        weight = goal.weight or 1
                        slider = ui.slider(min=min(_STEP, weight), max=max(_MOST, weight), step=_STEP, value=weight)
                        slider.props("label-always switch-label-side").props["aria-label"] = f"Weight of {goal.name}"
                        self._sliders[goal.name] = slider.on(
                            "change", lambda e, name=goal.name: self._move(name, e.args)
                        )
                button("No weights", lambda: self._save(dict.fromkeys(self._sliders)))
            hint("The weights say how much each objective matters. They are saved, and guide the next batch too.")

    async def _move(self, name: str, weight: float) -> None:
        await self._save({name: weight})

    async def _save(self, weights: dict[str, float | None]) -> None:
        self._num_unsaved += 1
        try:
            await self._screen.attempt(steps.set_weights, self._screen.folder, weights)
        finally:
            self._num_unsaved -= 1
        self.show()
