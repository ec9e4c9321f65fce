# Each target first installs sapflow into a virtual environment in .venv.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
LOWEST ?= build/lowest

.PHONY: demo test test-lowest lint bench validate validate-opinion validate-r

demo: $(VENV)/installed
	$(BIN)/sapflow run examples/sedation/plan.yaml --out results

test: demo $(VENV)/installed-dev
	PATH="$(abspath $(BIN)):$$PATH" OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 8

# The tests of reading files, with the oldest version of each dependency that pyproject.toml permits.
test-lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python tests/lowest_versions.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install --quiet --disable-pip-version-check --constraint $(LOWEST)/constraints.txt \
		--editable '.[all]' hypothesis openpyxl pytest xlwt
	$(LOWEST)/bin/pytest -q tests/data

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/installed-dev
	$(BIN)/python -m benchmarks

validate: $(VENV)/installed-dev
	$(BIN)/python -m validation

# These two take the examples, or other plans: make validate-r PLANS='mine/*.yaml'
validate-opinion: $(VENV)/installed-dev
	$(BIN)/python -m validation.second_opinion $(PLANS)

# Needs R: see docs/second-opinion.md.
validate-r: $(VENV)/installed-dev
	$(BIN)/python -m validation.r_script $(PLANS)

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/installed-dev: $(VENV)/installed
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@
