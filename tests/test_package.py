import re
import runpy
import subprocess
import sys

import pytest

from tests.helpers import ROOT

PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if "```python" in page.read_text()]


def run(code):
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)


def test_importing_loads_neither_ax_nor_plotly_and_leaves_global_state_alone():
    run(
        "import sys, warnings, botorch, numba, torch\n"
        "import scipy.sparse, scipy.special  # each adds a warning filter of its own\n"
        "def state(): return (torch.get_default_dtype(), torch.get_num_threads(), torch.get_rng_state().tolist(),"
        " list(warnings.filters))\n"
        "before = state()\n"
        "import botorch_mmbo.baselines, botorch_mmbo.table\n"
        "from botorch_mmbo import *\n"
        "assert state() == before\n"
        "assert not {'ax', 'plotly'} & set(sys.modules)"
    )


def test_the_ax_layer_imports_without_axclient():
    run("import sys; sys.modules['ax.service.ax_client'] = None; import botorch_mmbo.ax")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_in_the_docs_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code = "\n".join(re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL))
    exec(compile(code, page.name, "exec"), {"__name__": "example"})


def test_the_demo(tmp_path, capsys):
    runpy.run_path(ROOT / "examples" / "vehicle_safety.py")["main"](tmp_path / "demo.html", 3)
    volumes = [float(text) for text in re.findall(r"hypervolume ([\d.]+)", capsys.readouterr().out)]
    assert volumes[0] < 200 < volumes[2]
    assert "Measured, on the front" in (tmp_path / "demo.html").read_text()
