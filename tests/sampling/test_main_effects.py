import math

import pytest
import torch
from gpytorch.kernels import MaternKernel

from botorch_mmbo.sampling.main_effects import MainEffectsKernel, effect_basis, effect_gradient
from tests.helpers import rand, tensor


def test_one_curve_is_a_matern_process_mirrored_at_its_ends_less_its_mean():
    x, matern = rand(30, 1), MaternKernel(2.5).double()
    matern.lengthscale = math.exp(-1)
    images = [matern(x, 3 * k + y).to_dense() for k in range(-2, 3) for y in (x, -0.5 - x)]
    constant = 16 / (3 * math.sqrt(5)) * math.exp(-1) / 3  # the kernel's integral, over the period
    expected = (sum(images) - 2 * constant) / (1 - constant)
    torch.testing.assert_close(MainEffectsKernel()(x).to_dense(), expected, atol=1e-3, rtol=0)


def test_the_kernel_is_the_mean_over_inputs():
    X, kernel = rand(8, 5), MainEffectsKernel()
    expected = sum(kernel(column).to_dense() for column in X.split(1, dim=1)) / 5
    torch.testing.assert_close(kernel(X).to_dense(), expected)
    torch.testing.assert_close(kernel(X, diag=True), expected.diagonal())


def test_curves_do_not_repeat_outside_the_bounds():
    above, further, below = effect_basis(tensor([[1.5], [4.0], [-2.0]]))
    torch.testing.assert_close(above, further)
    inside = effect_basis(torch.linspace(0, 1, 101).double()[:, None])
    assert torch.cdist(torch.stack([above, below]), inside).min() > 0.3


@pytest.mark.parametrize("d", [1, 6, 50, 500])
def test_the_gradient_matches_autograd_and_the_basis_stays_small(d):
    X = (3 * rand(7, d) - 1).requires_grad_()
    basis = effect_basis(X)
    upstream = rand(*basis.shape, seed=1)
    torch.testing.assert_close(effect_gradient(X, upstream), torch.autograd.grad(basis, X, upstream)[0])
    assert basis.shape[1] <= max(320, 2 * d)
