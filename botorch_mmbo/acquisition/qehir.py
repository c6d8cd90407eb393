"""`qEHIR`, the paper's acquisition function."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from functools import cache, partial
from typing import Any, Self, cast

import torch
from botorch.acquisition.multi_objective.base import MultiObjectiveMCAcquisitionFunction
from botorch.acquisition.multi_objective.objective import IdentityMCMultiOutputObjective, MCMultiOutputObjective
from botorch.acquisition.objective import MCAcquisitionObjective
from botorch.acquisition.risk_measures import RiskMeasureMCObjective
from botorch.exceptions import OptimizationWarning, UnsupportedError
from botorch.models.model import Model
from botorch.sampling import MCSampler
from botorch.sampling.get_sampler import get_sampler
from botorch.utils.multi_objective.pareto import is_non_dominated
from botorch.utils.transforms import is_ensemble, t_batch_mode_transform
from torch import Tensor

from botorch_mmbo._checks import check_option, check_size
from botorch_mmbo._notices import warn
from botorch_mmbo._tensors import check_finite, check_matrix, check_ref_point, check_seed
from botorch_mmbo.acquisition.preferences import check_ideal, check_weights, leaning
from botorch_mmbo.acquisition.risk import apply_objective
from botorch_mmbo.acquisition.scoring import Baseline, SampledObjectives, Scoring
from botorch_mmbo.acquisition.sources import PathSource, PosteriorSource, Sample, Source
from botorch_mmbo.hypervolume.fronts import ESTIMATORS, empty_fronts, objective_span
from botorch_mmbo.sampling.gp import MODELS_WITH_PATHS, ModelWatch, ModelWithPaths, training_inputs, why_no_paths
from botorch_mmbo.sampling.paths import Paths
from botorch_mmbo.sampling.sampler import PathModel, RFFSampler, default_sampler, sampler_for_paths, threads_for

# The further arguments of qLogNEHVI. All but two tune caches and approximations that qEHIR does without.
QLOGNEHVI_ARGUMENTS = frozenset(
    {"prune_baseline", "cache_root", "alpha", "cache_pending", "max_iep", "incremental_nehvi"}
    | {"tau_relu", "tau_max", "fat", "marginalize_dim"}
)


class qEHIR(MultiObjectiveMCAcquisitionFunction):
    """Expected hypervolume improvement of a whole batch, minus its regret (Wada and Hino, 2019).

    Args:
        model: Any fitted BoTorch model. One that has no sample paths is slow, and gets a warning.
        ref_point: The `m` worst values of interest, after `objective`. All objectives are maximised.
        X_baseline: `n x d` observed inputs. Each path gets its own front, which allows for noise.
        sampler: By default an `RFFSampler` if the model allows it. One of BoTorch's own samplers sets
            the number of paths and their seed.
        objective: Maps the model's outputs to the objectives.
        constraints: Each maps `... x q x outputs` samples to `... x q`, negative where feasible.
        X_pending: `k x d` points under way. The value is what a batch adds beyond them.
        eta: The width over which a constraint takes effect; one value, or one per constraint.
        Y_baseline: In place of `X_baseline`, `n x outputs` observed outcomes: the paper's single
            front. `objective` and `constraints` apply to them.
        limit_points: See `RegretPenaltyObjective`.
        regret: False leaves the plain expected improvement.
        estimator: "exact", "directions", or "auto" for exact up to three objectives.
        seed: Fixes the default sampler.
        weights: How much each objective matters. The batch then leans towards the best worth, which is the weighted
            geometric mean of the distances from `ref_point`. The value is then not in the objectives' units.
        ideal: For each objective, the value past which more is of no use, or None.
        **ignored: qLogNEHVI's further arguments. With `incremental_nehvi=False` the value includes what
            the pending points add. `prune_baseline` speeds up a model that has no paths. `cache_root`,
            `alpha`, `cache_pending`, `max_iep`, `tau_relu`, `tau_max`, `fat` and `marginalize_dim` tune
            caches and approximations that are not needed here.
    """

    ref_point: Tensor
    X_baseline: Tensor | None
    Y_baseline: Tensor | None
    eta: Tensor
    objective: MCMultiOutputObjective
    # Where the first rows of `X_baseline` were really run, if that was in other contexts.
    _X_as_run: Tensor | None = None
    _weights: Tensor | None = None
    _ideal: Tensor | None = None

    def __init__(
        self,
        model: Model,
        ref_point: Tensor | Sequence[float] | float,
        X_baseline: Tensor | None = None,
        sampler: MCSampler | None = None,
        objective: MCAcquisitionObjective | None = None,
        constraints: list[Callable[[Tensor], Tensor]] | None = None,
        X_pending: Tensor | None = None,
        eta: Tensor | float = 1e-3,
        *,
        Y_baseline: Tensor | None = None,
        limit_points: Tensor | None = None,
        regret: bool = True,
        estimator: str = "auto",
        seed: int | None = None,
        weights: Tensor | Sequence[float] | None = None,
        ideal: Tensor | Sequence[float | None] | None = None,
        **ignored: object,
    ) -> None:
        if unknown := sorted(ignored.keys() - QLOGNEHVI_ARGUMENTS):
            raise TypeError(f"qEHIR got an unexpected keyword argument `{unknown[0]}`.")
        ref = check_ref_point(ref_point)
        check_option("estimator", estimator, ESTIMATORS)
        if isinstance(model, PathModel):
            sampler = model.sampler
            model = model.model
        if constraints and isinstance(objective, RiskMeasureMCObjective):
            raise UnsupportedError("`constraints` cannot go with a risk measure, as in qLogNEHVI.")
        if objective is not None and not isinstance(objective, MCMultiOutputObjective) and len(ref) == 1:
            objective = _OneObjective(objective)
        if (X_baseline is None) == (Y_baseline is None):
            raise ValueError("Give exactly one of `X_baseline` and `Y_baseline`.")
        self._seed = int(getattr(sampler, "seed", 0)) if sampler is not None else check_seed(seed)
        if sampler is None and why_no_paths(model) is None:
            sampler = default_sampler(model, len(ref), self._seed)
        super().__init__(
            model,
            sampler,
            cast(MCMultiOutputObjective, objective),
            constraints,
            _check_eta(eta, len(constraints or ())),
        )
        self._num_inputs = next((X.shape[1] for X in training_inputs(model)), None)
        if X_baseline is not None:
            X_baseline = check_matrix("X_baseline", X_baseline, self._num_inputs).clone()
            check_size("X_baseline", len(X_baseline), "observations")
            self._num_inputs = X_baseline.shape[1]
        if Y_baseline is not None:
            Y_baseline = check_matrix("Y_baseline", Y_baseline, model.num_outputs).clone()
            check_size("Y_baseline", len(Y_baseline), "observations")
        if limit_points is not None:
            limit_points = check_matrix("limit_points", torch.as_tensor(limit_points, dtype=ref.dtype), len(ref))
        self.register_buffer("ref_point", ref.to(X_baseline if Y_baseline is None else Y_baseline))
        self.register_buffer("X_baseline", X_baseline)
        self.register_buffer("Y_baseline", Y_baseline)
        self._limit_points, self._regret, self._estimator = limit_points, regret, estimator
        self._weights = None if weights is None else check_weights(weights, len(ref))
        self._ideal = None if ideal is None else check_ideal(ideal, self.ref_point)
        if weights is not None and limit_points is not None:
            raise ValueError("`limit_points` cannot go with `weights`.")
        self._prunes = bool(ignored.get("prune_baseline", False))
        self._is_incremental = bool(ignored.get("incremental_nehvi", True))
        self._prepare()
        self.set_X_pending(X_pending)
        if isinstance(self._observed, PosteriorSource):
            _warn_of_slow_path(why_no_paths(model), type(sampler).__name__)

    @t_batch_mode_transform()  # type: ignore[arg-type]
    def forward(self, X: Tensor) -> Tensor:
        """The value of each of `batch x q x d` batches: sample, improvement, minus regret."""
        if self._num_inputs not in (None, X.shape[-1]) or X.shape[-2] < 1:
            raise ValueError(f"`X` must have shape batch x q x {self._num_inputs or 'd'}, not {tuple(X.shape)}.")
        check_finite("X", X)
        value = self._current_source().value(X)
        return value if self._is_incremental else value + self._gain_of_pending

    def set_X_pending(self, X_pending: Tensor | None = None) -> None:
        if X_pending is not None:
            check_matrix("X_pending", X_pending, self._num_inputs)
        super().set_X_pending(X_pending)
        self._source = self._observed if self.X_pending is None else self._observed.given(self.X_pending)
        if not self._is_incremental:
            self._gain_of_pending = _improvement(self._observed, self.X_pending)
        self._pending_in_source = [self.X_pending]  # in a list, or torch would take a parameter for its own

    def _current_source(self) -> Source:
        """The samples, drawn anew if the model has been refitted or moved since the last call."""
        if self.sampler is not self._sampler_in_source[0] or (self._watch is not None and self._watch.changed()):
            self._prepare()
            self.set_X_pending(self.X_pending)
        if self.X_pending is not self._pending_in_source[0]:  # BoTorch's wrappers assign the attribute
            self.set_X_pending(self.X_pending)
        return self._source

    def _replace(self, model: Model, X_baseline: Tensor | None, Y_baseline: Tensor | None) -> Self:
        """A copy with another model and baseline, and nothing pending."""
        other = copy(self)
        other._modules, other._buffers = dict(self._modules), dict(self._buffers)
        other.model, other.X_baseline, other.Y_baseline = model, X_baseline, Y_baseline
        other._prepare()
        other.set_X_pending(None)
        return other

    def _carried(self, X_baseline: Tensor, X_as_run: Tensor, X_pending: Tensor | None) -> Self:
        """A copy with these recipes as its baseline, which may have been run in other contexts."""
        other = copy(self)
        other._X_as_run = None if torch.equal(X_baseline, X_as_run) else X_as_run
        other = other._replace(self.model, X_baseline, None)
        other.set_X_pending(X_pending)
        return other

    @torch.no_grad()
    def _prepare(self) -> None:
        sampler = self._sampler_of_paths()
        self._path_shape = None if sampler is None else sampler.sample_shape
        with threads_for(self.model):
            self._observed = self._from_posterior() if sampler is None else self._from_paths(sampler)
        self._watch = None if sampler is None else ModelWatch(self.model)
        self._sampler_in_source = [self.sampler]

    def _sampler_of_paths(self) -> RFFSampler | None:
        if isinstance(self.sampler, RFFSampler):
            if type(self.sampler).forward is not RFFSampler.forward:
                raise UnsupportedError("qEHIR never calls `forward` of an RFFSampler. Override `draw_paths` instead.")
            return self.sampler
        if self.sampler is None or why_no_paths(self.model):
            return None
        return sampler_for_paths(self.sampler, self.model)

    def _from_paths(self, sampler: RFFSampler) -> Source:
        paths = sampler.draw_paths(self.model)
        settings, points = self._read_baseline(partial(self._sample, paths))
        sample, baseline = partial(self._preferred, paths, settings), Baseline.of(settings, points)
        if type(paths) is not Paths:
            return PathSource(sample, sample, baseline)
        is_identity = type(self.objective) is IdentityMCMultiOutputObjective
        is_bare = is_identity and not hasattr(self.objective, "outcomes") and not self.constraints
        # A user's objective or constraint may count on BoTorch's layout of samples.
        takes_any_layout = is_bare or isinstance(self.model, ModelWithPaths)
        rough = paths.roughly if takes_any_layout else partial(_contiguous, paths.roughly)
        return PathSource(sample, partial(self._preferred, rough, settings), baseline)

    def _from_posterior(self) -> Source:
        settings, points = self._read_baseline(partial(self._sample, self._sample_posterior))
        sample = partial(self._preferred, self._sample_posterior, settings)
        X = self.X_baseline
        if X is None:
            return PosteriorSource(sample, Baseline.of(settings, points), None)
        if self._prunes and len(X):
            is_on_a_front = torch.stack([is_non_dominated(path) for path in points]).any(dim=0)
            X = X[is_on_a_front.view(len(X), -1).any(dim=1)]
        return PosteriorSource(sample, Baseline.of(settings, points[:, :0]), X)

    def _read_baseline(self, sample: Sample) -> tuple[Scoring, Tensor]:
        if self.X_baseline is not None:
            seen = sample(self.X_baseline).map(lambda values: values.flatten(1, -2))
            if self._X_as_run is not None and self._path_shape is not None:
                seen = _discounted(seen, sample(self._X_as_run).objectives.flatten(1, -2))
        else:
            assert self.Y_baseline is not None
            num_paths = self._num_paths()
            # A risk measure takes n_w rows for one point, and a measured point has only one value.
            repeated = self.Y_baseline.repeat_interleave(getattr(self.objective, "n_w", 1), dim=0)
            seen = self._outcomes(repeated[None], None).map(lambda values: values.expand(num_paths, -1, -1))
        settings = self._settings(seen)
        return settings, self._leaning(seen, settings).feasible(self.ref_point)

    def _settings(self, seen: SampledObjectives) -> Scoring:
        num_paths, n, _ = seen.objectives.shape
        check_finite("objective", seen.objectives)
        span = objective_span(seen.objectives, self.ref_point.double())
        limits = torch.finfo(seen.objectives.dtype)
        if not 1e6 * limits.tiny < span.prod() < 1e-6 * limits.max:
            raise ValueError(
                f"The objectives span a volume of about {span.prod():.0e}, which {seen.objectives.dtype} cannot work "
                "with. Give them in other units, or in float64."
            )
        no_points = empty_fronts(self.ref_point, span, num_paths, self._estimator, self._seed)
        scale = span[:0]
        if seen.excess is not None:
            scale = seen.excess.abs().sum(dim=1).mean(dim=0).div(max(n, 1)).clamp_min(1)
        return Scoring(self.ref_point, self._limit_points, self._regret, self._estimator, no_points, scale)

    def _preferred(self, draw: Callable[[Tensor], Tensor], settings: Scoring, X: Tensor) -> SampledObjectives:
        return self._leaning(self._sample(draw, X), settings)

    def _leaning(self, outcomes: SampledObjectives, settings: Scoring) -> SampledObjectives:
        """The reference point and the scale of each objective stay as they were."""
        if self._weights is None or len(self._weights) == 1:
            return outcomes
        ref_point, span = settings.ref_point, outcomes.objectives.new_tensor(settings.no_points.span)
        distances = leaning((outcomes.objectives - ref_point) / span, self._weights)
        return replace(outcomes, objectives=ref_point + span * distances)

    def _sample(self, draw: Callable[[Tensor], Tensor], X: Tensor) -> SampledObjectives:
        outcomes = self._outcomes(draw(X), X)
        if (sample_axes := len(self._path_shape or self.sample_shape)) > 1:
            outcomes = outcomes.map(lambda values: values.flatten(0, sample_axes - 1))
        if self._path_shape is None and is_ensemble(self.model):  # its members are just more paths
            return outcomes.map(lambda values: values.movedim(-3, 1).flatten(0, 1))
        return outcomes

    def _sample_posterior(self, X: Tensor) -> Tensor:
        posterior: Any = self.model.posterior(X)
        if self.sampler is None:
            self.sampler = get_sampler(posterior, self._default_sample_shape, seed=self._seed)
        return self.sampler(posterior)

    def _outcomes(self, samples: Tensor, X: Tensor | None) -> SampledObjectives:
        objectives = apply_objective(self.objective, samples, X)
        if (m := objectives.shape[-1]) != len(self.ref_point):
            raise ValueError(f"`ref_point` has {len(self.ref_point)} values, and there are {m} objectives.")
        if self._ideal is not None:
            objectives = torch.minimum(objectives, self._ideal.to(objectives))
        if not self.constraints:
            return SampledObjectives(objectives)
        columns = [constraint(samples) for constraint in self.constraints]
        if not all(column.is_floating_point() for column in columns):
            raise TypeError(
                "Each of `constraints` must return numbers that are negative where a sample is feasible, and not True "
                "or False. For y <= 4, write `lambda samples: samples[..., k] - 4`."
            )
        excess = torch.stack(columns, dim=-1)
        return SampledObjectives(objectives, excess / self.eta.to(excess))

    def _num_paths(self) -> int:
        if self._path_shape is not None:
            return self._path_shape.numel()
        return self.sample_shape.numel() * (self._batch_shape()[-1] if is_ensemble(self.model) else 1)

    def _batch_shape(self) -> torch.Size:
        try:
            return self.model.batch_shape or torch.Size()
        except NotImplementedError:  # models need not say
            return torch.Size()


class _OneObjective(MCMultiOutputObjective):
    """One of BoTorch's single-objective classes, with the last axis that they leave out."""

    def __init__(self, single: MCAcquisitionObjective) -> None:
        super().__init__()
        self.single = single

    def forward(self, samples: Tensor, X: Tensor | None = None) -> Tensor:
        return self.single(samples, X=X).unsqueeze(-1)

    @property
    def n_w(self) -> int:
        return getattr(self.single, "n_w", 1)


