PYTHON ?= python3
BIN := .venv/bin
DEMO ?= out/demo
# Two test processes share two cores, so their libraries' own threads would only wait for each other.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 --dist loadfile

.PHONY: demo test quick lint docs bench install messages

install: .venv/installed-dev

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "radkit needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e .
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[dev]"
	touch .venv/installed $@

demo: .venv/installed
	$(BIN)/radkit demo -o $(DEMO)

test: install
	$(PYTEST)

quick: install
	$(PYTEST) -m quick

# The gallery shows the demo's figures.
docs: install
	test -s $(DEMO)/index.html || $(BIN)/radkit demo -o $(DEMO)
	RADKIT_DEMO=$(DEMO) $(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs out/docs
	@echo "The manual is out/docs/index.html"

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

messages: install
	$(BIN)/python -m tests.messages

bench: install
	$(BIN)/python -m benchmarks $(ONLY)
