"""Programs written for a release keep working. Never regenerate a list.

That of 0.1.0 was taken from commit 2bfc12c, and the other from the commit in its name.
"""

import inspect
import json
import re
from pkgutil import resolve_name

import pytest
import torch

from botorch_mmbo import RFFSampler, fit_surrogate
from botorch_mmbo.ax import review
from botorch_mmbo.cli import main
from botorch_mmbo.table import suggest
from tests.ax.clients import make_client
from tests.helpers import ROOT, rand, unit_bounds

RELEASES = {
    name: json.loads((ROOT / "tests" / "stored" / f"released-{name}.json").read_text()) for name in ("0.1.0", "3640e23")
}
# The classes of these results are not public, so their members are looked for on a result.
RESULTS = {
    "botorch_mmbo.table:suggest": lambda: suggest(None, space={"inputs": {"x": {"range": [0, 1]}}}),
    "botorch_mmbo.ax:review": lambda: review(make_client()),
    "botorch_mmbo:fit_surrogate": lambda: fit_surrogate(rand(4, 1), rand(4, 1), unit_bounds(1)),
}


def released(part):
    cases = [
        pytest.param(name, then, id=f"{release}-{name}")
        for release, lists in RELEASES.items()
        for name, then in lists.get(part, {}).items()
    ]
    return pytest.mark.parametrize(("name", "then"), cases)


def assert_binds_as_it_did(function, then):
    now = [
        [one.name, one.kind.name, None if one.default is one.empty else repr(one.default)]
        for one in inspect.signature(function).parameters.values()
    ]
    assert [one for one in now if one in then] == then
    assert all(kind == "KEYWORD_ONLY" and default for _, kind, default in (one for one in now if one not in then))


@released("signatures")
def test_every_released_call_still_binds_as_it_did(name, then):
    found = resolve_name(name)
    assert callable(found)
    if then:  # else it is a class that users do not make
        assert_binds_as_it_did(found, then)


@released("members")
def test_every_released_member_of_a_result_is_still_there(name, then):
    result = RESULTS[name]()
    for member, arguments in then.items():
        found = getattr(result, member)
        assert callable(found) == (arguments is not None), member
        if arguments is not None:
            assert_binds_as_it_did(found, arguments)


@released("flags")
def test_every_released_flag_is_still_offered(name, then, capsys):
    with pytest.raises(SystemExit):
        main([*name.split(), "--help"])
    # Only where a line starts with them, since the examples in the help name flags too.
    offered = re.findall(r"^  (?:(-\w), )?(--[\w-]+)", capsys.readouterr().out, re.MULTILINE)
    assert set(then) <= {flag for pair in offered for flag in pair}


def test_a_model_that_was_saved_by_the_release_predicts_as_it_did():
    saved = torch.load(ROOT / "tests" / "stored" / "model-3640e23.pt", weights_only=False)
    posterior = saved["model"].posterior(saved["X"])
    torch.testing.assert_close(posterior.mean, saved["mean"])
    paths = RFFSampler(torch.Size([1024]), seed=0).draw_paths(saved["model"])(saved["X"])
    assert ((paths.mean(dim=0) - saved["mean"]).abs() <= 0.3 * posterior.variance.sqrt() + 1e-9).all()
