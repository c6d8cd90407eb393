"""An experiment as one request finds it: a `Problem` and its `Runs`."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from ax.core.arm import Arm
from ax.core.batch_trial import BatchTrial
from ax.core.data import Data
from ax.core.experiment import Experiment
from ax.core.types import TParameterization
from numpy import ndarray

from botorch_mmbo._notices import Notice, listing
from botorch_mmbo.ax.history import History
from botorch_mmbo.ax.options import OPTIONS, pieces_of
from botorch_mmbo.ax.parameters import Parameters, as_user_input_error
from botorch_mmbo.ax.readings import early_readings
from botorch_mmbo.problem.form import Form
from botorch_mmbo.problem.outcomes import Outcome
from botorch_mmbo.problem.pieces import as_context, as_fidelity, plain, read_pieces
from botorch_mmbo.problem.problem import Problem
from botorch_mmbo.problem.reading import read_problem
from botorch_mmbo.problem.runs import Runs, checked_sides
from botorch_mmbo.problem.table import Recipes, Table


@dataclass(frozen=True)
class Snapshot:
    parameters: Parameters
    history: History
    options: Mapping[str, Any]
    with_relative: bool  # whether to keep the bounds that are relative to a baseline, which needs its result
    asked: TParameterization = field(default_factory=dict)  # values of the context, if not those of the latest trial

    @classmethod
    def of(
        cls, experiment: Experiment, options: Mapping[str, Any], data: Data | None = None, with_relative: bool = True
    ) -> Self:
        history = History.of(experiment, data, options.get("pass_fail") or ())
        if options.get("pass_fail") and history.raw_data.full_df.empty:  # Ax learns of a metric from its first result
            options = {**options, "pass_fail": [name for name in options["pass_fail"] if name in experiment.metrics]}
        return cls(Parameters(experiment.search_space), history, options, with_relative)

    def in_context(self, values: TParameterization) -> Self:
        """With those of the values that are of the context."""
        asked = {name: values[name] for name in self.options.get("context") or () if name in values}
        return self if asked == self.asked else replace(self, asked=asked)

    @cached_property
    def context(self) -> TParameterization:
        """Before any trial has a value, the lowest stands in."""
        found, arms = {}, self.history.tried_arms() if self.options.get("context") else []
        for name in self.options.get("context") or ():
            one = self.parameters.inputs.find("`context`", name)
            seen = one.encode([arm.parameters.get(name) for arm in arms])
            found[name] = one.decode(np.append(one.ends[0], seen[one.can_repeat(seen)])[-1:])[0]
        return found | self.asked

    @cached_property
    def digest(self) -> str:
        return digest([self.parameters.describe(), self.history.goals.describe(), self.history.describe()])

    @cached_property
    def settled_digest(self) -> str:
        """The readings of running trials do not change it."""
        history = self.history
        return digest([self.parameters.describe(), history.goals.describe(), history.describe(with_running=False)])

    @cached_property
    def form(self) -> Form:
        experiment, pieces = self.history.experiment, pieces_of(self.options)
        stated = self.history.goals.piece(experiment, self.with_relative)
        objectives = [name for name, section in stated["outcomes"].items() if section]
        allowed = {"metric": [*experiment.metrics], "objective": objectives}
        for argument, piece in pieces.items():
            kind = OPTIONS[argument].names
            names = allowed.get(kind, list(stated["outcomes"]))
            for name, section in piece.get("outcomes", {}).items():
                if name not in names:
                    raise ValueError(f"`{argument}` names `{name}`, which is no {kind}. Those are {listing(names)}.")
                if "target" in section and "reference" in stated["outcomes"][name]:
                    raise ValueError(f"`{name}` has a target, so it cannot have a threshold. Give it a 'reference'.")
        pieces = {"is_fidelity": as_fidelity("is_fidelity", self.parameters.fidelities())} | pieces
        pieces["context"] = as_context("context", plain("context", self.context))
        return read_pieces({"objective": stated} | pieces, self.parameters.inputs)

    @cached_property
    def problem(self) -> Problem:
        related, candidates = self.options.get("related") or (), self.options.get("candidates")
        if candidates:
            at_fixed_values = np.flatnonzero(~self.parameters.break_a_fixed_value(candidates))
            candidates = Table.of_records("`candidates`", candidates).at(at_fixed_values)
        with as_user_input_error():
            problem = read_problem(
                self.form,
                self.parameters.inputs,
                rules=self.parameters.rules(),
                candidates=candidates,
                runs=self._reported if candidates else None,
                descriptors=self.options.get("descriptors"),
                related=[self._related(f"`related[{i}]`", runs) for i, runs in enumerate(related)],
            )
            problem.require_something_to_learn()
        return problem

    def holding(self, fixed: TParameterization) -> Problem:
        held = {name: value for name, value in fixed.items() if name not in self.context}
        return self.problem.having(*self.parameters.holding(held))

    def problem_for(self, fixed: TParameterization, q: int) -> Problem:
        """With these parameters held. It is an error if that leaves no room for q points."""
        problem = self.holding(fixed)
        with as_user_input_error():
            problem.check_room(q)
        return problem

    def with_pending(self, arms: Sequence[Arm]) -> Runs:
        return replace(self.runs, pending=np.unique(self.rows(arms), axis=0))

    @cached_property
    def runs(self) -> Runs:
        """With nothing pending."""
        history, X = self.history, self._measured_rows
        metrics = [history.experiment.metrics[name].signature for name in self.problem.outcome_names]
        names = [f"trial {index} (arm {arm})" for index, arm in history.results.index]
        flags = [self.flags.get(name) for name in self.problem.outcome_names]
        with as_user_input_error():
            sides = [checked_sides(history.flags(flag), f"`{flag}`", names) for flag in flags]
        runs = Runs(
            X=X,
            Y=history.results[metrics].to_numpy(),
            pending=X[:0],
            failed=self.rows(history.failed_arms()),
            withdrawn=self.rows(history.tried_arms()),
            names=names,
            censored=np.column_stack(sides),
            variances=history.variances[metrics].to_numpy(),
            outside=self.parameters.break_a_fixed_value([arm.parameters for arm in history.measured_arms()]),
            plates=self._drifting_plates(),
            early=early_readings(history, self.parameters, self._read_early()),
        )
        with as_user_input_error():
            return self.problem.completed(runs)

    def _drifting_plates(self) -> list[object]:
        """Single trials that were asked for together count as a plate only where the user runs controls."""
        names: list[object] = []
        for number, trials in enumerate(self.history.plates(), start=1):
            first, last = trials[0].index, trials[-1].index
            name = f"{number} (trial {first})" if first == last else f"{number} (trials {first} to {last})"
            names += [name if self.options.get("controls") or isinstance(trials[0], BatchTrial) else None] * len(trials)
        return names

    def _read_early(self) -> list[Outcome]:
        """The outcomes, of which a censored one is not to be read before a trial's end."""
        return [Outcome(one.name) if one.name in self.flags else one for one in self.problem.outcomes]

    def rows(self, arms: Sequence[Arm]) -> ndarray:
        """Of those arms that have a place in the space."""
        X = self.parameters.encode(arm.parameters for arm in arms)
        return X[np.isfinite(X).all(axis=1)]

    def decode(self, rows: Sequence[Sequence[float]] | ndarray, fixed: TParameterization) -> list[TParameterization]:
        inputs = self.problem.inputs
        return self.parameters.decode(inputs, np.reshape(rows, (len(rows), len(inputs))), fixed)

    def left_out(self) -> Iterator[Notice]:
        if unplaced := int((~self.runs.placed).sum()):
            yield Notice(f"{unplaced} measured arms are not fitted. {self.unknown_values()}")
        for index, name, value in self.history.diverged():
            kind = "NaN" if np.isnan(value) else "infinite" if np.isinf(value) else f"{value:g}, past the limit,"
            yield Notice(f"`{name}` is {kind} in trial {index}, so it counts as not measured.")
        yield from self._doubts_of_the_options()
        if self.runs.early is not None and not self.options.get("surrogate_spec"):
            yield Notice("The readings of stopped and running trials inform the model.", is_doubt=False)
        for name in self.history.partly_without_sem:
            yield Notice(f"Only some results of `{name}` have an SEM, so its noise is learned from the data instead.")

    def _doubts_of_the_options(self) -> Iterator[Notice]:
        for name in sorted({*(self.options.get("pass_fail") or ())} - {*self.history.goals.config.metric_names}):
            text = f"Ax's own best points ignore that `{name}` must pass. For them, add the constraint `{name} >= 0.5`."
            yield Notice(text, is_doubt=False)
        for name, flag in self.flags.items():
            results, sides = (self.problem.values_in(values)(name) for values in (self.runs.Y, self.runs.sides))
            exact = results[(sides == 0) & np.isfinite(results)]
            if (sides > 0).any() and len(exact) > 2 and (results[sides > 0] <= exact.min()).all():
                yield Notice(f"`{flag}` says above, for the lowest results of `{name}`. Below is -1, and True is 1.")
            if flag not in self.history.experiment.metrics:
                yield Notice(f"No trial has reported `{flag}`, so no result of `{name}` is censored.", is_doubt=False)

    def unknown_values(self) -> str:
        names = listing(np.array(self.parameters.inputs.names)[np.isnan(self.runs.X).any(axis=0)])
        return f"Their values of {names} are missing, or unknown to the search space."

    @property
    def flags(self) -> Mapping[str, str]:
        """For each censored metric, the one that gives its sides."""
        return self.options.get("censored") or {}

    def _related(self, name: str, records: Sequence[Mapping[str, Any]]) -> Table:
        table = Table.of_records(name, records)
        rows = [f"row {row} of {name}" for row in table.rows]
        sides = {metric: checked_sides(table.numbers(flag), f"`{flag}`", rows) for metric, flag in self.flags.items()}
        return replace(table, censored=sides)

    @cached_property
    def _measured_rows(self) -> ndarray:
        return self.parameters.encode(arm.parameters for arm in self.history.measured_arms())

    @property
    def _reported(self) -> Recipes:
        is_placed, metrics = np.isfinite(self._measured_rows).all(axis=1), self.history.experiment.signature_to_metric
        results = self.history.results[is_placed]
        columns = {metrics[signature].name: results[signature].to_numpy() for signature in results}
        table = Table("The experiment", results.index.get_level_values("trial_index"), columns, row_noun="trial")
        return Recipes(table, self._measured_rows[is_placed])


def digest(parts: object) -> str:
    """Storage turns some integers into floats, so all of them count as floats."""
    canonical = json.dumps(json.loads(json.dumps(parts, default=float), parse_int=float))
    return hashlib.sha256(canonical.encode()).hexdigest()[:24]
