"""BoTorch's own acquisition functions on the default model work, or say why not."""

import pytest
import torch
from botorch.acquisition import qKnowledgeGradient, qMaxValueEntropy
from botorch.acquisition.objective import ExpectationPosteriorTransform, LinearMCObjective
from botorch.acquisition.thompson_sampling import PathwiseThompsonSampling
from botorch.exceptions import UnsupportedError
from botorch.optim import optimize_acqf
from botorch.sampling.pathwise import get_matheron_path_model

from botorch_mmbo import fit_surrogate
from tests.helpers import rand, tensor, unit_bounds

X = rand(25, 2)
Y = -torch.stack([(X - centre).square().sum(dim=1) for centre in (0.3, 0.7)], dim=1)
BOUNDS = dict.fromkeys((0, 1), (-9, 9))


@pytest.fixture(scope="module")
def model():
    return fit_surrogate(X, Y, unit_bounds(2), outcome_bounds=BOUNDS, seed=0)


@pytest.mark.parametrize("outputs", [[1], [0, 1]])
def test_thompson_sampling_finds_the_best_region(model, outputs):
    objective = LinearMCObjective(tensor([0, 1])) if len(outputs) > 1 else None
    acqf = PathwiseThompsonSampling(model.subset_output(outputs), objective=objective)
    batch, _ = optimize_acqf(acqf, unit_bounds(2), q=3, num_restarts=2, raw_samples=64)
    assert (batch - 0.7).abs().max() < 0.15 and len(batch.unique(dim=0)) == 3


def test_matheron_paths_have_the_posteriors_moments():
    """On noisy runs. Without noise the variance is a millionth of the prior's, which is too fine for the features."""
    model = fit_surrogate(X, Y + 0.2 * rand(25, 2, seed=1), unit_bounds(2), outcome_bounds=BOUNDS, seed=0)
    at = 1.2 * rand(5, 2, seed=3)
    samples, posterior = get_matheron_path_model(model, torch.Size([1000]))(at), model.posterior(at)
    assert ((samples.mean(dim=0) - posterior.mean) / posterior.variance.sqrt()).abs().max() < 0.2
    assert (samples.var(dim=0) / posterior.variance).log().abs().max() < 0.5


@pytest.mark.parametrize(
    ("use", "reason"),
    [
        (lambda model: qMaxValueEntropy(model, X)(X[:2, None]), "needs a Gaussian posterior"),
        (lambda model: model.posterior(X[:4], posterior_transform=ExpectationPosteriorTransform(2)), "`Expectation`"),
        (lambda model: qKnowledgeGradient(model, num_fantasies=2)(X[:3]), "look-ahead"),
    ],
)
def test_what_cannot_work_says_why(model, use, reason):
    with pytest.raises(UnsupportedError, match=reason):
        use(model.subset_output([0]))
