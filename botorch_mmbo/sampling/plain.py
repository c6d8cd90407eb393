"""The one form of a GP from which paths are drawn."""

from dataclasses import dataclass

from torch import Tensor

from botorch_mmbo.sampling.kernels import Kernel


@dataclass(frozen=True)
class PlainGP:
    """G independent GPs on n runs, after the model's transforms, in float64 on the CPU.

    They are the outputs of a model, the members of an ensemble, or both. Each has T tasks, usually one, and
    its covariance is that of the inputs times that of the tasks.
    """

    kernel: Kernel
    inputs: Tensor  # G x n x d
    tasks: Tensor  # n, numbered from 0
    targets: Tensor  # G x n x 1
    noise: Tensor  # G x n x 1
    root: Tensor  # G x n x n, the Cholesky factor of the targets' covariance
    means: Tensor  # G x T
    task_covariance: Tensor  # G x T x T
    centre: Tensor | None = None  # d. It is taken off all inputs, so that distances keep their digits.
