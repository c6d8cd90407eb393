"""Functions that bring their own derivative. Autograd would find the same, but its overhead swamps a small batch."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

# From the gradient by a function's values to the gradient by its points.
Pullback = Callable[[Tensor], Tensor]


def with_pullback(function: Callable[[Tensor], tuple[Tensor, Pullback]], X: Tensor) -> Tensor:
    """The values of `function`, as one step of autograd's graph."""
    return _Step.apply(X, function) if X.requires_grad and torch.is_grad_enabled() else function(X)[0]


def with_slopes(X: Tensor, values: Tensor, slopes: Tensor) -> Tensor:
    """The `values` of a function of each element of X, with `slopes` as their derivative. X broadcasts to both."""
    return with_pullback(lambda _: (values, lambda upstream: (upstream * slopes).sum_to_size(X.shape)), X)


class _Step(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, X: Tensor, function: Callable[[Tensor], tuple[Tensor, Pullback]]) -> Tensor:
        values, ctx.pull_back = function(X)
        return values.detach()  # as a view, it could not be changed in place

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor, None]:
        return ctx.pull_back(upstream), None
