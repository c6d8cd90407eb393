"""Bringing running trials to an end: which to try together, when to try again, and when to give up."""

from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, Executor, ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial

from ax.core.base_trial import BaseTrial
from botorch.exceptions import OptimizationWarning

from botorch_mmbo._attempt import Attempt, Evaluation
from botorch_mmbo._notices import count, listing, rows_named, warn
from botorch_mmbo.ax.internals import experiment_of
from botorch_mmbo.ax.running.batches import running
from botorch_mmbo.ax.running.entries import Entry, Tries
from botorch_mmbo.ax.running.jobs import Calls, Jobs
from botorch_mmbo.ax.running.ledger import Ledger
from botorch_mmbo.ax.running.watcher import Watcher

# Without `max_tries` no trial is given up, and a run stops after this many rounds that lose jobs.
_ROUNDS = 3
_WAY_ON = "If a trial itself is the cause, `max_tries` abandons it."
# From the number of trials that are under way, to new ones.
Refill = Callable[[int], list[BaseTrial]]


@dataclass
class Evaluator:
    attempt: Attempt
    executor: Executor | None
    max_tries: int | None
    ledger: Ledger
    watcher: Watcher | None
    on_end: Callable[[BaseTrial], object]  # told of each trial that ends
    first_error: BaseException | None = None  # from `evaluate`, in the latest call of `finish`

    def finish(self, given: Sequence[BaseTrial], refill: Refill | None = None) -> list[BaseTrial]:
        """Bring each running trial to an end and return them all, or raise and leave the rest running.

        `refill` adds trials as others end. Those that are lost wait until the rest have ended.
        """
        trials, self.first_error = list(given), None
        self._review_earlier_runs(running(self._current(trials)))
        rounds = 0
        while waiting := running(self._current(trials)):
            losses = []
            for group in self._groups(waiting):
                size = len(group)
                losses += self._try(group, None if rounds or self._has_its_last_try(group[0]) else refill)
                trials += group[size:]
            rounds += 1
            if losses and self.max_tries is None and rounds == _ROUNDS:
                raise RuntimeError(
                    f"`executor` lost {_named(running(self._current(trials)))} {_ROUNDS} times. "
                    f"That fails no trial: the next run tries again. {_WAY_ON}"
                ) from losses[0]
        return self._current(trials)

    def _current(self, trials: Sequence[BaseTrial]) -> list[BaseTrial]:
        """Saving a trial to a database makes Ax replace the object."""
        current = experiment_of(self.ledger.client).trials
        return [current[trial.index] for trial in trials]

    def _review_earlier_runs(self, trials: list[BaseTrial]) -> None:
        self._abandon_spent(trials, "an earlier run ended during the last")
        if any(Tries.of(trial).lost for trial in running(self._current(trials))):
            self._check_executor()
        stuck = [trial for trial in trials if Tries.of(trial).lost >= _ROUNDS]
        if stuck and self.max_tries is None:
            warn(f"Earlier runs lost {_named(stuck)} at least {_ROUNDS} times. {_WAY_ON}", OptimizationWarning)

    @property
    def _shares_workers(self) -> bool:
        """Whether one trial can take others down with it. A scheduler gives each job a process of its own."""
        return isinstance(self.executor, Executor)

    def _groups(self, trials: list[BaseTrial]) -> list[list[BaseTrial]]:
        """A trial has its last try alone, so that none is abandoned for what another did."""
        if self.executor is None:
            return [[trial] for trial in trials]
        together = [trial for trial in trials if not self._has_its_last_try(trial)]
        alone = [[trial] for trial in trials if self._has_its_last_try(trial)]
        return [together, *alone] if together else alone

    def _has_its_last_try(self, trial: BaseTrial) -> bool:
        """Where that must be alone."""
        if self.max_tries is None or not self._shares_workers:
            return False
        return Tries.of(trial).lost >= max(1, self.max_tries - 1)

    def _try(self, group: list[BaseTrial], refill: Refill | None) -> list[BaseException]:
        """Try each trial once, and return the errors of the tries that were lost. New trials join the group."""
        alone = (len(group) == 1 and refill is None) or not self._shares_workers
        self._expect_a_kill(group, alone)
        losses = self._run_here(group[0]) if self.executor is None else self._run_on(self.executor, group, refill)
        if not losses:
            return []
        errors = list(losses.values())
        fatal = next((error for error in errors if self.executor is None or isinstance(error, BrokenExecutor)), None)
        if not fatal and len(losses) == len(group):
            self._check_executor()
        lost = [trial for trial in group if trial.index in losses]
        for trial in lost:
            self.ledger.keep(_lost(trial, alone))
        self.ledger.report()
        for trial in lost:
            self._abandon_spent([trial], f"the last ended with {type(losses[trial.index]).__name__}")
        if fatal:
            fatal.add_note(f"This cut short {_named(lost)}, and failed none. Run again to go on. {_WAY_ON}")
            raise fatal
        return errors

    def _expect_a_kill(self, trials: list[BaseTrial], alone: bool) -> None:
        if self.executor is None or isinstance(self.executor, ThreadPoolExecutor):
            for trial in trials:  # it may take this process down with it
                self.ledger.keep_if_killed(_lost(trial, alone))

    def _run_here(self, trial: BaseTrial) -> dict[int, BaseException]:
        attempt = replace(self.attempt, should_stop=partial(self.watcher.hear, trial.index) if self.watcher else None)
        try:
            evaluation = attempt(dict(trial.arms[0].parameters))
        except (Exception, SystemExit) as error:
            return {trial.index: error}
        self.ledger.keep(_ended(trial, evaluation))
        self.ledger.report()
        self._announce(trial, evaluation)
        return {}

    def _run_on(self, executor: Executor, group: list[BaseTrial], refill: Refill | None) -> dict[int, BaseException]:
        trials, out, losses = dict[int, BaseTrial](), set[int](), dict[int, BaseException]()
        width, has_room = len(group), False

        def calls(new: list[BaseTrial]) -> Calls:
            trials.update({trial.index: trial for trial in new})
            out.update(trial.index for trial in new)
            return {trial.index: (self._attempt_of(trial), dict(trial.arms[0].parameters)) for trial in new}

        def more() -> Calls:
            nonlocal has_room
            if self.watcher:
                self.watcher.look()
            # So many losses may be the executor's fault, and new trials would only be lost too.
            is_sound = len(losses) < width and not any(isinstance(loss, BrokenExecutor) for loss in losses.values())
            if refill is None or not has_room or not is_sound:
                return {}
            self.ledger.report()
            has_room, new = False, refill(len(out))
            group.extend(new)
            self._expect_a_kill(new, alone=False)
            return calls(new)

        jobs = Jobs(executor, lambda index, result: self.ledger.keep(_ended(trials[index], result)))
        with closing(jobs.run(calls(group), more)) as endings:
            try:
                for index, ending in endings:
                    out.remove(index)
                    has_room = True
                    if self.watcher:
                        self.watcher.forget(index)
                    if isinstance(ending, Evaluation):
                        self.ledger.secure()
                        self._announce(trials[index], ending)
                    elif isinstance(ending, KeyboardInterrupt):  # Ctrl-C reaches a pool's workers too
                        raise ending
                    else:
                        losses[index] = ending
            except BrokenExecutor as error:
                # The first jobs broke the pool before it had taken the last, and their tries count.
                if not any(isinstance(loss, type(error)) for loss in losses.values()):
                    raise
        self.ledger.report()
        return losses

    def _attempt_of(self, trial: BaseTrial) -> Attempt:
        """Each has a token of its own."""
        return replace(self.attempt, should_stop=self.watcher.mailbox(trial.index) if self.watcher else None)

    def _announce(self, trial: BaseTrial, evaluation: Evaluation) -> None:
        self.first_error = self.first_error or evaluation.error
        self.on_end(trial)
        if evaluation.infinite:
            result = "The trial has failed" if evaluation.failure else "That value is left out"
            warn(
                f"Trial {trial.index} gave an infinite value for {listing(evaluation.infinite)}. {result}.",
                OptimizationWarning,
            )

    def _check_executor(self) -> None:
        """Raise if a job that evaluates nothing is lost too, because then no trial is to blame."""
        if self.executor is None:
            return
        ((_, ending),) = Jobs(self.executor, lambda *_: None).run({0: (replace(self.attempt), None)})
        if isinstance(ending, BaseException):
            ending.add_note(
                "`executor` could not bring `evaluate` to a worker. That fails no trial. Workers must be able to "
                "import botorch_mmbo, and a process pool needs a function from the top level of a module."
            )
            raise ending

    def _abandon_spent(self, trials: list[BaseTrial], how: str) -> None:
        for trial in self._current(trials):
            tries = Tries.of(trial)
            if self.max_tries is not None and tries.lost >= self.max_tries and tries.alone:
                reason = f"It was lost {count(tries.lost, 'time')}, and {how}."
                self.ledger.keep(Entry.about(trial, event="abandoned", reason=reason))
                self.ledger.report()
                self.on_end(trial)
                warn(f"Trial {trial.index} is abandoned. {reason}", OptimizationWarning)


def _ended(trial: BaseTrial, evaluation: Evaluation) -> Entry:
    if evaluation.failure is None:
        event = "stopped" if evaluation.is_stopped else "completed"
        return Entry.about(trial, event=event, metrics=evaluation.metrics, readings=evaluation.readings)
    # A file name in an error can hold characters that UTF-8 cannot.
    return Entry.about(trial, event="failed", reason=evaluation.failure.encode(errors="backslashreplace").decode())


def _lost(trial: BaseTrial, alone: bool) -> Entry:
    return Entry.about(trial, event="lost", tries=Tries(lost=Tries.of(trial).lost + 1, alone=alone))


def _named(trials: Sequence[BaseTrial]) -> str:
    return rows_named([trial.index for trial in trials], "trial")
