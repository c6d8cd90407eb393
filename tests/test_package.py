import ast
import doctest
import importlib
import inspect
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib
from collections import Counter
from pathlib import Path

import pytest

from botorch_mmbo.cli import main
from botorch_mmbo.table import suggest
from tests.helpers import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
PACKAGE = ROOT / "botorch_mmbo"
SOURCES = {path.relative_to(PACKAGE): path.read_text() for path in sorted(PACKAGE.rglob("*.py"))}


def run(code):
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)


@pytest.mark.slow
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


@pytest.mark.slow
def test_the_ax_layer_imports_without_axclient():
    run("import sys; sys.modules['ax.service.ax_client'] = None; import botorch_mmbo.ax")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def pages_with(language):
    return pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, language)], ids=lambda p: p.name)


@pytest.fixture
def beside_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")


@pytest.mark.slow
@pages_with("python")
@pytest.mark.filterwarnings("ignore:Every run so far has the same value of `oven`")
@pytest.mark.usefixtures("little_effort")
def test_examples_in_the_docs_run(page, beside_examples):
    exec(compile("\n".join(blocks(page, "python")), page.name, "exec"), {"__name__": "example"})


@pytest.mark.slow
@pages_with("console")
@pytest.mark.usefixtures("little_effort")
def test_commands_in_the_docs_run(page, beside_examples):
    for text in blocks(page, "toml"):
        if name := re.match(r"# (\S+\.toml)", text):
            Path(name[1]).write_text(text)
    commands = re.findall(r"^\$ (mmbo|python) (.*)", "".join(blocks(page, "console")), re.MULTILINE)
    assert commands
    for program, arguments in commands:
        words = shlex.split(arguments)
        assert (main(words) if program == "mmbo" else subprocess.call([sys.executable, *words])) == 0


@pages_with("toml")
@pytest.mark.usefixtures("little_effort")
def test_space_files_in_the_docs_work(page, beside_examples):
    for text in blocks(page, "toml"):
        assert len(suggest("examples/simulated_coupling.csv", space=tomllib.loads(text), batch_size=3).batch) == 3


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_in_the_docs_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / (file or page.name)
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


@pytest.mark.parametrize("suffix", ["", ".ax", ".baselines", ".plots", ".table"])
def test_the_reference_has_every_public_name_and_argument(suffix):
    module = importlib.import_module(f"botorch_mmbo{suffix}")
    section = (ROOT / "docs" / "reference.md").read_text().split(f"## `{module.__name__}`\n")[1].split("\n## ")[0]
    entries = dict(re.findall(r"^### `(\w+)`\n(.*?)(?=^### |\Z)", section, re.MULTILINE | re.DOTALL))
    assert sorted(entries) == sorted(module.__all__)
    for name in entries.keys() - {"Suggestion", "TableWarning"}:  # users make neither
        arguments = inspect.signature(getattr(module, name)).parameters.values()
        named = {argument.name for argument in arguments if argument.kind is not argument.VAR_KEYWORD}
        assert not named - set(re.findall(r"\w+", entries[name])), name


@pytest.mark.slow
def test_the_demo(tmp_path, capsys):
    runpy.run_path(ROOT / "examples" / "vehicle_safety.py")["main"](tmp_path / "demo.html", 3)
    volumes = [float(text) for text in re.findall(r"hypervolume ([\d.]+)", capsys.readouterr().out)]
    assert volumes[0] < 200 < volumes[2]
    assert "Measured, on the front" in (tmp_path / "demo.html").read_text()


def test_one_module_holds_every_use_of_axs_private_names():
    private = re.compile(r"(?<!self)(?<!botorch_mmbo)\._[a-z]")
    users = [path for path, text in SOURCES.items() if path.is_relative_to("ax") and private.search(text)]
    assert users == [Path("ax/internals.py")]


def test_no_two_classes_share_a_name():
    nodes = (node for text in SOURCES.values() for node in ast.walk(ast.parse(text)))
    counts = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert "Problem" in counts and not [name for name, count in counts.items() if count > 1]


def test_examples_in_docstrings_give_what_they_show():
    paths = [path.with_suffix("") for path, text in SOURCES.items() if ">>> " in text]
    names = [".".join([PACKAGE.name, *path.parts]).removesuffix(".__init__") for path in paths]
    results = [doctest.testmod(importlib.import_module(name), verbose=False) for name in names]
    assert results and all(result.attempted and not result.failed for result in results)
