"""A slider for the weight of each objective."""

from nicegui import html, ui

from botorch_mmbo.app.screen import Screen
from botorch_mmbo.app.widgets import button, hint
from botorch_mmbo.problem.goals import Goal
from botorch_mmbo.table.folder import steps

_STEP, _MOST = 0.5, 10


class _Slider(ui.slider):
    LOOPBACK = False  # or the server's late echo of one key press would undo the next


class WeightSliders:
    def __init__(self, screen: Screen, place: ui.element) -> None:
        self._screen, self._place = screen, place
        self._sliders: dict[str, ui.slider] = {}
        self._saved: dict[str, float] = {}  # as this tab last set or saw them

    def show(self) -> None:
        """The sliders themselves stay, since the user may be holding one."""
        goals = self._screen.reading.goals
        goals = goals if len(goals) > 1 else []
        if [goal.name for goal in goals] != list(self._sliders):
            self._build(goals)
        for goal in () if self._screen.num_changes else goals:
            if (weight := goal.weight or 1) != self._saved.get(goal.name):
                self._sliders[goal.name].value = self._saved[goal.name] = weight

    def _build(self, goals: list[Goal]) -> None:
        self._sliders = {}
        with self._place.clear():
            if not goals:
                return
            with html.div().classes("sliders"):
                self._sliders = {goal.name: self._slider(goal.name, goal.weight or 1) for goal in goals}
                button("No weights", lambda: self._save(dict.fromkeys(self._sliders)))
            hint("The weights say how much each objective matters. They are saved, and guide the next batch too.")

    def _slider(self, name: str, weight: float) -> ui.slider:
        with html.div():
            html.b(name)
            slider = _Slider(min=min(_STEP, weight), max=max(_MOST, weight), step=_STEP, value=weight)
        slider.props("label-always switch-label-side").props["aria-label"] = f"Weight of {name}"
        return slider.on("change", lambda event: self._move(name, event.args))

    async def _move(self, name: str, weight: float) -> None:
        self._saved[name] = weight
        await self._save({name: weight})

    async def _save(self, weights: dict[str, float | None]) -> None:
        await self._screen.attempt(steps.set_weights, self._screen.folder, weights)
