"""Our nodes in Ax's JSON and SQL storage.

A node is stored as the arguments that rebuild it. The format version also covers what the node
keeps in its generator runs' metadata. Each version has a sample in tests/ax/stored.
"""

from __future__ import annotations

from functools import partial
from typing import Any

from ax.exceptions.storage import JSONDecodeError
from ax.storage.botorch_modular_registry import register_acquisition_function
from ax.storage.json_store.registry import CORE_DECODER_REGISTRY, CORE_ENCODER_REGISTRY

from botorch_mmbo.acquisition.qehir import qEHIR
from botorch_mmbo.ax.base import BatchNode
from botorch_mmbo.ax.nodes import DistanceConstraintNode, KrigingBelieverNode, MMBONode
from botorch_mmbo.ax.start import SpaceFillingNode

FORMAT_VERSION = 1
# A node with `outcome_bounds`. Others stay in format 1, which earlier releases can read too.
_WITH_BOUNDS = 2

_COMMON = ("batch_size", "seed", "shared_parameters", "allow_repeats")
_MODEL = (*_COMMON, "timeout_sec", "surrogate_spec", "name", "transition_criteria", "pausing_criteria")
_STORED: dict[type[BatchNode], tuple[str, tuple[str, ...]]] = {
    SpaceFillingNode: ("MMBOSpaceFillingNode", (*_COMMON, "next_node", "initialization_budget")),
    MMBONode: ("MMBONode", _MODEL),
    DistanceConstraintNode: ("DistanceConstraintNode", _MODEL),
    KrigingBelieverNode: ("KrigingBelieverNode", (*_MODEL, "refit")),
}


def check_format(version: object) -> None:
    if version not in (FORMAT_VERSION, _WITH_BOUNDS):
        raise JSONDecodeError(
            f"This was stored in botorch_mmbo's format {version}, and this release reads up to {_WITH_BOUNDS}. "
            "Upgrade botorch_mmbo."
        )


def _encode(node: BatchNode) -> dict[str, Any]:
    label, arguments = _STORED[type(node)]
    state = {"__type": label, "format_version": FORMAT_VERSION, "previous_node_name": node.previous_name}
    if bounds := getattr(node, "outcome_bounds", None):
        state |= {"format_version": _WITH_BOUNDS, "outcome_bounds": bounds}
    return state | {argument: getattr(node, argument) for argument in arguments}


def _decode(
    node_class: type[BatchNode], format_version: int, previous_node_name: str | None = None, **arguments: Any
) -> BatchNode:
    check_format(format_version)
    node = node_class(**arguments)
    node.previous_name = previous_node_name
    return node


register_acquisition_function(qEHIR)
for _class, (_label, _) in _STORED.items():
    CORE_ENCODER_REGISTRY[_class] = _encode
    CORE_DECODER_REGISTRY[_label] = partial(_decode, _class)
