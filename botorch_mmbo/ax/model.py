"""The model that the nodes ask Ax to fit, and the transforms on the way to it."""

from __future__ import annotations

from typing import Any

from ax.adapter.data_utils import ExperimentData
from ax.adapter.registry import MBM_X_trans
from ax.adapter.transforms.derelativize import Derelativize
from ax.adapter.transforms.standardize_y import StandardizeY
from ax.adapter.transforms.winsorize import Winsorize
from ax.generators.torch.botorch_modular.surrogate import SurrogateSpec
from ax.generators.torch.botorch_modular.utils import ModelConfig, fit_botorch_model
from ax.generators.winsorization_config import WinsorizationConfig
from botorch.models.transforms.outcome import Standardize

from botorch_mmbo.ax.goals import Goals
from botorch_mmbo.models.fitting import SMALLEST_SPREAD, DefaultGP, fit_model


@fit_botorch_model.register(DefaultGP)
def _fit_quickly(model: DefaultGP, mll_class: type, mll_options: dict[str, Any] | None = None) -> None:
    fit_model(model)


def default_surrogate_spec() -> SurrogateSpec:
    config = ModelConfig(
        botorch_model_class=DefaultGP,
        outcome_transform_classes=[Standardize],
        outcome_transform_options={"Standardize": {"min_stdv": SMALLEST_SPREAD}},
        name="MMBO default",
    )
    return SurrogateSpec(model_configs=[config])


class StandardizeAnyUnits(StandardizeY):
    """Ax's own leaves a spread below 1e-8 unscaled, and GPyTorch's floor on variances then swamps it."""

    def __init__(self, *, experiment_data: ExperimentData, **arguments: Any) -> None:
        super().__init__(experiment_data=experiment_data, **arguments)
        spreads = experiment_data.observation_data["mean"].std()
        self.Ystd |= spreads[spreads.between(SMALLEST_SPREAD, 1e-8)].to_dict()


def transform_settings(goals: Goals) -> dict[str, Any]:
    """Ax's default transforms, less what they get wrong.

    `BilogY` warps a metric around one of its bounds and forgets the others, and `Winsorize` takes
    the bound on a sum for a bound on each term.
    """
    limits = [limit for limit in goals.config.outcome_constraints if len(limit.metric_signatures) > 1]
    unclipped = {name: WinsorizationConfig() for limit in limits for name in limit.metric_signatures}
    return {
        "transforms": [*MBM_X_trans, Derelativize, Winsorize, StandardizeAnyUnits],
        "transform_configs": {
            "Derelativize": {"use_raw_status_quo": True},
            "Winsorize": {"derelativize_with_raw_status_quo": True, "winsorization_config": unclipped},
        },
    }
