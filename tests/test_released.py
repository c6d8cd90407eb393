"""Programs written for a release keep working. The list was taken from commit 2bfc12c: never regenerate it."""

import inspect
import json
import re
from pkgutil import resolve_name

import pytest

from botorch_mmbo.cli import main
from tests.helpers import ROOT

RELEASED = json.loads((ROOT / "tests" / "stored" / "released-0.1.0.json").read_text())


@pytest.mark.parametrize("name", RELEASED["signatures"])
def test_every_released_call_still_binds_as_it_did(name):
    found, then = resolve_name(name), RELEASED["signatures"][name]
    assert callable(found)
    if not then:  # a class that users do not make
        return
    now = [
        [one.name, one.kind.name, None if one.default is one.empty else repr(one.default)]
        for one in inspect.signature(found).parameters.values()
    ]
    assert [one for one in now if one in then] == then
    assert all(kind == "KEYWORD_ONLY" and default for _, kind, default in (one for one in now if one not in then))


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_every_released_flag_is_still_offered(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    assert set(RELEASED["flags"][command]) <= set(re.findall(r"-[\w-]+", capsys.readouterr().out))
