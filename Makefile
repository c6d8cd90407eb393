PYTHON ?= python3
VENV ?= .venv
READY := $(VENV)/.ready
# BoTorch looks for ninja on the PATH.
export PATH := $(abspath $(VENV))/bin:$(PATH)

.PHONY: demo test test-slow test-oldest lint check-install tutorials benchmark campaigns

demo: $(READY)
	$(VENV)/bin/python examples/vehicle_safety.py

# The padding keeps glibc from handing back memory that the next tensor needs, which saves 5% of the time.
PYTEST := OMP_NUM_THREADS=1 MALLOC_TOP_PAD_=268435456 $(VENV)/bin/pytest -n auto --maxprocesses 4

# MMBO_SEED_SHIFT=1, 2, ... runs them on other seeds.
test: $(READY)
	$(PYTEST) -m "not slow"

# Clusters, kills, new processes, benchmarks, the examples in the docs, and the page, which needs Chromium or Chrome.
test-slow: $(READY)
	$(PYTEST) -m slow

# Both kinds of test.
test-oldest: $(READY)
	$(VENV)/bin/python .ci/check_oldest.py $(VENV)-oldest -n auto --maxprocesses 4

lint: $(READY)
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports

check-install: $(READY)
	$(VENV)/bin/python .ci/check_install.py

# Runs the notebooks. SAVE=1 also stores their outputs.
tutorials: $(READY)
	$(VENV)/bin/python tutorials/run.py $(if $(SAVE),--save)

# Measures what is missing from benchmarks/results. FRESH=1 measures everything again.
benchmark: $(READY)
	$(VENV)/bin/python -m benchmarks $(if $(FRESH),--fresh)

# The same for whole campaigns and the paper's experiments. The peers' runs are always kept.
campaigns: $(READY)
	$(VENV)/bin/python -m benchmarks.campaigns $(if $(FRESH),--fresh)

$(READY): pyproject.toml requirements-dev.txt
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/pip install --quiet $$(grep '^torch==' requirements-dev.txt)
	$(VENV)/bin/pip install --quiet -r requirements-dev.txt -e .
	touch $@
