"""Tensors as arguments: checking them, and reading them as arrays."""

from collections.abc import Callable, Sequence
from typing import Any

import torch
from numpy import ndarray
from torch import Tensor

from botorch_mmbo._checks import check_count, check_size


def as_array(values: Tensor) -> ndarray:
    return values.numpy(force=True) if values.dtype == torch.float64 else values.detach().double().numpy(force=True)


def check_seed(seed: int | None) -> int:
    """The seed itself, or for None one from torch's generator, as BoTorch's samplers do."""
    if seed is None:
        return int(torch.randint(2**31, ()))
    return check_count("seed", seed, minimum=0)


def check_finite(name: str, values: Tensor) -> None:
    finite = values.isfinite()
    if not finite.all():
        index = (~finite).nonzero()[0].tolist()
        raise ValueError(f"`{name}` has a NaN or infinite value at index {index}.")


def check_matrix(name: str, values: object, columns: int | None = None) -> Tensor:
    """A finite `n x columns` tensor, detached."""
    if not isinstance(values, Tensor):
        raise TypeError(f"`{name}` must be a tensor, not {type(values).__name__}.")
    if values.ndim != 2 or columns not in (None, values.shape[1]):
        raise ValueError(f"`{name}` must have shape n x {columns or 'd'}, not {tuple(values.shape)}.")
    check_finite(name, values)
    return values.detach()


def check_ref_point(ref_point: Tensor | Sequence[float] | float) -> Tensor:
    ref = torch.atleast_1d(torch.as_tensor(ref_point, dtype=torch.float64)).detach().clone()
    if ref.ndim != 1 or not len(ref):
        raise ValueError(f"`ref_point` must have one value per objective, not shape {tuple(ref.shape)}.")
    check_size("ref_point", len(ref), "objectives")
    check_finite("ref_point", ref)
    return ref


class UserFunction:
    """A user's function from `... x d` points to `...` values, tried on the rows of `X`. Its results are checked."""

    def __init__(self, name: str, function: Callable[[Tensor], Any], X: Tensor) -> None:
        if not callable(function):
            raise TypeError(f"`{name}` must be a function of the inputs, not {type(function).__name__}.")
        self._name, self._function, self._like, self._takes_gradients = name, function, X[:0].detach(), True
        try:
            self(X.detach().double().requires_grad_())
        except RuntimeError:  # it goes through NumPy, and the search does without its gradient
            self._takes_gradients = False
            self(X)

    def __call__(self, X: Tensor) -> Tensor:
        points = X.to(self._like) if self._like.is_floating_point() else X
        points = (points if self._takes_gradients else points.detach()).reshape(-1, X.shape[-1])
        if not len(points):
            return X.new_zeros(X.shape[:-1])
        values = torch.as_tensor(self._function(points)).to(X)
        if values.shape not in (points.shape[:1], (len(points), 1)):
            raise ValueError(
                f"`{self._name}` must give one value for each point, and gave shape {tuple(values.shape)} "
                f"for points of shape {tuple(points.shape)}."
            )
        if not values.isfinite().all():
            point = points[~values.flatten().isfinite()][0].tolist()
            raise ValueError(f"`{self._name}` gave a NaN or infinite value at {point}.")
        return values.view(X.shape[:-1])