def _discounted(seen: SampledObjectives, as_run: Tensor) -> SampledObjectives:
    """A recipe from another context counts one standard deviation of the change lower, so it is worth running here."""
    objectives, count = seen.objectives.clone(), as_run.shape[1]
    objectives[:, :count] -= (objectives[:, :count] - as_run).std(dim=0, correction=0)
    return replace(seen, objectives=objectives)


def _contiguous(draw: Callable[[Tensor], Tensor], X: Tensor) -> Tensor:
    return draw(X).contiguous()


@torch.no_grad()
def _improvement(source: Source, X: Tensor | None) -> float:
    if X is None or not len(X):
        return 0.0
    baseline, outcomes = source.draw(X)
    return float(baseline.improvement(outcomes.by_input(1)))


@cache  # a loop that builds an acquisition function for every batch hears it once
def _warn_of_slow_path(reason: str | None, sampler: str) -> None:
    if reason is None:
        advice = f"it must call `sampler`, a {sampler}. Leave that out, or pass a SobolQMCNormalSampler"
    else:
        advice = f"the model has no sample paths: {reason}. The fast path covers {MODELS_WITH_PATHS}"
    warn(f"qEHIR is on its slow path, because {advice}.", OptimizationWarning)


def _check_eta(eta: Tensor | float, num_constraints: int) -> Tensor:
    widths = torch.as_tensor(eta, dtype=torch.float64)
    if widths.shape not in ((), (1,), (num_constraints,)) or not (widths > 0).all():
        raise ValueError(f"`eta` must be one positive number, or one per constraint, not {eta}.")
    return widths.expand(num_constraints).clone()
