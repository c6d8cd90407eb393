"""The default model, as a BoTorch `Model`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NoReturn, cast

import numpy as np
import torch
from botorch.acquisition.objective import PosteriorTransform, ScalarizedPosteriorTransform
from botorch.exceptions import UnsupportedError
from botorch.models.deterministic import GenericDeterministicModel
from botorch.models.model import Model
from botorch.posteriors import Posterior, TransformedPosterior
from numpy import ndarray
from torch import Tensor

from botorch_mmbo._tensors import as_array, check_finite
from botorch_mmbo.models.draws import Draws, draw_one
from botorch_mmbo.models.fitting import draw_all
from botorch_mmbo.models.latent import UNMEASURED, LatentGPs, jitter
from botorch_mmbo.models.paths import as_plain
from botorch_mmbo.models.posterior import MixturePosterior, with_known
from botorch_mmbo.models.training import Suspect, TrainingSet
from botorch_mmbo.models.warp import HIGH_END, LOW_END, SIZE, VERDICT_NOISE, unwarp, warp
from botorch_mmbo.problem.outcomes import Measured
from botorch_mmbo.sampling import pathwise  # noqa: F401  (it registers our paths with BoTorch)
from botorch_mmbo.sampling.gp import ModelWithPaths
from botorch_mmbo.sampling.pairs import PathPairs

# Each draw has a basis of its own. Their errors average out, so together they need this many times one GP's features.
_FEATURES_IN_ALL = 4
_MOST_HELD_OUT = 256  # runs, roughly, by which the model is judged


class SurrogateModel(ModelWithPaths):
    """Independent outputs, in the units of their results. It never changes, and it computes on the CPU in float64."""

    def __init__(self, runs: TrainingSet, draws: dict[int, Draws], suspects: Sequence[Suspect] = ()) -> None:
        super().__init__()
        self.runs, self.draws, self.suspects = runs, draws, suspects
        parts = [own._replace(plates=own.plates[:, :0]) for own in draws.values()]  # a verdict has none
        self._all = Draws(*map(np.concatenate, zip(*parts, strict=True)))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """The warps of release 3640e23 lack the last few numbers, and zeros there leave them as they were."""
        super().__setstate__(state)
        self.draws, self._all = {k: _padded(own) for k, own in self.draws.items()}, _padded(self._all)

    @classmethod
    def fit(cls, runs: TrainingSet) -> SurrogateModel:
        return cls(runs, *draw_all(runs))

    @property
    def num_outputs(self) -> int:
        return len(self.runs.outcomes)

    @property
    def batch_shape(self) -> torch.Size:
        return torch.Size()

    @property
    def train_X(self) -> Tensor:
        return torch.from_numpy(self.runs.X)

    @property
    def likeness(self) -> Tensor:
        """`campaigns x outputs`: the correlation of each related campaign with our outcome. NaN if it has none."""
        found = torch.full((len(self.runs.related), self.num_outputs), torch.nan, dtype=torch.float64)
        for k, draws in self.draws.items():
            found[:, k] = torch.from_numpy(draws.likeness.mean(axis=0))
        return found

    @cached_property
    def left_out(self) -> ndarray:
        """A `runs x outputs` mask of the results that were taken for slips."""
        mask = np.zeros((len(self.runs.X), self.num_outputs), dtype=bool)
        for suspect in self.suspects:
            mask[suspect.run, suspect.outcome] = suspect.is_left_out
        return mask

    def responses(self) -> ndarray:
        """`2 x runs x outputs`: the intercept and the slope by which each run's plate reads, against an average one."""
        found = np.tile([0.0, 1.0], (len(self.runs.X), self.num_outputs, 1))
        for k, draws in self.draws.items():
            if self.runs.plates is not None and draws.plates.shape[1]:
                found[:, k] = np.vstack([draws.plates.mean(axis=0), [0, 1]])[self.runs.plates]
        return np.moveaxis(found, -1, 0)

    def explained(self) -> dict[int, float]:
        """For each modelled output, the share of its variance that is predicted with each recipe left out in turn.

        It is on the latent scale, and keeps the hyperparameters, so it costs little and is somewhat hopeful.
        """
        U, num_related = self._gps.U, len(self.runs.related)
        own = (~U[:, U.shape[1] - num_related :].any(dim=1)).nonzero()[:, 0]
        recipes = U[own, : self.runs.X.shape[1]].unique(dim=0, return_inverse=True)[1]
        is_held = recipes % -(-len(own) // _MOST_HELD_OUT) == 0
        return dict(zip(self.draws, self._gps.explained(own[is_held], recipes[is_held], len(self.draws)), strict=True))

    def posterior(
        self,
        X: Tensor,
        output_indices: list[int] | None = None,
        observation_noise: bool | Tensor = False,
        posterior_transform: PosteriorTransform | None = None,
    ) -> Posterior:
        if output_indices is not None:
            part = self.subset_output(output_indices)
            return part.posterior(X, observation_noise=observation_noise, posterior_transform=posterior_transform)
        if not isinstance(observation_noise, bool):
            raise UnsupportedError("`observation_noise` must be True or False for a model from `fit_surrogate`.")
        check_finite("X", X)
        noise = torch.from_numpy(self._all.variances[:, 1] * observation_noise)
        U, like = self.runs.encoding(torch.atleast_2d(X)), X if X.is_floating_point() else noise
        known = self._known(torch.atleast_2d(X).to(like))
        posterior = MixturePosterior(self._gps, self._all.warps, noise, U, len(self.draws), known, like)
        if isinstance(posterior_transform, ScalarizedPosteriorTransform):
            return _weighted_sum(posterior, posterior_transform)
        return posterior if posterior_transform is None else posterior_transform(posterior=posterior, X=X)

    def centre(self, X: Tensor) -> Tensor:
        """`N x d` points to the `N x m` means of the draws' medians. It is far cheaper than the posterior's mean."""
        medians = unwarp(self._gps.means(self.runs.encoding(X)), self._all.warps)
        return with_known(medians.unflatten(0, (len(self.draws), -1)).mean(dim=1).T, self._known(X))

    def chance(self, k: int, X: ndarray) -> ndarray:
        """That a run at each of `N x d` points passes output k. It is the posterior's mean, in closed form."""
        draws = self.draws[k]
        gps = self._gps if len(self.draws) == 1 else draws.gps(self.runs)
        mean, variance = gps.marginals(self.runs.encoding(torch.from_numpy(X)))
        spread = (variance + torch.from_numpy(draws.warps[:, VERDICT_NOISE, None]) ** 2).sqrt()
        return torch.special.ndtr(mean / spread).mean(dim=0).numpy()

    @property
    def cost(self) -> int:
        """The rough number of steps that `centre` takes for one point."""
        return len(self._all.warps) * self.runs.U.size

    def draw_paths(self, num_paths: int, num_features: int, seed: int) -> Callable[[Tensor, bool], Tensor]:
        draws = len(self._all.warps) // len(self.draws)
        features = min(max(_FEATURES_IN_ALL * num_features // draws, 32), num_features)
        generator = torch.Generator().manual_seed(seed)
        pairs = PathPairs(as_plain(self._gps), -(-num_paths // (2 * draws)), features, generator)
        return partial(self._on_paths, pairs, num_paths)

    def _on_paths(self, pairs: PathPairs, num_paths: int, X: Tensor, rough: bool) -> Tensor:
        scaled = self._gps.kernel.scaled(self.runs.encoding(X).flatten(0, -2))
        values = unwarp(pairs(scaled, rough), self._all.warps)
        # The draws take turns, so that any number of paths has its share of each.
        values = values.unflatten(0, (len(self.draws), -1)).movedim(1, -1).flatten(3).squeeze(1)
        values = values if values.shape[2] == num_paths else values[..., :num_paths]
        return with_known(values.permute(2, 1, 0).unflatten(1, X.shape[:-1]).to(X), self._known(X))

    def subset_output(self, idcs: list[int]) -> Model:
        idcs = [range(self.num_outputs)[k] for k in idcs]
        draws = {new: self.draws[k] for new, k in enumerate(idcs) if k in self.draws}
        if not draws:
            return GenericDeterministicModel(lambda X: torch.stack([self._known(X)[k] for k in idcs], -1), len(idcs))
        return SurrogateModel(replace(self.runs, outcomes=[self.runs.outcomes[k] for k in idcs]), draws)

    def condition_on_observations(self, X: Tensor, Y: Tensor, **kwargs: Any) -> SurrogateModel:
        """With `n x d` more runs and their `n x m` results. Outputs keep their hyperparameters where they can."""
        if X.ndim != 2 or Y.shape != (len(X), self.num_outputs) or kwargs.get("noise") is not None:
            raise UnsupportedError(
                "A model from `fit_surrogate` is conditioned on an n x d `X` and an n x m `Y`, with no `noise`. "
                "It cannot make a batch of fantasies."
            )
        check_finite("X", X)
        check_finite("Y", Y.nan_to_num(0.0, torch.inf, -torch.inf))  # NaN is a result that was not measured
        results, rows = as_array(Y), [f"row {i} of `Y`" for i in range(len(Y))]
        runs, draws = self.runs.extended(as_array(X), results), {}
        for k, own in self.draws.items():
            outcome, y, (floor, ceiling) = runs.outcomes[k], results[:, k], own.bounds
            Measured(outcome.name, title=outcome.name, range=outcome.bounds).check(y, rows)
            # A result past a bound that was only inferred takes a new fit.
            is_refitted = outcome.is_pass_fail or ((y < floor) | (y > ceiling)).any()
            draws[k] = draw_one(runs, outcome) if is_refitted else _with_results(own, y)
        return SurrogateModel(runs, draws, self.suspects)

    def fantasize(self, *_: Any, **__: Any) -> NoReturn:
        raise UnsupportedError(
            "A model from `fit_surrogate` cannot make a batch of fantasies, which look-ahead acquisition functions "
            "need. Use one of BoTorch's GPs for those."
        )

    def load_state_dict(self, *_: Any, **__: Any) -> NoReturn:
        raise UnsupportedError(
            "A model from `fit_surrogate` has no state dict. Save the whole model, with `torch.save`."
        )

    def without(self, rows: ndarray) -> SurrogateModel:
        """With the masked runs left out, under the same hyperparameters."""
        rows = np.append(np.zeros(len(self.runs.U) - len(rows), dtype=bool), rows)
        return SurrogateModel(self.runs, {k: own.without(rows) for k, own in self.draws.items()})

    def _known(self, X: Tensor) -> dict[int, Tensor]:
        return {k: one.formula(X) for k, one in enumerate(self.runs.outcomes) if one.formula is not None}

    @cached_property
    def _gps(self) -> LatentGPs:
        return self._all.gps(self.runs)


def _padded(draws: Draws) -> Draws:
    return draws._replace(warps=np.pad(draws.warps, [(0, 0), (0, SIZE - draws.warps.shape[1])]))


def _with_results(draws: Draws, y: ndarray) -> Draws:
    targets = np.array([warp(np.nan_to_num(y), row)[0] for row in draws.warps]) * np.isfinite(y)
    noise = np.where(np.isfinite(y), draws.variances[:, 1:] + jitter(draws.variances[:, :1]), UNMEASURED)
    warps = draws.warps.copy()  # their ends make way for a result that lies past them
    warps[:, LOW_END] = np.minimum(warps[:, LOW_END], targets.min(axis=1, initial=0))
    warps[:, HIGH_END] = np.maximum(warps[:, HIGH_END], targets.max(axis=1, initial=0))
    targets, noise = np.hstack([draws.targets, targets]), np.hstack([draws.noise, noise])
    return draws._replace(warps=warps, targets=targets, noise=noise)


def _weighted_sum(posterior: MixturePosterior, transform: ScalarizedPosteriorTransform) -> Posterior:
    """BoTorch's own transform takes Gaussian posteriors only."""
    weights, offset = cast(Tensor, transform.weights), transform.offset

    class WeightedSum(TransformedPosterior):
        def _extended_shape(self, sample_shape: torch.Size = torch.Size()) -> torch.Size:  # noqa: B008
            return torch.Size([*sample_shape, *posterior.base_sample_shape[:-1], 1])

    return WeightedSum(
        posterior,
        sample_transform=lambda samples: offset + samples @ weights.to(samples)[:, None],
        mean_transform=lambda mean, _: offset + mean @ weights.to(mean)[:, None],
        variance_transform=lambda _, variance: variance @ weights.to(variance).square()[:, None],
    )
