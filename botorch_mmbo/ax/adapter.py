"""The models behind Ax's adapter, and the transforms on the way to them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
import torch
from ax.adapter.data_utils import ExperimentData
from ax.adapter.registry import MBM_X_trans_base
from ax.adapter.transforms.derelativize import Derelativize
from ax.adapter.transforms.one_hot import OneHot
from ax.adapter.transforms.standardize_y import StandardizeY
from ax.core.search_space import SearchSpaceDigest
from ax.generators.torch.botorch_modular.surrogate import SurrogateSpec, submodel_input_constructor
from ax.generators.torch.botorch_modular.utils import ModelConfig, fit_botorch_model
from botorch.models.model import Model
from botorch.posteriors import GPyTorchPosterior, Posterior
from botorch.utils.datasets import SupervisedDataset
from gpytorch.distributions import MultivariateNormal
from linear_operator.operators import DiagLinearOperator
from torch import Tensor

from botorch_mmbo._tensors import as_array
from botorch_mmbo.models.encoding import Encoding
from botorch_mmbo.models.surrogate import SurrogateModel
from botorch_mmbo.models.training import OutcomeData, TrainingSet
from botorch_mmbo.problem.formulas import Lookup
from botorch_mmbo.problem.outcomes import UNBOUNDED

# BoTorch and Ax leave an outcome unscaled when its spread is below 1e-8, as it is in some units.
_SMALLEST_SPREAD = 1e-100


class _Marginals(GPyTorchPosterior):
    """Ax's analyses insist on a Gaussian posterior, and read only each point's mean and variance."""

    def __init__(self, posterior: Any) -> None:
        self._variance = posterior.variance
        super().__init__(MultivariateNormal(posterior.mean[..., 0], DiagLinearOperator(self._variance[..., 0])))

    @property
    def variance(self) -> Tensor:
        """Without GPyTorch's floor, which swamps outcomes in small units."""
        return self._variance


@dataclass(frozen=True)
class Planned:
    """What the nodes know of the metrics. Ax copies its settings, and the copies share this."""

    bounds: Mapping[str, tuple[float, float]]
    models: Mapping[str, Model]  # of the objectives and the constrained metrics, on the rows of the space
    to_rows: Callable[[SearchSpaceDigest, Tensor], Tensor]  # from the inputs of Ax's models

    def __deepcopy__(self, memo: object) -> Self:
        return self


class AdapterModel(Model):
    """The default model of one metric, in the form that Ax builds first and fits afterwards.

    Only a tracking metric is fitted here. The others have the model that chooses the batches.
    """

    fitted: Model

    def __init__(self, runs: TrainingSet, planned: Model | None, to_model: Callable[[Tensor], Tensor]) -> None:
        super().__init__()
        self.runs, self.planned, self._to_model = runs, planned, to_model
        # Ax's sensitivity analysis reads the device from a model's first parameter.
        self.anchor = torch.nn.Parameter(torch.zeros((), dtype=torch.float64), requires_grad=False)

    @property
    def num_outputs(self) -> int:
        return 1

    def posterior(self, X: Tensor, *args: Any, **kwargs: Any) -> Posterior:
        return _Marginals(self.fitted.posterior(self._to_model(X), *args, **kwargs))

    def get_extra_state(self) -> Model:
        return self.fitted

    def set_extra_state(self, whole: Model) -> None:
        """Ax's cross-validation hands each fold the state of the whole fit."""
        self.fitted = whole
        if isinstance(whole, SurrogateModel):
            own = as_array(self._to_model(torch.from_numpy(self.runs.X)))
            self.fitted = whole.without(np.isnan(Lookup(own, np.zeros(len(own))).find(whole.runs.X)))


@submodel_input_constructor.register(AdapterModel)
def _read_dataset(
    _: type, model_config: ModelConfig, dataset: SupervisedDataset, search_space_digest: SearchSpaceDigest, **__: Any
) -> dict[str, Any]:
    X, y, (name,) = as_array(dataset.X), as_array(dataset.Y)[:, 0], dataset.outcome_names
    noise = np.full_like(y, np.nan) if dataset.Yvar is None else as_array(dataset.Yvar)[:, 0]
    categories = {
        j: np.array(search_space_digest.discrete_choices[j]) for j in search_space_digest.categorical_features
    }
    encoding = Encoding.over(X, np.array(search_space_digest.bounds).T, categories)
    planned: Planned = model_config.model_options["planned"]
    runs = TrainingSet(X, [OutcomeData(name, y, noise, planned.bounds.get(name, UNBOUNDED))], encoding, seed=0)
    to_model = partial(planned.to_rows, search_space_digest) if name in planned.models else torch.clone
    return {"runs": runs, "planned": planned.models.get(name), "to_model": to_model}


@fit_botorch_model.register(AdapterModel)
def _fit(model: AdapterModel, mll_class: type, mll_options: dict[str, Any] | None = None) -> None:
    model.fitted = model.planned or SurrogateModel.fit(model.runs)


class StandardizeAnyUnits(StandardizeY):
    """Ax's own leaves a spread below 1e-8 unscaled, and GPyTorch's floor on variances then swamps it."""

    def __init__(self, *, experiment_data: ExperimentData, **arguments: Any) -> None:
        super().__init__(experiment_data=experiment_data, **arguments)
        spreads = experiment_data.observation_data["mean"].std()
        self.Ystd |= spreads[spreads.between(_SMALLEST_SPREAD, 1e-8)].to_dict()


def adapter_settings(source: SurrogateSpec | Planned) -> dict[str, Any]:
    """For the user's own surrogate, or else for the default model, which takes categories and results as they are.

    Two of Ax's default transforms are left out. `Winsorize` clips real results away, and `BilogY`
    warps a metric around one of its bounds and forgets the others.
    """
    own = source if isinstance(source, SurrogateSpec) else None
    on_inputs = [transform for transform in MBM_X_trans_base if own or transform is not OneHot]
    return {
        "surrogate_spec": own
        or SurrogateSpec([ModelConfig(AdapterModel, model_options={"planned": source}, name="MMBO default")]),
        "transforms": [*on_inputs, Derelativize, *([StandardizeAnyUnits] if own else [])],
        "transform_configs": {"Derelativize": {"use_raw_status_quo": True}},
    }
