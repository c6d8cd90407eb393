import argparse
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

from botorch_mmbo.acquisition.qehir import QLOGNEHVI_ARGUMENTS
from botorch_mmbo.cli import _parser, main
from botorch_mmbo.table import Suggestion, suggest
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


REFERENCE = (ROOT / "docs" / "reference.md").read_text()
ENTRIES = dict(re.findall(r"^### `(\w+)`\n(.*?)(?=^##|\Z)", REFERENCE, re.MULTILINE | re.DOTALL))
MODULES = [importlib.import_module(f"botorch_mmbo{suffix}") for suffix in ("", ".ax", ".baselines", ".plots", ".table")]
PUBLIC = {name: getattr(module, name) for module in MODULES for name in module.__all__}
CALLED = sorted(PUBLIC.keys() - {"Suggestion", "TableWarning"})  # users make neither


def section(heading):
    return REFERENCE.split(f"\n## {heading}\n")[1].split("\n## ")[0]


def explained(text, column=0):
    """Maps the code in that column of the tables to the last cell of its row, if that says something in words."""
    rows = [line.strip("|").split("|") for line in text.splitlines() if line.startswith("|")]
    rows = [row for row in rows if len(row) > column + 1 and len(row[-1].split()) >= 3]
    return {code: row[-1] for row in rows for code in re.findall(r"`([^`]+)`", row[column])}


def explained_arguments(name):
    """Those with a row in the entry, or in one whose arguments it says that it takes."""
    others = re.findall(r"takes the arguments of \[`(\w+)`\]", " ".join(ENTRIES[name].split()))
    return set(explained(ENTRIES[name])).union(*map(explained_arguments, others))


def arguments_of(function):
    arguments = inspect.signature(function).parameters.values()
    return {argument.name for argument in arguments if argument.kind is not argument.VAR_KEYWORD} - {"self"}


@pytest.mark.parametrize("module", MODULES, ids=lambda module: module.__name__)
def test_the_reference_has_every_public_name(module):
    assert sorted(re.findall(r"^### `(\w+)`", section(f"`{module.__name__}`"), re.MULTILINE)) == sorted(module.__all__)


@pytest.mark.parametrize("name", CALLED)
def test_the_reference_explains_every_argument_and_no_other(name):
    arguments = arguments_of(PUBLIC[name]) | set(QLOGNEHVI_ARGUMENTS if name == "qEHIR" else ())
    assert not arguments - explained_arguments(name)
    assert not set(filter(str.isidentifier, explained(ENTRIES[name]))) - arguments


@pytest.mark.parametrize("name", CALLED)
def test_the_reference_shows_the_true_signature(name):
    """Its `...` may stand for keyword arguments that are None by default."""
    signature = inspect.signature(PUBLIC[name])
    bare = [argument.replace(annotation=argument.empty) for argument in signature.parameters.values()]
    shown = " ".join(re.match(rf"\s*`{name}(\(.*?\))`", ENTRIES[name], re.DOTALL)[1].replace('"', "'").split())
    if "..." in shown:
        bare = [one for one in bare if one.kind is not one.KEYWORD_ONLY or one.default is not None]
    assert shown.replace(", *, ...)", ")").replace(", ...", "") == str(inspect.Signature(bare))


@pytest.mark.parametrize("name", CALLED)
def test_the_reference_has_an_example_that_calls(name):
    """`test_examples_in_the_docs_run` runs it."""
    code = "\n".join(re.findall(r"```python\n(.*?)```", ENTRIES[name], re.DOTALL))
    assert name in [ast.unparse(node.func) for node in ast.walk(ast.parse(code)) if isinstance(node, ast.Call)]


def test_the_reference_explains_every_member_of_a_suggestion():
    rows = {code.split("(")[0]: meaning for code, meaning in explained(ENTRIES["Suggestion"]).items()}
    assert sorted(rows) == [name for name in dir(Suggestion) if not name.startswith("_")]
    for name, method in inspect.getmembers(Suggestion, inspect.isfunction):
        if name in rows:
            assert arguments_of(method) <= set(re.findall(r"`(\w+)`", rows[name])), name


def test_the_reference_explains_every_command_and_option():
    parser = _parser()
    (commands,) = (action.choices for action in parser._actions if isinstance(action, argparse._SubParsersAction))
    actions = [action for one in (parser, *commands.values()) for action in one._actions]
    options = {action.option_strings[-1] if action.option_strings else action.metavar for action in actions}
    rows = [code.split() for code in explained(section("The `mmbo` command")) | explained(ENTRIES["suggest"], column=1)]
    assert not commands.keys() - {words[1] for words in rows if words[0] == "mmbo"}
    assert not options - {"COMMAND"} - {words[0] for words in rows}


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
