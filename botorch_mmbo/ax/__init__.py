"""MMBO as an Ax generation strategy. Importing this also lets Ax save and load the nodes."""

from botorch_mmbo.ax import storage as _storage  # noqa: F401  (registers the nodes)
from botorch_mmbo.ax.nodes import DistanceConstraintNode, KrigingBelieverNode, MMBONode
from botorch_mmbo.ax.reviewing import review
from botorch_mmbo.ax.running.loop import run_batches
from botorch_mmbo.ax.strategy import get_reference_point, mmbo_strategy

__all__ = [
    "DistanceConstraintNode",
    "KrigingBelieverNode",
    "MMBONode",
    "get_reference_point",
    "mmbo_strategy",
    "review",
    "run_batches",
]
