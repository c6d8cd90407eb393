"""Lets BoTorch's `draw_matheron_paths`, and so its Thompson sampling, draw from a model that has its own paths."""

import torch
from botorch.sampling.pathwise.paths import SamplePath
from botorch.sampling.pathwise.posterior_samplers import DrawMatheronPaths
from torch import Tensor

from botorch_mmbo.sampling.gp import ModelWithPaths
from botorch_mmbo.sampling.sampler import RFFSampler


class _BroadcastPaths(SamplePath):
    """As in BoTorch, the shape of the paths and then of any several outputs broadcasts with the batch of `X`."""

    def __init__(self, model: ModelWithPaths, sample_shape: torch.Size) -> None:
        super().__init__()
        count, outputs = sample_shape.numel(), model.num_outputs
        # Paths come in mirrored pairs and in the order of the model's draws, so a few are picked from more.
        drawn = max(2 * count, 64)
        self._paths = RFFSampler(torch.Size([drawn])).draw_paths(model)
        self._picks = torch.randperm(drawn)[:count].view(sample_shape)
        self._outputs = torch.arange(outputs).squeeze()
        if outputs > 1:
            self._picks = self._picks[..., None]

    def forward(self, X: Tensor) -> Tensor:
        values = self._paths(X.reshape(-1, *X.shape[-2:]))
        batches = torch.arange(values.shape[1]).view(X.shape[:-2])
        return values.mT[self._picks, batches, self._outputs]

    def set_ensemble_as_batch(self, ensemble_as_batch: bool) -> None:
        """It is no ensemble."""


@DrawMatheronPaths.register(ModelWithPaths)
def _draw(model: ModelWithPaths, *, sample_shape: torch.Size, **_: object) -> SamplePath:
    return _BroadcastPaths(model, torch.Size(sample_shape))
