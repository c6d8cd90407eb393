"""Install a built wheel, and this repository's git URL, and run each away from the checkout.

The runs have no compiler on their PATH and cannot write beside the installed files.
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

ROOT = Path(__file__).resolve().parents[1]
OPTIONS = "--maximize yield --minimize cost --report report.html"
PROGRAM = """
import sys
import botorch_mmbo
assert botorch_mmbo.__file__.startswith(sys.argv[1]), botorch_mmbo.__file__
from ax.api.client import Client
from ax.api.configs import RangeParameterConfig
from botorch_mmbo.ax import mmbo_strategy, run_batches

client = Client()
client.configure_experiment([RangeParameterConfig(name, (0.0, 1.0), "float") for name in "ab"])
client.configure_optimization("y, -z")
client.set_generation_strategy(mmbo_strategy(6, seed=0))
volumes = run_batches(client, lambda p: {"y": p["a"], "z": p["a"] ** 2 + p["b"]}, 2, progress=False)
assert volumes[1] > volumes[0]

import torch
from botorch.models import SingleTaskGP
from botorch_mmbo import optimize_batch, qEHIR

X = torch.rand(8, 2, generator=torch.Generator().manual_seed(0)).double()
batch, value = optimize_batch(qEHIR(SingleTaskGP(X, X), [0.0, 0.0], X), torch.tensor([[0, 0], [1, 1]]).double(), 4)
assert batch.shape == (4, 2) and value > 0
"""


def pip(*arguments: str | Path) -> None:
    subprocess.run([sys.executable, "-m", "pip", "--quiet", *arguments, "--no-deps"], check=True)


def first_screen(site: Path, scratch: Path, environment: dict[str, str]) -> str:
    command = [site / "bin" / "mmbo", "app", "campaign", "--no-browser"]
    with subprocess.Popen(command, cwd=scratch, env=environment, stderr=subprocess.PIPE, text=True) as server:
        try:
            address = re.search(r"http://\S+", line := server.stderr.readline())
            assert address, line + server.stderr.read()
            return build_opener(ProxyHandler({})).open(address[0], timeout=120).read().decode()
        finally:
            server.kill()


def check(source: str | Path, scratch: Path, home_is_writable: bool) -> None:
    site, home = scratch / "site", scratch / "home"
    pip("install", source, "--no-compile", "--target", site)
    assert (site / "botorch_mmbo" / "py.typed").exists()
    # Root ignores permissions, so a file also stands where each cache folder would go.
    for package in site.rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    subprocess.run(["chmod", "-R", "a-w", site], check=True)
    (home.mkdir if home_is_writable else home.touch)()
    environment = {"PATH": os.devnull, "HOME": str(home), "PYTHONPATH": str(site)}
    run = subprocess.run([sys.executable, "-c", PROGRAM, site], cwd=scratch, env=environment, capture_output=True)
    suggest = [site / "bin" / "mmbo", "suggest", ROOT / "examples" / "simulated_coupling.csv", *OPTIONS.split()]
    command = subprocess.run(suggest, cwd=scratch, env=environment, capture_output=True)
    screen = first_screen(site, scratch, environment)
    subprocess.run(["chmod", "-R", "u+w", site], check=True)
    for finished in (run, command):
        assert finished.returncode == 0, finished.stderr.decode()
    assert len(command.stdout.splitlines()) == 9 and "Recommended recipes" in (scratch / "report.html").read_text(
        "utf-8"
    )
    assert all(part in screen for part in ("<title>Start: campaign", ".plate td", "function startAt"))
    assert b"compiling its kernels" in run.stderr
    assert not home_is_writable or any(home.rglob("*.nbi")), "the kernels were not cached"
    print(f"Installed and ran {source}")


with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as other:
    pip("wheel", ROOT, "--wheel-dir", one)
    check(next(Path(one).glob("*.whl")), Path(one), home_is_writable=True)
    check(f"git+{ROOT.as_uri()}", Path(other), home_is_writable=False)
