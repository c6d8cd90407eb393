"""What all our nodes share: handing out a batch point by point, never twice and never stale."""

from __future__ import annotations

import hashlib
import json
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from ax.core.arm import Arm
from ax.core.data import Data
from ax.core.experiment import Experiment
from ax.core.generator_run import GeneratorRun
from ax.core.observation import ObservationFeatures
from ax.core.types import TModelPredict, TParameterization
from ax.exceptions.core import SearchSpaceExhausted
from ax.generation_strategy.generation_node import GenerationNode
from numpy import ndarray

from botorch_mmbo._checks import check_count, check_size
from botorch_mmbo._tensor_checks import check_seed
from botorch_mmbo.ax.history import History
from botorch_mmbo.ax.parameters import Parameters
from botorch_mmbo.ax.queue import METADATA_KEY, Queue
from botorch_mmbo.planning.diagnosis import notify
from botorch_mmbo.search.request import check_batch
from botorch_mmbo.space.points import all_fresh
from botorch_mmbo.space.space import Space

Pending = dict[str, list[ObservationFeatures]] | None


@dataclass(frozen=True)
class Snapshot:
    """The experiment as one request finds it."""

    parameters: Parameters
    history: History

    @classmethod
    def of(cls, experiment: Experiment, data: Data | None = None) -> Snapshot:
        history = History.of(experiment, data)
        return cls(Parameters(experiment.search_space), history)

    @cached_property
    def digest(self) -> str:
        return _digest([self.parameters.describe(), self.history.goals.describe(), self.history.describe()])

    def rows(self, arms: Sequence[Arm]) -> ndarray:
        return self.parameters.known(arm.parameters for arm in arms)


class BatchNode(GenerationNode):
    """Subclasses say how q points are chosen, and what to record about them."""

    def __init__(
        self, batch_size: int, seed: int | None, shared_parameters: Sequence[str], allow_repeats: bool, **node: Any
    ) -> None:
        self.batch_size = check_count("batch_size", batch_size)
        check_size("batch_size", self.batch_size, "points in a batch")
        if isinstance(shared_parameters, str):
            raise TypeError(f"`shared_parameters` must be a list of names, as in [{shared_parameters!r}].")
        self.seed = None if seed is None else check_seed(seed)
        self.shared_parameters, self.allow_repeats = list(shared_parameters), bool(allow_repeats)
        self._snapshot: Snapshot | None = None
        super().__init__(**node)

    def _choose(self, snapshot: Snapshot, space: Space, q: int, pending: ndarray, seed: int) -> ndarray:
        raise NotImplementedError

    def _annotate(
        self, points: list[TParameterization], later: list[TParameterization]
    ) -> tuple[TModelPredict | None, dict]:
        """Predictions for `points`, and notes for the run's metadata. `later` will be asked about next."""
        return None, {}

    def _fit(self, experiment: Experiment, data: Data | None = None, **kwargs: Any) -> None:
        """Ax calls this once at the start of every request."""
        self._snapshot = Snapshot.of(experiment, data)

    def new_trial_limit(self, raise_generation_errors: bool = False) -> int:
        """Also ends a request at the last legal point, and with the points that share a setting.

        Ax can only be told beforehand: an error partway through a request loses its earlier points.
        """
        limits = [super().new_trial_limit(raise_generation_errors)]
        if self.experiment.optimization_config is None:
            return limits[0]
        snapshot, fixed = Snapshot.of(self.experiment), _fixed_values(self.experiment, None)
        if self.shared_parameters and (waiting := self._queue(self._context(snapshot, fixed)).waiting):
            limits.append(len(waiting))
        if all(column.values is not None for column in snapshot.parameters.columns):
            limits.append(_remaining(self._space(snapshot, fixed, snapshot.history.pending_arms()), self.batch_size))
        return min((limit for limit in limits if limit >= 0), default=-1)

    def _context(self, snapshot: Snapshot, fixed: TParameterization) -> str:
        others = snapshot.history.failed_arms(), snapshot.history.pending_arms(except_from=self.name)
        return _digest(
            [snapshot.digest, [sorted(arm.signature for arm in arms) for arms in others], sorted(fixed.items())]
        )

    def _runs(self) -> list[GeneratorRun]:
        return self.generation_strategy._generator_runs if self._generation_strategy else []

    def _queue(self, context: str) -> Queue:
        return Queue.read([run for run in self._runs() if run._generation_node_name == self.name], context)

    def _gen(
        self,
        experiment: Experiment,
        pending_observations: Pending,
        data: Data | None,
        n: int | None,
        fixed_features: ObservationFeatures | None = None,
        **_: Any,
    ) -> GeneratorRun:
        started = time.monotonic()
        if self._snapshot is None:
            self._fit(experiment, data)
        assert self._snapshot is not None
        snapshot, fixed = self._snapshot, _fixed_values(experiment, fixed_features)
        n = self.batch_size if n is None else check_count("n", n)
        check_size("n", n, "points in a batch")
        context, parameters = self._context(snapshot, fixed), snapshot.parameters
        queue = self._queue(context)
        rows = queue.waiting
        notes: dict[str, Any] = {"context": context}
        if len(rows) < n:
            rows = self._solve(snapshot, fixed, queue, _unattached(experiment, pending_observations), n)
            notes["waiting"] = rows[n:]
        points = [parameters.decode(row, fixed) for row in rows[:n]]
        predictions, more_notes = self._annotate(
            points, [parameters.decode(row, fixed) for row in notes.get("waiting", ())]
        )
        mutable = not experiment.immutable_search_space_and_opt_config
        known = experiment.arms_by_signature
        return GeneratorRun(
            arms=[known.get(arm.signature, arm) for arm in map(Arm, points)],
            optimization_config=snapshot.history.goals.config.clone() if mutable else None,
            search_space=experiment.search_space.clone() if mutable else None,
            model_predictions=predictions,
            gen_time=time.monotonic() - started,
            generator_key=self.generator_spec.generator_key,
            gen_metadata={METADATA_KEY: notes | more_notes},
        )

    def _solve(
        self, snapshot: Snapshot, fixed: TParameterization, queue: Queue, unattached: list[Arm], n: int
    ) -> list[list[float]]:
        if self.shared_parameters and unattached:
            if not queue.waiting and len(queue.handed_out) % self.batch_size:
                raise _exhausted(self._runs(), unattached)  # the batch came up short
            notify(f"This request spans two batches, each with its own value of {self.shared_parameters}.")
        q = max(n, self.batch_size if self.shared_parameters else queue.next_size(self.batch_size))
        pending = snapshot.history.pending_arms() + queue.handed_out + unattached
        space, parameters = self._space(snapshot, fixed, pending), snapshot.parameters
        parameters.warn_of_overshoot()
        # Ax replays one random stream on every call, so the progress so far goes into the seed.
        entropy = [check_seed(self.seed), len(snapshot.history.results), sum(len(run.arms) for run in self._runs())]
        seed = int(np.random.SeedSequence(entropy).generate_state(1)[0] >> 1)
        rows = self._choose(snapshot, space, q, np.unique(snapshot.rows(pending), axis=0), seed)
        check_batch(space, parameters.encode(parameters.decode(row, fixed) for row in rows), q)
        if not len(rows):
            raise _exhausted(self._runs(), unattached)
        return rows.tolist()

    def _space(self, snapshot: Snapshot, fixed: TParameterization, pending: list[Arm]) -> Space:
        history = snapshot.history
        tried = [arm for trial in history.experiment.trials.values() for arm in trial.arms]
        taken = pending + (history.failed_arms() if self.allow_repeats else tried)
        return replace(snapshot.parameters.space(fixed, self.shared_parameters), taken=snapshot.rows(taken))


