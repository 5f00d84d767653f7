# Each target sets up what it needs. To use another Python: make test PYTHON=python3.12 VENV=.venv-3.12
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
READY = $(VENV)/.ready

.PHONY: demo test lint notebooks docs reference examples

demo: $(READY)
	$(BIN)/bayestag run rttp-skipjack

test: $(READY)-dev
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile

lint: $(READY)-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

notebooks: $(READY)-dev
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/jupyter execute --timeout 900 notebooks/*.ipynb

# The manual, in site/index.html. A broken link fails it.
docs: $(READY)-docs
	$(BIN)/sphinx-build -q --fail-on-warning --fresh-env --conf-dir docs . site

# docs/keys.md and bayestag/__init__.pyi, after a change to a key or its docstring.
reference: $(READY)-dev
	$(BIN)/python docs/tools/reference.py

# The output under each example of the manual. It needs R, with the package posterior.
examples: $(READY)
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/python docs/tools/examples.py docs/*.md

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(READY): pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(READY)-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $(READY) $@

$(READY)-docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[docs]"
	touch $(READY) $@
