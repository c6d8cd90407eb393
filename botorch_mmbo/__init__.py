"""Multi-objective, multi-point Bayesian optimisation (Wada and Hino, 2019) for BoTorch and Ax."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from botorch_mmbo.acquisition.penalty import RegretPenaltyObjective as RegretPenaltyObjective
    from botorch_mmbo.acquisition.qehir import qEHIR as qEHIR
    from botorch_mmbo.fit import fit_surrogate as fit_surrogate
    from botorch_mmbo.fit import infer_ref_point as infer_ref_point
    from botorch_mmbo.optimize import optimize_batch as optimize_batch
    from botorch_mmbo.optimize import starting_design as starting_design
    from botorch_mmbo.sampling.sampler import RFFSampler as RFFSampler

# Loaded on first use, so that the command can give help and refuse bad input without waiting for torch.
_HOMES = {
    "RFFSampler": "sampling.sampler",
    "RegretPenaltyObjective": "acquisition.penalty",
    "fit_surrogate": "fit",
    "infer_ref_point": "fit",
    "optimize_batch": "optimize",
    "qEHIR": "acquisition.qehir",
    "starting_design": "optimize",
}
__all__ = list(_HOMES)

if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
