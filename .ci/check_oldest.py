"""Run the tests with each dependency at its lower bound. That torch comes with CUDA, so it takes several GB.

The first argument is a folder for the environment. The rest go to pytest.
"""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
# Unpinned, since their newest releases need newer dependencies.
FOR_TESTS = [
    "distributed",
    "matplotlib",
    "moocore",
    "optuna",
    "pymoo",
    "pytest",
    "pytest-xdist",
    "submitit",
]

project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
# The page is left out, since NiceGUI needs a newer Jinja and pydantic. `make test-slow` has NiceGUI at its lower bound.
wanted = project["dependencies"] + project["optional-dependencies"]["sql"]
oldest = [re.sub(r">=([^,]*).*", r"==\1", requirement) for requirement in wanted]

folder = Path(sys.argv[1]).resolve()
python = folder / "bin" / "python"
subprocess.run([sys.executable, "-m", "venv", folder], check=True)
subprocess.run([python, "-m", "pip", "install", "--quiet", *oldest, *FOR_TESTS, "-e", ROOT], check=True)
path = f"{python.parent}{os.pathsep}{os.environ['PATH']}"
environment = os.environ | {"PATH": path, "OMP_NUM_THREADS": "1", "NUMBA_CACHE_DIR": str(folder / "kernels")}
command = [python, "-m", "pytest", "--ignore", "tests/app", *sys.argv[2:]]
sys.exit(subprocess.run(command, cwd=ROOT, env=environment).returncode)
