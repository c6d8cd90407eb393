"""Small fitted problems, and oracles that share no code with the package."""

import os
import re
import warnings
from copy import deepcopy
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import moocore
import numpy as np
import pytest
import torch
from botorch.models import SingleTaskGP
from botorch.models.transforms.input import ChainedInputTransform, Normalize, NumericToCategoricalEncoding
from botorch.sampling import SobolQMCNormalSampler
from torch.nn.functional import one_hot

from benchmarks.quick_fit import fit_model
from botorch_mmbo import RFFSampler, qEHIR
from botorch_mmbo.acquisition import qehir
from botorch_mmbo.models import draws
from botorch_mmbo.planning import design
from botorch_mmbo.search import blocks, joint
from botorch_mmbo.search.effort import Effort

ROOT = Path(__file__).parents[1]
DATA = ROOT.parent / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the lab tables are not here")
needs_cuda = pytest.mark.skipif(not torch.cuda.is_available(), reason="there is no GPU here")
SLOW_PATH = "qEHIR is on its slow path"


class OwnSampler(SobolQMCNormalSampler):
    """A subclass may change anything, so qEHIR calls it on the joint posterior."""


def tensor(values):
    return torch.tensor(values, dtype=torch.float64)


def rand(*shape, seed=0):
    return torch.rand(*shape, generator=torch.Generator().manual_seed(seed), dtype=torch.float64)


def unit_bounds(d):
    return tensor([[0.0] * d, [1.0] * d])


def bowls(X, m=2):
    """Objective k peaks where every input is between 0.2 and 0.8, at its own spot."""
    peaks = 0.2 + 0.6 * (torch.arange(m)[:, None] + torch.arange(X.shape[-1])).remainder(m).to(X) / (m - 1)
    return -(X[..., None, :] - peaks).square().sum(dim=-1)


def fitted(X, Y, bounds=None, categories=None, **kwargs):
    """A fitted GP. `categories` maps an input, with values 0, 1, ..., to its number of levels."""
    d, steps = X.shape[1], {}
    scaled = [j for j in range(d) if j not in (categories or {})]
    if bounds is not None and scaled:
        steps["scale"] = Normalize(d, indices=scaled, bounds=bounds)
    if categories:
        encoders = {j: partial(one_hot, num_classes=count) for j, count in categories.items()}
        steps["encode"] = NumericToCategoricalEncoding(d, categories, encoders)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = SingleTaskGP(X, Y, input_transform=ChainedInputTransform(**steps) if steps else None, **kwargs)
    fit_model(model)
    return model


def acquisition(X, Y, bounds=None, categories=None, **kwargs):
    return _acquisition_on(fitted(X, Y, bounds, categories), X, Y, **kwargs)


def _acquisition_on(model, X, Y, ref_point=None, paths=64, seed=0, **kwargs):
    ref_point = Y.amin(dim=0) - 0.1 * Y.std(dim=0) if ref_point is None else ref_point
    return qEHIR(model, ref_point, X, RFFSampler(torch.Size([paths]), seed=seed), **kwargs)


@cache
def _toy_fit(d, n, m, seed):
    X = rand(n, d, seed=seed)
    return fitted(X, bowls(X, m)), X, bowls(X, m)


def toy(d=3, n=12, m=2, seed=0, **kwargs):
    return _acquisition_on(*deepcopy(_toy_fit(d, n, m, seed)), seed=seed, **kwargs)


def volume(Y, ref):
    return moocore.hypervolume(np.asarray(Y), ref=np.asarray(ref), maximise=True) if len(Y) else 0.0


def smallest_gap(X, others=None):
    X = torch.as_tensor(X, dtype=torch.float64)
    if others is not None:
        return torch.cdist(X, torch.as_tensor(others, dtype=torch.float64), p=torch.inf).min()
    return torch.pdist(X, p=torch.inf).min()


def search_lightly(patch, every_stage=False):
    """For tests of what is legal, or of how batches are handed out. Others check how good search and fit are."""
    effort = Effort(128, scouts=6, neighbours=32, reserve=32, hop_options=4, most_rounds=1 + every_stage, most_steps=3)
    patch.setattr(joint, "default_effort", lambda q, *_: replace(effort, pool=128 + 4 * q))
    patch.setattr(qehir, "default_sampler", lambda model, m, seed: RFFSampler(torch.Size([64]), 256, seed))
    patch.setattr(design, "_CANDIDATES", 200)
    patch.setattr(draws, "_RUN_SWEEPS", 0)  # which leaves as few sweeps as a large table gets
    if not every_stage:
        patch.setattr(blocks._SettingSearch, "_one_swap_from", lambda offer, settings: ())


def random_cases(*seeds, first=0):
    """These seeds, of which the first three are quick tests, or as many in a row as MMBO_RANDOM_SPACES asks for."""
    count = int(os.environ.get("MMBO_RANDOM_SPACES", 0))
    usual = [*seeds[:3], *(pytest.param(seed, marks=pytest.mark.slow) for seed in seeds[3:])]
    return pytest.mark.parametrize("seed", range(first, first + count) or usual)


def assert_fills_in(write, page, folder):
    """From a copy without the generated parts, so that writing nothing does not pass."""
    text = page.read_text()
    emptied, count = re.subn(r"(<!-- (.+?) -->\n).*?(<!-- /\2 -->)", r"\1\3", text, flags=re.DOTALL)
    (folder / page.name).write_text(emptied)
    write(folder)
    assert count and (folder / page.name).read_text() == text
