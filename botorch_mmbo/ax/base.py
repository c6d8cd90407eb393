"""What all our nodes share: handing out a batch point by point, never twice and never stale."""

import time
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
from ax.api.client import Client
from ax.core.arm import Arm
from ax.core.data import Data
from ax.core.experiment import Experiment
from ax.core.generator_run import GeneratorRun
from ax.core.observation import ObservationFeatures
from ax.core.types import TModelPredict, TParameterization
from ax.exceptions.core import SearchSpaceExhausted, UserInputError
from ax.utils.common.logger import get_logger
from botorch.exceptions import OptimizationWarning

from botorch_mmbo._checks import check_count, check_size
from botorch_mmbo._notices import announcer, warn
from botorch_mmbo._tensors import check_seed
from botorch_mmbo.ax.internals import Node, node_name, strategy_of
from botorch_mmbo.ax.options import OF_WHOLE_BATCHES, OPTIONS, read_options
from botorch_mmbo.ax.queue import METADATA_KEY, Queue, memo
from botorch_mmbo.ax.snapshot import Snapshot, digest
from botorch_mmbo.planning.choice import Plan
from botorch_mmbo.planning.proposal import Proposal, propose
from botorch_mmbo.problem.problem import Problem
from botorch_mmbo.problem.runs import Runs
from botorch_mmbo.space.points import all_fresh
from botorch_mmbo.space.space import Space

Pending = dict[str, list[ObservationFeatures]] | None
_Node = TypeVar("_Node", bound="BatchNode")

_WORDING = {
    "outside": "{count} measured arms lie outside the search space. They are fitted; new trials stay inside it."
}
announce = announcer(OptimizationWarning, get_logger("botorch_mmbo"))


class BatchNode(Node):
    """It proposes starting designs. Subclasses bring a model, and say what to record about their points."""

    # Each option is an attribute.
    shared_parameters: list[str] | dict[str, dict[str, int]]

    def __init__(self, batch_size: int, seed: int | None, options: Mapping[str, Any], **node: Any) -> None:
        self.batch_size = check_count("batch_size", batch_size)
        check_size("batch_size", self.batch_size, "points in a batch")
        self.seed = None if seed is None else check_seed(seed)
        vars(self).update(read_options(options))
        self._snapshot: Snapshot | None = None
        super().__init__(**node)

    def __getstate__(self) -> dict[str, Any]:
        """A copy reads its experiment again, and fits again."""
        return {name: None if name in ("_snapshot", "_latest_fit") else value for name, value in vars(self).items()}

    @property
    def options(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in OPTIONS}

    def _propose(self, problem: Problem, runs: Runs, plan: Plan) -> Proposal:
        return propose(problem, runs, None, plan)

    def _annotate(
        self, points: list[TParameterization], later: list[TParameterization]
    ) -> tuple[TModelPredict | None, dict]:
        """Predictions for `points`, and notes for the run's metadata. `later` will be asked about next."""
        return None, {}

    def prepare(self, experiment: Experiment, data: Data | None) -> None:
        self._snapshot = Snapshot.of(experiment, self.options, data, with_relative=False)

    def new_trial_limit(self, raise_generation_errors: bool = False) -> int:
        """Also ends a request at the last legal point, and with the points that share a setting.

        Ax can only be told beforehand: an error partway through a request loses its earlier points.
        """
        limits = [super().new_trial_limit(raise_generation_errors)]
        if self.experiment.optimization_config is None:
            return limits[0]
        snapshot = Snapshot.of(self.experiment, self.options, with_relative=False)
        fixed = fixed_values(self.experiment, None)
        if self.shared_parameters and (waiting := self._queue(self._context(snapshot, fixed)).waiting):
            limits.append(len(waiting))
        is_discrete = self.options["candidates"] or all(one.levels is not None for one in snapshot.parameters.inputs)
        if is_discrete and not snapshot.problem.circumstances and not snapshot.problem.search.num_reserved:
            problem, runs = snapshot.problem_for(fixed, 1), snapshot.with_pending(snapshot.history.pending_arms())
            space = problem.space.excluding(runs.taken(problem.search.allow_repeats))
            limits.append(_remaining(space, self.batch_size))
        return min((limit for limit in limits if limit >= 0), default=-1)

    def _context(self, snapshot: Snapshot, fixed: TParameterization) -> str:
        others = snapshot.history.failed_arms(), snapshot.history.pending_arms(except_from=self.name)
        state = snapshot.settled_digest if self._solves_whole_batches else snapshot.digest
        return digest([state, [sorted(arm.signature for arm in arms) for arms in others], sorted(fixed.items())])

    @property
    def _solves_whole_batches(self) -> bool:
        return any(self.options[name] for name in OF_WHOLE_BATCHES)

    def _queue(self, context: str) -> Queue:
        return Queue.read([run for run in self.strategy_runs if node_name(run) == self.name], context)

    def generate(
        self,
        experiment: Experiment,
        data: Data | None,
        n: int | None,
        pending_observations: Pending,
        fixed_features: ObservationFeatures | None,
    ) -> GeneratorRun:
        started = time.monotonic()
        if self._snapshot is None:
            self.prepare(experiment, data)
        assert self._snapshot is not None
        fixed = fixed_values(experiment, fixed_features)
        if missing := [name for name in self._snapshot.context if name not in fixed]:
            raise UserInputError(f"`{missing[0]}` is a context, so give its value now in `fixed_parameters`.")
        self._snapshot = snapshot = self._snapshot.in_context(fixed)
        n = self.batch_size if n is None else check_count("n", n)
        check_size("n", n, "points in a batch")
        queue = self._queue(context := self._context(snapshot, fixed))
        rows, reasons, later = queue.waiting, queue.reasons, []
        if len(rows) < n:
            rows, reasons = self._solve(snapshot, fixed, queue, _unattached(experiment, pending_observations), n)
            later = snapshot.decode(rows[n:], fixed)
        points = snapshot.decode(rows[:n], fixed)
        predictions, notes = self._annotate(points, later)
        if self.strategy_runs and _is_of_this_request(self.strategy_runs[-1], experiment, pending_observations):
            for key in ("waiting", "reasons of waiting"):  # it is not stored yet, and the new run holds the rest
                memo(self.strategy_runs[-1]).pop(key, None)
        notes |= {"reasons": reasons[:n], "reasons of waiting": reasons[n:]}
        mutable = not experiment.immutable_search_space_and_opt_config
        known = experiment.arms_by_signature
        return GeneratorRun(
            arms=[known.get(arm.signature, arm) for arm in map(Arm, points)],
            optimization_config=snapshot.history.goals.cloned_config() if mutable else None,
            search_space=experiment.search_space.clone() if mutable else None,
            model_predictions=predictions,
            gen_time=time.monotonic() - started,
            generator_key=self.generator_spec.generator_key,
            gen_metadata={METADATA_KEY: {"context": context, "waiting": rows[n:]} | notes},
        )

    def _solve(
        self, snapshot: Snapshot, fixed: TParameterization, queue: Queue, unattached: list[Arm], n: int
    ) -> tuple[list[list[float]], list[str]]:
        if self.shared_parameters and unattached:
            if not queue.waiting and len(queue.handed_out) % self.batch_size:
                raise _exhausted(self.strategy_runs, unattached)  # the batch came up short
            warn(
                f"This request spans two batches, each with its own settings of {list(self.shared_parameters)}.",
                OptimizationWarning,
            )
        q = max(n, self.batch_size if self._solves_whole_batches else queue.next_size(self.batch_size))
        problem, history = snapshot.problem_for(fixed, q), snapshot.history
        runs = snapshot.with_pending(history.pending_arms() + queue.handed_out + unattached)
        # Ax replays one random stream on every call, so the progress so far goes into the seed.
        entropy = [check_seed(self.seed), len(history.results), sum(len(run.arms) for run in self.strategy_runs)]
        seed = int(np.random.SeedSequence(entropy).generate_state(1)[0] >> 1)
        proposal = self._propose(problem, runs, Plan(q, seed, is_size_fixed=True))
        for notice in (*snapshot.parameters.overshoots(), *proposal.notices):
            if notice.topic != "exhausted":
                announce(notice.worded(_WORDING))
        if not len(proposal.rows):
            raise _exhausted(self.strategy_runs, unattached)
        rows = snapshot.parameters.encode(snapshot.decode(proposal.rows, fixed))
        if problem.search.num_reserved or problem.search.allow_repeats:
            repeatable = np.vstack([problem.space.at_home(runs.observed), problem.controls])
            rows = rows[problem.space.excluding(repeatable).distinct(rows)]
        problem.space.check(rows)
        return proposal.rows.tolist(), proposal.reasons


