"""The paper's gated regret, as a BoTorch objective."""

from collections.abc import Sequence

import numpy as np
import torch
from botorch.acquisition.objective import MCAcquisitionObjective
from numpy import ndarray
from torch import Tensor

from botorch_mmbo._checks import check_option
from botorch_mmbo._pullback import Pullback, with_pullback
from botorch_mmbo._tensors import as_array, check_finite, check_matrix, check_ref_point
from botorch_mmbo.hypervolume.dominance import always_dominated, pareto_fronts
from botorch_mmbo.hypervolume.fronts import ESTIMATORS, Fronts, empty_fronts, objective_span
from botorch_mmbo.hypervolume.regret import default_limit_points, regret, staircase_regret
from botorch_mmbo.hypervolume.staircase import FAR

# Regret is a large volume that only has to point the way, so few directions will do.
_NUM_DIRECTIONS = 32


class RegretPenaltyObjective(MCAcquisitionObjective):
    """Minus the regret of each sample, for candidates whose samples are all dominated; else zero.

    A sample's regret is the volume between it and the points of the front and the limit points
    that dominate it. A sample that does not beat the reference point counts as dominated.

    Args:
        pareto_Y: The front, `n x m`, or one for each sample, `M x n x m`. Dominated rows do no harm.
        ref_point: The `m` worst values of interest. All objectives are maximised.
        limit_points: `k x m`. By default point k lies at the reference in objective k and one span
            beyond the front in the others.
        estimator: "exact", "directions", or "auto" for exact up to three objectives.
    """

    def __init__(
        self,
        pareto_Y: Tensor,
        ref_point: Tensor | Sequence[float],
        limit_points: Tensor | None = None,
        *,
        estimator: str = "auto",
    ) -> None:
        super().__init__()
        ref = check_ref_point(ref_point).cpu()
        check_option("estimator", estimator, ESTIMATORS)
        if pareto_Y.ndim not in (2, 3) or pareto_Y.shape[-1] != len(ref):
            raise ValueError(
                f"`pareto_Y` must have shape (M x) n x {len(ref)}, to match `ref_point`, not {tuple(pareto_Y.shape)}."
            )
        check_finite("pareto_Y", pareto_Y)
        Y = (pareto_Y[None] if pareto_Y.ndim == 2 else pareto_Y).detach().to(ref)
        self._ref_point, self._span, self._estimator = ref, objective_span(Y, ref), estimator
        if limit_points is None:
            best = Y.amax(dim=(0, 1)) if Y.numel() else ref
            limit_points = default_limit_points(best, ref, self._span)
        limits = check_matrix("limit_points", torch.as_tensor(limit_points, dtype=ref.dtype), len(ref)).to(ref)
        points = torch.cat([limits.expand(len(Y), -1, -1), Y], dim=1)
        self._points, _ = pareto_fronts(points.numpy(), floor=-np.inf)
        self._origins: dict[int, Fronts] = {}  # by the number of samples

    def forward(self, samples: Tensor, X: Tensor | None = None) -> Tensor:
        """`M x batch x q x m` samples to `M x batch x q` penalties."""
        fronts, _, m = self._points.shape
        if samples.ndim < 3 or samples.shape[-1] != m or fronts not in (1, len(samples)):
            expected = f"{'M' if fronts == 1 else fronts} x batch x q x {m}"
            raise ValueError(f"`samples` must have shape {expected}, not {tuple(samples.shape)}.")
        check_finite("samples", samples)
        Y = samples.reshape(len(samples), -1, m)
        return -self._gated_regret(Y, self._gate(Y)).view(samples.shape[:-1])

    def _gate(self, Y: Tensor, infeasible: Tensor | None = None) -> Tensor:
        """Which of the points in `M x N x m` improve on no path."""
        excused = np.zeros(Y.shape[:2], dtype=bool) if infeasible is None else infeasible.cpu().numpy()
        gate = always_dominated(as_array(Y), self._fronts_for(Y), self._ref_point.numpy(), excused)
        return torch.from_numpy(gate).to(Y.device)

    def _gated_regret(self, Y: Tensor, gate: Tensor) -> Tensor:
        result = Y[..., 0] * 0  # stays in the graph, so that a closed gate has a zero gradient
        if gate.any():
            result[:, gate] = with_pullback(self._regret_of_tensor, Y[:, gate])
        return result

    def _regret_of_tensor(self, Y: Tensor) -> tuple[Tensor, Pullback]:
        values, gradients = self._regret(as_array(Y), Y.requires_grad)
        return torch.from_numpy(values).to(Y), lambda upstream: torch.from_numpy(gradients).to(Y) * upstream[..., None]

    def _regret(self, Y: ndarray, with_gradient: bool) -> tuple[ndarray, ndarray]:
        """The `M x N` regrets of `M x N x m` samples, and their gradients."""
        if Y.shape[-1] == 2 and self._estimator != "directions":
            return staircase_regret(Y, np.ascontiguousarray(self._fronts_for(Y).T).clip(min=-FAR), with_gradient)
        if len(Y) not in self._origins:
            zero = torch.zeros_like(self._span)
            self._origins[len(Y)] = empty_fronts(zero, self._span, len(Y), self._estimator, 0, _NUM_DIRECTIONS)
        return regret(Y, self._fronts_for(Y), self._origins[len(Y)], with_gradient)

    def _fronts_for(self, Y: Tensor | ndarray) -> ndarray:
        return self._points if len(self._points) == len(Y) else self._points.repeat(len(Y), axis=0)
