"""`RFFSampler`, and the model and posterior that let stock acquisition functions use its paths."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import torch
from botorch.acquisition.objective import PosteriorTransform
from botorch.exceptions import UnsupportedError
from botorch.models.model import Model
from botorch.posteriors import Posterior
from botorch.sampling import IIDNormalSampler, ListSampler, MCSampler, SobolQMCNormalSampler, StochasticSampler
from botorch.sampling.get_sampler import GetSampler
from botorch.sampling.index_sampler import IndexSampler
from botorch.utils.transforms import is_ensemble
from gpytorch.models import ExactGP
from torch import Tensor

from botorch_mmbo._checks import check_count
from botorch_mmbo._tensors import check_seed
from botorch_mmbo._threads import small_operations
from botorch_mmbo.sampling.gp import ModelWatch, ModelWithPaths, submodels, training_inputs, why_no_paths
from botorch_mmbo.sampling.paths import Paths

DEFAULT_SHAPE = torch.Size([256])
_MOST_RUNS_ON_ONE_THREAD = 500
_STOCK_SAMPLERS = SobolQMCNormalSampler, IIDNormalSampler, IndexSampler, StochasticSampler


class RFFSampler(MCSampler):
    """Draws whole functions from a GP posterior, using random Fourier features.

    Args:
        sample_shape: How many paths to draw.
        num_features: The size of the basis that all paths share. Even: cosines and sines pair up.
        seed: Fixes the paths of any given model.
    """

    def __init__(
        self, sample_shape: torch.Size = DEFAULT_SHAPE, num_features: int = 512, seed: int | None = None
    ) -> None:
        super().__init__(sample_shape=sample_shape, seed=check_seed(seed))
        if not sample_shape or min(sample_shape) < 1:
            raise ValueError(f"`sample_shape` must ask for at least one path, not {sample_shape}.")
        self.num_features = check_count("num_features", num_features, minimum=2)
        if num_features % 2:
            raise ValueError(f"`num_features` must be even, not {num_features}.")

    def draw_paths(self, model: Model) -> Callable[[Tensor], Tensor]:
        """Paths of `model` as it is now: `batch x q x d` to `sample_shape x batch x q x m`."""
        return Paths(model, self.sample_shape, self.num_features, self.seed)

    def wrap(self, model: Model) -> Model:
        """A model whose posterior samples are the paths. They are redrawn if `model` changes."""
        return PathModel(model, self)

    def forward(self, posterior: Posterior) -> Tensor:
        if not isinstance(posterior, PathPosterior):
            raise UnsupportedError(
                "RFFSampler cannot see the model behind `posterior`. Give the acquisition function "
                "`sampler.wrap(model)` in place of `model`."
            )
        return posterior.rsample(self.sample_shape)

    def _update_base_samples(self, posterior: Posterior, base_sampler: MCSampler) -> None:
        """Nothing to align: a path has one value at a point, whatever else is sampled with it."""


def default_sampler(model: Model, num_objectives: int, seed: int) -> RFFSampler:
    """Enough paths and features that the search cannot mistake their errors for gains.

    Improvements are rarer events with more objectives and with sparse data, dense data need a finer
    basis, and a wide model, such as one of one-hot categories, has many more near-ties to choose among.
    """
    n, width = _size(model)
    d = max((X.shape[-1] for X in training_inputs(model)), default=width)
    is_sparse = d > 16 or n <= 3 * d
    paths = 1024 if is_sparse else 256 if num_objectives == 2 and width <= 16 and not is_ensemble(model) else 512
    return RFFSampler(torch.Size([paths]), _enough_features(n), seed)


def sampler_for_paths(sampler: MCSampler, model: Model) -> RFFSampler | None:
    """As many paths as a stock sampler would draw samples, fixed by its seed. None for any other sampler."""
    parts: list[Any] = list(sampler.samplers) if type(sampler) is ListSampler else [sampler]
    if any(type(part) not in _STOCK_SAMPLERS for part in parts):
        return None
    # A stock sampler draws its samples from each member of an ensemble.
    members = max((part.batch_shape.numel() for part in submodels(model) if is_ensemble(part)), default=1)
    shape = torch.Size([*sampler.sample_shape[:-1], sampler.sample_shape[-1] * members])
    seed = sum(part.seed for part in parts) % 2**63
    return RFFSampler(shape, _enough_features(_size(model)[0]), seed)


def threads_for(model: Model) -> AbstractContextManager[None]:
    """Only with many runs, or with no paths, are torch's operations large enough to share among its threads."""
    is_small = why_no_paths(model) is None and _size(model)[0] <= _MOST_RUNS_ON_ONE_THREAD
    return small_operations() if is_small else nullcontext()


