"""KB, the paper's Algorithm 3: the best single point, whose posterior mean then counts as data."""

from copy import deepcopy
from dataclasses import replace
from typing import cast

import torch
from botorch.exceptions import UnsupportedError
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from botorch.models.model import Model
from botorch.utils.sampling import manual_seed
from gpytorch.likelihoods import FixedNoiseGaussianLikelihood
from gpytorch.mlls import ExactMarginalLogLikelihood
from numpy import ndarray
from torch import Tensor

from botorch_mmbo.models.surrogate import SurrogateModel
from botorch_mmbo.sampling.gp import submodels
from botorch_mmbo.search.joint import choose_jointly
from botorch_mmbo.search.request import Request


def choose_by_believing(request: Request, refit: bool = True) -> ndarray:
    acqf = request.acqf
    if not isinstance(acqf.model, SurrogateModel):
        _require_plain_gps(acqf.model)

    def next_point(single: Request, batch: ndarray) -> ndarray:
        nonlocal acqf
        believed = batch[-1:] if len(batch) else request.pending
        if len(believed):
            X = request.to_model(torch.tensor(believed))
            model, mean = _believing(acqf.model, X, refit, single.seed)
            X_baseline = None if acqf.X_baseline is None else torch.cat([acqf.X_baseline, X])
            Y_baseline = None if acqf.Y_baseline is None else torch.cat([acqf.Y_baseline, mean])
            acqf = acqf._replace(model, X_baseline, Y_baseline)
        return choose_jointly(replace(single, acqf=acqf))

    return request.one_by_one(next_point)


def _require_plain_gps(model: Model) -> None:
    for gp in submodels(model):
        if not isinstance(gp, SingleTaskGP) or gp.batch_shape:
            raise UnsupportedError(f"KB adds data to single-task GPs only, and `acqf` has a {type(gp).__name__}.")
        if not all(getattr(part, "transform_on_train", True) for part in gp.modules()):
            raise UnsupportedError("KB cannot believe a point that an input transform turns into several.")


def _believing(model: Model, X: Tensor, refit: bool, seed: int) -> tuple[Model, Tensor]:
    """A model that takes its own predictions at `X` for data, and those predictions."""
    # Through a warp, the mean of a GP becomes a median.
    if isinstance(model, SurrogateModel):
        centre = model.posterior(X).quantile(torch.tensor(0.5))
        believer = model.condition_on_observations(X, centre)
        return SurrogateModel.fit(believer.runs) if refit else believer, centre
    centre = torch.cat([_median(cast(SingleTaskGP, gp), X) for gp in submodels(model)], dim=-1)
    model = _believe(model, X)
    if refit:
        with manual_seed(seed):  # a failed fit restarts from random values
            for gp in submodels(model):
                fit_gpytorch_mll(ExactMarginalLogLikelihood(gp.likelihood, gp))
    return model, centre


@torch.no_grad()
def _median(gp: SingleTaskGP, X: Tensor) -> Tensor:
    latent = gp.eval()(gp.transform_inputs(X)).mean.reshape(gp.num_outputs, -1).T
    transform = getattr(gp, "outcome_transform", None)
    return latent if transform is None else transform.untransform(latent, X=X)[0]


@torch.no_grad()
def _believe(model: Model, X: Tensor) -> Model:
    """A copy with its own mean at `X` as further data. Unlike `condition_on_observations`, it can be refitted."""
    model = deepcopy(model)
    for gp in cast(list[SingleTaskGP], submodels(model)):
        gp.eval()
        mean = gp(gp.transform_inputs(X)).mean
        gp.train()
        # One copy, since `subset_output` leaves an untransformed one for every former output.
        inputs = gp.train_inputs[0].reshape(-1, *gp.train_inputs[0].shape[-2:])[0]
        inputs = torch.cat([inputs, X]).expand(*mean.shape[:-1], -1, -1)
        targets = torch.cat([gp.train_targets, mean], dim=-1)
        gp.set_train_data(inputs, targets, strict=False)  # type: ignore[operator]
        if isinstance(gp.likelihood, FixedNoiseGaussianLikelihood):
            noise = gp.likelihood.noise_covar.noise
            gp.likelihood.noise = torch.cat([noise, noise.mean(dim=-1, keepdim=True).expand_as(mean)], dim=-1)
        gp.eval()
    return model
