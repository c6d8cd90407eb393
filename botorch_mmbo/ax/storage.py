"""Our nodes in Ax's JSON and SQL storage.

A node is stored as the arguments that rebuild it. The format version also covers what the node
keeps in its generator runs' metadata. Each version has a sample in tests/ax/stored.
"""

import json
from functools import partial
from typing import Any

from ax.exceptions.storage import JSONDecodeError
from ax.storage.botorch_modular_registry import register_acquisition_function
from ax.storage.json_store.registry import CORE_DECODER_REGISTRY, CORE_ENCODER_REGISTRY

from botorch_mmbo.acquisition.qehir import qEHIR
from botorch_mmbo.ax.base import BatchNode
from botorch_mmbo.ax.nodes import DistanceConstraintNode, KrigingBelieverNode, MMBONode
from botorch_mmbo.ax.options import OPTIONS
from botorch_mmbo.ax.start import SpaceFillingNode

FORMAT_VERSION = 1
_LATEST_FORMAT = max(option.format for option in OPTIONS.values())

_COMMON = ("batch_size", "seed", "shared_parameters", "allow_repeats")
_MODEL = (*_COMMON, "timeout_sec", "surrogate_spec", "name", "transition_criteria", "pausing_criteria")
_STORED: dict[type[BatchNode], tuple[str, tuple[str, ...]]] = {
    SpaceFillingNode: ("MMBOSpaceFillingNode", (*_COMMON, "next_node", "initialization_budget")),
    MMBONode: ("MMBONode", _MODEL),
    DistanceConstraintNode: ("DistanceConstraintNode", _MODEL),
    KrigingBelieverNode: ("KrigingBelieverNode", (*_MODEL, "refit")),
}


def check_format(version: object) -> None:
    if version not in range(FORMAT_VERSION, _LATEST_FORMAT + 1):
        raise JSONDecodeError(
            f"This was stored in botorch_mmbo's format {version}, and this release reads up to {_LATEST_FORMAT}. "
            "Upgrade botorch_mmbo."
        )


def _encode(node: BatchNode) -> dict[str, Any]:
    label, arguments = _STORED[type(node)]
    state = {"__type": label, "format_version": _format_of(node), "previous_node_name": node.previous_name}
    further = {name: value for name, value in node.options.items() if name not in arguments and value is not None}
    if "outcome_bounds" in further:
        state["outcome_bounds"] = further.pop("outcome_bounds")
    if further:
        state["lab"] = json.dumps(further)  # as one text, since Ax reads some keys of a dictionary as instructions
    return state | {argument: getattr(node, argument) for argument in arguments}


def _format_of(node: BatchNode) -> int:
    """The first that holds the node, so that earlier releases can read it where they can."""
    formats = [OPTIONS[name].format for name, value in node.options.items() if value is not None]
    if isinstance(node.shared_parameters, dict):
        formats.append(3)
    if any(isinstance(target, dict) for target in (node.options["targets"] or {}).values()):
        formats.append(4)
    if any(isinstance(how, str) for how in (node.options["known"] or {}).values()):
        formats.append(7)
    return max(formats)


def _decode(
    node_class: type[BatchNode],
    format_version: int,
    previous_node_name: str | None = None,
    lab: str = "{}",
    **arguments: Any,
) -> BatchNode:
    check_format(format_version)
    node = node_class(**arguments)
    vars(node).update(json.loads(lab))  # unchecked, so that a fault in a rule cannot keep results from loading
    node.previous_name = previous_node_name
    return node


register_acquisition_function(qEHIR)
for _class, (_label, _) in _STORED.items():
    CORE_ENCODER_REGISTRY[_class] = _encode
    CORE_DECODER_REGISTRY[_label] = partial(_decode, _class)
