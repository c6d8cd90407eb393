"""Multi-objective, multi-point Bayesian optimisation (Wada and Hino, 2019) for BoTorch and Ax."""

from botorch_mmbo.acquisition import input_constructor as _input_constructor  # noqa: F401  (registers itself)
from botorch_mmbo.acquisition.penalty import RegretPenaltyObjective
from botorch_mmbo.acquisition.qehir import qEHIR
from botorch_mmbo.optim.optimize import optimize_batch
from botorch_mmbo.sampling.sampler import RFFSampler

__all__ = ["RFFSampler", "RegretPenaltyObjective", "optimize_batch", "qEHIR"]
