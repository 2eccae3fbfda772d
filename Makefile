PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready
# Whole files go to each worker, so that a file's fits are made once.
PYTEST := $(BIN)/python -m pytest -n 2 --dist loadfile

export OPENBLAS_NUM_THREADS := 1

.PHONY: demo test test-quick test-slow lint manual notebooks

demo: $(READY)
	$(BIN)/python examples/demo.py build/demo.png

test: $(READY)
	$(PYTEST)

test-quick: $(READY)
	$(PYTEST) -m "quick and not slow"

test-slow: $(READY)
	$(PYTEST) --dist load -m slow

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

manual: $(READY)
	$(BIN)/sphinx-build -q -W -E -c docs -d build/doctrees . build/manual

notebooks: $(READY)
	$(BIN)/python notebooks/run.py

$(READY): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