def _digest(parts: object) -> str:
    """Storage turns some integers into floats, so all of them count as floats."""
    canonical = json.dumps(json.loads(json.dumps(parts, default=float), parse_int=float))
    return hashlib.sha256(canonical.encode()).hexdigest()[:24]


def _remaining(space: Space, batch_size: int) -> int:
    """How many points one request can still get from a discrete space, or -1 for plenty."""
    rows, company = all_fresh(space)
    if rows is None:
        return -1
    fullest = int(company.max(initial=1))  # at 1, asking raises the error
    return fullest if fullest < batch_size else len(rows)


def _fixed_values(experiment: Experiment, fixed_features: ObservationFeatures | None) -> TParameterization:
    """What the caller fixed, and the defaults of disabled parameters."""
    fixed = experiment.search_space.get_disabled_parameter_fixed_features(fixed_features)
    return {} if fixed is None else dict(fixed.parameters)


def _unattached(experiment: Experiment, pending_observations: Pending) -> list[Arm]:
    """Points that this request has generated, by any node, and that are not yet trials."""
    features = [point for points in (pending_observations or {}).values() for point in points]
    arms = {arm.signature: arm for arm in (Arm(point.parameters) for point in features)}
    return [arm for signature, arm in arms.items() if signature not in experiment.arms_by_signature]


def _exhausted(runs: list[GeneratorRun], unattached: list[Arm]) -> SearchSpaceExhausted:
    """The error voids the whole request, so its earlier points are forgotten and can be asked for again."""
    signatures = {arm.signature for arm in unattached}
    while runs and runs[-1].arm_signatures <= signatures:
        runs.pop()
    if unattached:
        return SearchSpaceExhausted(f"Only {len(unattached)} legal, untried points remain. Ask for no more than that.")
    return SearchSpaceExhausted("Every legal point has been tried or is pending.")
