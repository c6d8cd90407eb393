"""The space-filling start."""

from typing import Any

from ax.adapter.registry import Generators
from ax.adapter.torch import TorchAdapter
from ax.core.experiment import Experiment
from ax.core.experiment_status import ExperimentStatus
from ax.generation_strategy.generation_node import GenerationNode
from ax.generation_strategy.generator_spec import GeneratorSpec
from ax.generation_strategy.transition_criterion import TransitionCriterion

from botorch_mmbo._checks import check_count
from botorch_mmbo.ax.base import BatchNode
from botorch_mmbo.ax.history import History
from botorch_mmbo.problem.problem import runs_to_start


class SpaceFillingNode(BatchNode):
    """Unlike Ax's Sobol node, it finds thin regions, shares settings and counts attached arms."""

    def __init__(
        self,
        batch_size: int,
        *,
        next_node: str,
        initialization_budget: int | None,
        seed: int | None,
        **options: Any,
    ) -> None:
        if initialization_budget is not None:
            initialization_budget = check_count("initialization_budget", initialization_budget)
        self.next_node, self.initialization_budget = next_node, initialization_budget
        super().__init__(
            batch_size,
            seed,
            options,
            name="SpaceFilling",
            generator_specs=[GeneratorSpec(Generators.SOBOL)],
            transition_criteria=[_EnoughResults(initialization_budget, next_node)],
            suggested_experiment_status=ExperimentStatus.INITIALIZATION,
        )

    def current_adapter(self, experiment: Experiment) -> TorchAdapter | None:
        """Ax moves on to the next node only when it is asked for a trial, but that node can predict already."""
        successor = self.generation_strategy.nodes_by_name.get(self.next_node)
        if isinstance(successor, BatchNode) and self.transition_criteria[0].is_met(experiment, self):
            return successor.current_adapter(experiment)
        return None


class _EnoughResults(TransitionCriterion):
    """Counts measured runs, where Ax's `MinTrials` would count a whole plate as one."""

    def __init__(self, threshold: int | None, transition_to: str) -> None:
        super().__init__(transition_to=transition_to)
        self.threshold = threshold

    def is_met(self, experiment: Experiment, curr_node: GenerationNode) -> bool:
        needed = self.threshold or runs_to_start(len(experiment.search_space.tunable_parameters))
        finished = sum(len(trial.arms) for trial in experiment.trials.values() if trial.status.is_terminal)
        if finished < needed:
            return False
        return History.of(experiment).has_enough(needed)