def node_of(client: Client, kind: type[_Node]) -> _Node:
    """The client's current node if it is of that kind, or else the first that is."""
    strategy = strategy_of(client)
    for node in [strategy.current_node, *strategy.nodes_by_name.values()] if strategy else []:
        if isinstance(node, kind):
            return node
    raise UserInputError("`client` has no batch size. Call `client.set_generation_strategy(mmbo_strategy(...))` first.")


def _remaining(space: Space, batch_size: int) -> int:
    """How many points one request can still get from a discrete space, or -1 for plenty."""
    rows, company = all_fresh(space)
    if rows is None:
        return -1
    fullest = int(company.max(initial=1))  # at 1, asking raises the error
    return fullest if fullest < batch_size else len(rows)


def fixed_values(experiment: Experiment, fixed_features: ObservationFeatures | None) -> TParameterization:
    """What the caller fixed, and the defaults of disabled parameters."""
    fixed = experiment.search_space.get_disabled_parameter_fixed_features(fixed_features)
    return {} if fixed is None else dict(fixed.parameters)


def _unattached(experiment: Experiment, pending_observations: Pending) -> list[Arm]:
    """Points that this request has generated, by any node, and that are not yet trials."""
    features = [point for points in (pending_observations or {}).values() for point in points]
    arms = {arm.signature: arm for arm in (Arm(point.parameters) for point in features)}
    return [arm for signature, arm in arms.items() if signature not in experiment.arms_by_signature]


def _is_of_this_request(run: GeneratorRun, experiment: Experiment, pending_observations: Pending) -> bool:
    """It is asked for every point, so it hashes only the run's own arms, where `_unattached` hashes all."""
    pending = [point.parameters for points in (pending_observations or {}).values() for point in points]
    return all(arm.parameters in pending and arm.signature not in experiment.arms_by_signature for arm in run.arms)


def _exhausted(runs: list[GeneratorRun], unattached: list[Arm]) -> SearchSpaceExhausted:
    """The error voids the whole request, so its earlier points are forgotten and can be asked for again."""
    signatures = {arm.signature for arm in unattached}
    while runs and runs[-1].arm_signatures <= signatures:
        runs.pop()
    if unattached:
        return SearchSpaceExhausted(f"Only {len(unattached)} legal, untried points remain. Ask for no more than that.")
    return SearchSpaceExhausted("Every legal point has been tried or is pending.")