def _size(model: Model) -> tuple[int, int]:
    """The most runs, and the most inputs after encoding, of any GP in the model."""
    parts: list[Any] = submodels(model)
    inputs = [part.train_X for part in parts if isinstance(part, ModelWithPaths)]
    inputs += [part.eval().train_inputs[0] for part in parts if isinstance(part, ExactGP)]
    return max((X.shape[-2] for X in inputs), default=1), max((X.shape[-1] for X in inputs), default=0)


def _enough_features(num_runs: int) -> int:
    return 1024 if num_runs > 256 else 512


class PathModel(Model):
    model: Model
    sampler: RFFSampler

    def __init__(self, model: Model, sampler: RFFSampler) -> None:
        super().__init__()
        self.model, self.sampler = model, sampler
        self._draw()

    def _draw(self) -> None:
        self._paths = self.sampler.draw_paths(self.model)
        self._watch = ModelWatch(self.model)

    @property
    def num_outputs(self) -> int:
        return self.model.num_outputs

    @property
    def batch_shape(self) -> torch.Size:
        return torch.Size()

    def posterior(
        self,
        X: Tensor,
        output_indices: list[int] | None = None,
        observation_noise: bool | Tensor = False,
        posterior_transform: PosteriorTransform | None = None,
    ) -> PathPosterior:
        if observation_noise is not False:
            raise UnsupportedError("`observation_noise` is not supported: paths are noise-free functions.")
        if self._watch.changed():
            self._draw()
        values = self._paths(X).flatten(0, len(self.sampler.sample_shape) - 1)
        if output_indices is not None:
            values = values[..., output_indices]
        if posterior_transform is not None:
            transformed = posterior_transform.evaluate(Y=values, X=X)
            values = transformed if transformed.ndim == values.ndim else transformed.unsqueeze(-1)
        return PathPosterior(values)

    def condition_on_observations(self, X: Tensor, Y: Tensor, **kwargs: Any) -> Model:
        self.model.posterior(X)  # GPyTorch conditions only a model that has predicted
        return self.sampler.wrap(self.model.condition_on_observations(X=X, Y=Y, **kwargs))

    def subset_output(self, idcs: list[int]) -> Model:
        return self.sampler.wrap(self.model.subset_output(idcs))


class PathPosterior(Posterior):
    """The values of the paths at some points, `paths x batch x q x m`."""

    def __init__(self, values: Tensor) -> None:
        self.values = values

    @property
    def device(self) -> torch.device:
        return self.values.device

    @property
    def dtype(self) -> torch.dtype:
        return self.values.dtype

    @property
    def mean(self) -> Tensor:
        return self.values.mean(dim=0)

    @property
    def variance(self) -> Tensor:
        return self.values.var(dim=0, correction=0)

    def _extended_shape(self, sample_shape: torch.Size = torch.Size()) -> torch.Size:  # noqa: B008
        return sample_shape + self.values.shape[1:]

    def rsample(self, sample_shape: torch.Size | None = None) -> Tensor:
        """The paths in order, starting over if more are asked for than there are."""
        shape = torch.Size([1]) if sample_shape is None else sample_shape
        order = torch.arange(shape.numel(), device=self.device) % len(self.values)
        return self.values[order].view(self._extended_shape(shape))


@GetSampler.register(PathPosterior)
def _get_path_sampler(posterior: PathPosterior, sample_shape: torch.Size, *, seed: int | None = None) -> MCSampler:
    return RFFSampler(sample_shape, seed=0)  # it only reads the posterior, so no seed has any effect
