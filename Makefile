# Each target first makes .venv and installs the pinned versions, if that has not been done.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install

.PHONY: run test test-quick test-long lint manual install

run: install
	$(BIN)/kedro run

# Workers often wait for a disk or a server, so it takes three to fill two cores. Numerical libraries get one thread each.
test: install
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 3 --dist loadfile

# The tests that train nothing and start no server, in about a minute.
test-quick: install
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 tests/unit

# What is too long for CI: thirty nights, twenty kills, and the services of the compose file.
test-long: install
	EVERY_NIGHT=1 $(BIN)/pytest tests/integration/pipelines/test_nights.py
	$(BIN)/python tests/mayhem.py
	$(BIN)/python tests/deployment.py

# It fails on a broken link.
manual: install
	$(BIN)/mkdocs build

lint: manual
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: .venv/installed

# PyTorch goes first and by exact version, so that pip takes a CPU build wherever one is offered.
.venv/installed: requirements.txt pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet $$(grep '^torch==' requirements.txt)
	$(INSTALL) --quiet --constraint requirements.txt --editable '.[dev]'
	touch $@
