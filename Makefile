PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready
COMPILED := $(VENV)/.compiled
# Whole files go to each worker, so that a file's fits are made once.
PYTEST := $(BIN)/python -m pytest -n 2 --dist loadfile

export OPENBLAS_NUM_THREADS := 1

.PHONY: demo test test-quick test-long test-examples test-slow lint manual notebooks

demo: .venv-demo/.ready
	.venv-demo/bin/python examples/demo.py build/demo.png

test: $(COMPILED)
	$(PYTEST)

test-quick: $(COMPILED)
	$(PYTEST) -m "quick and not slow"

test-long: $(COMPILED)
	$(PYTEST) -m "long and not slow"

test-examples: $(COMPILED)
	$(PYTEST) --dist load -m examples

test-slow: $(COMPILED)
	$(PYTEST) --dist load -m slow

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

manual: $(READY)
	$(BIN)/sphinx-build -q -W -E -c docs -d build/doctrees . build/manual

notebooks: $(READY)
	$(BIN)/python notebooks/run.py

$(COMPILED): $(READY) $(shell find aftzoo/families aftzoo/numerics aftzoo/steps/kernels -name "*.py")
	$(BIN)/python -m tests.precompile
	touch $@

# pip would compile the bytecode on one core, and that of the libraries' own tests too.
$(READY): EXTRAS := [dev]
$(READY) .venv-demo/.ready: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --no-compile --editable ".$(EXTRAS)"
	-$(@D)/bin/python -m compileall -qq -j 0 -x "/tests/" $(@D)/lib
	touch $@
