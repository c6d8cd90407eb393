"""The ready-made generation strategy."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from ax.api.client import Client
from ax.exceptions.core import DataRequiredError
from ax.generation_strategy.generation_strategy import GenerationStrategy
from ax.generators.torch.botorch_modular.surrogate import SurrogateSpec

from botorch_mmbo._checks import check_option
from botorch_mmbo.ax.internals import runs_of, strategy_of
from botorch_mmbo.ax.lab import Descriptors, ForbiddenRules, Known, MaxNonzeroRules, RelatedRuns, SharedParameters
from botorch_mmbo.ax.nodes import DistanceConstraintNode, KrigingBelieverNode, MMBONode, ModelNode, OutcomeBounds
from botorch_mmbo.ax.queue import memo
from botorch_mmbo.ax.start import SpaceFillingNode

_NODES: dict[str, type[ModelNode]] = {"mmbo": MMBONode, "dc": DistanceConstraintNode, "kb": KrigingBelieverNode}


def mmbo_strategy(
    batch_size: int = 8,
    method: str = "mmbo",
    seed: int | None = None,
    *,
    initialization_budget: int | None = None,
    shared_parameters: SharedParameters = (),
    allow_repeats: bool = False,
    timeout_sec: float | None = None,
    surrogate_spec: SurrogateSpec | None = None,
    outcome_bounds: OutcomeBounds | None = None,
    known: Known | None = None,
    descriptors: Descriptors | None = None,
    related: RelatedRuns | Sequence[RelatedRuns] | None = None,
    forbidden: ForbiddenRules | None = None,
    max_nonzero: MaxNonzeroRules | None = None,
    targets: Mapping[str, float] | None = None,
) -> GenerationStrategy:
    """Designed batches until there are enough results, then batches from the model.

    Args:
        batch_size: How many points one solve chooses. Ask for that many at a time.
        method: "mmbo", or one of the paper's heuristics, "dc" and "kb".
        seed: Fixes every batch, given the same results. None follows the client's seed.
        initialization_budget: How many measured runs, attached ones included, end the start.
            By default one more than there are parameters, but from 5 to 20.
        shared_parameters: Parameters that take one value for a whole batch. `{name: k}` allows k values,
            and `{name: {"settings": k, "capacity": c}}` at most c trials for each.
        allow_repeats: Whether a completed arm may be proposed again, as suits noisy work.
        timeout_sec: When a solve stops improving its batch. The fit is not counted.
        surrogate_spec: A model in place of the default one.
        outcome_bounds: `{metric: (low, high)}`: what a result can physically be. Either end may be infinite.
        known: `{metric: price list}` for metrics that follow from the parameters, and need not be reported.
            A price list maps parameters to a rate, or to a price for each level.
        descriptors: `{parameter: {level: numbers}}`, or a DataFrame for each parameter.
        related: The runs of neighbouring campaigns. Each is a DataFrame, or a list of `{name: value}`.
        forbidden: Rules such as `{"solvent": ["THF"], "heat": {"min": 66}}`. No trial matches every part of one.
        max_nonzero: Each `(names, k)` lets at most k of those parameters differ from zero. A third number
            is the least amount of any that does.
        targets: `{metric: value}` for objectives that should come close to a value.
    """
    check_option("method", method, list(_NODES))
    node = _NODES[method](
        batch_size,
        seed=seed,
        shared_parameters=shared_parameters,
        allow_repeats=allow_repeats,
        timeout_sec=timeout_sec,
        surrogate_spec=surrogate_spec,
        outcome_bounds=outcome_bounds,
        known=known,
        descriptors=descriptors,
        related=related,
        forbidden=forbidden,
        max_nonzero=max_nonzero,
        targets=targets,
    )
    start = SpaceFillingNode(
        batch_size,
        next_node=node.name,
        initialization_budget=initialization_budget,
        seed=seed,
        shared_parameters=shared_parameters,
        allow_repeats=allow_repeats,
        **vars(node.lab),
    )
    return GenerationStrategy(nodes=[start, node])


def get_reference_point(source: Client | GenerationStrategy) -> dict[str, tuple[float, str]]:
    """The reference point of the latest batch from the model.

    Returns:
        For each objective, its value in the user's units and sign, and "given" or "inferred".
    """
    strategy = strategy_of(source) if isinstance(source, Client) else source
    for run in reversed(runs_of(strategy)):
        if point := memo(run).get("reference_point"):
            return {name: (value, origin) for name, (value, origin) in point.items()}
    raise DataRequiredError("No batch has come from the model yet, so no reference point has been used.")
