"""The ready-made generation strategy."""

from typing import Unpack

from ax.api.client import Client
from ax.exceptions.core import DataRequiredError
from ax.generation_strategy.generation_strategy import GenerationStrategy

from botorch_mmbo._checks import check_option
from botorch_mmbo.ax.internals import runs_of, strategy_of
from botorch_mmbo.ax.nodes import DistanceConstraintNode, KrigingBelieverNode, MMBONode, ModelNode
from botorch_mmbo.ax.options import OPTIONS, Options, spelled_out
from botorch_mmbo.ax.queue import memo
from botorch_mmbo.ax.start import SpaceFillingNode

_NODES: dict[str, type[ModelNode]] = {"mmbo": MMBONode, "dc": DistanceConstraintNode, "kb": KrigingBelieverNode}


@spelled_out(after="initialization_budget")
def mmbo_strategy(
    batch_size: int = 8,
    method: str = "mmbo",
    seed: int | None = None,
    *,
    initialization_budget: int | None = None,
    **options: Unpack[Options],
) -> GenerationStrategy:
    """Designed batches until there are enough results, then batches from the model.

    Args:
        batch_size: How many points one solve chooses. Ask for that many at a time.
        method: "mmbo", or one of the paper's heuristics, "dc" and "kb".
        seed: Fixes every batch, given the same results. None follows the client's seed.
        initialization_budget: How many measured runs, attached ones included, end the start.
            By default one more than there are parameters, but from 5 to 20.
    """
    check_option("method", method, list(_NODES))
    node = _NODES[method](batch_size, seed=seed, **options)
    early = {name: value for name, value in node.options.items() if OPTIONS[name].is_for_the_start}
    start = SpaceFillingNode(
        batch_size, next_node=node.name, initialization_budget=initialization_budget, seed=seed, **early
    )
    return GenerationStrategy(nodes=[start, node])


def get_reference_point(source: Client | GenerationStrategy) -> dict[str, tuple[float, str]]:
    """The reference point of the latest batch from the model.

    Args:
        source: A client, or its generation strategy.

    Returns:
        For each objective, its value in the user's units and sign, and "given" or "inferred".
    """
    strategy = strategy_of(source) if isinstance(source, Client) else source
    for run in reversed(runs_of(strategy)):
        if point := memo(run).get("reference_point"):
            return {name: (value, origin) for name, (value, origin) in point.items()}
    raise DataRequiredError("No batch has come from the model yet, so no reference point has been used.")
