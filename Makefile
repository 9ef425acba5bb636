PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: check test libraries test-oldest lint wheel-check docs examples

check: $(VENV)/.installed
	$(BIN)/dpcheck check

# Many tests start an interpreter, which would otherwise compile the source anew where bytecode is off.
test: $(VENV)/.installed-dev
	@$(BIN)/python -m compileall -q dpcheck algorithms proofs
	$(BIN)/pytest -n 2 --dist worksteal

# Adds the libraries that only the adapters' tests need. Without them, `make test` skips those.
libraries: $(VENV)/.installed-libraries

# The same tests on the oldest NumPy and Hypothesis that pyproject.toml allows.
test-oldest: $(VENV)-oldest/.installed
	@$(VENV)-oldest/bin/python -m compileall -q dpcheck algorithms proofs
	$(VENV)-oldest/bin/pytest -n 2 --dist worksteal

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

wheel-check: $(VENV)/.installed-dev
	bash .ci/wheel-check $(BIN)/python $(WHEEL_PYTHON)

docs: $(VENV)/.installed-dev
	$(BIN)/python docs/reference.py

examples:
	$(MAKE) -C examples PYTHON=$(PYTHON)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"dpcheck needs Python 3.11 or newer: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	@touch $@ $(VENV)/.installed

$(VENV)/.installed-libraries: $(VENV)/.installed-dev
	$(BIN)/python -m pip install --quiet torch==2.13.0 diffprivlib==0.6.6 scikit-learn==1.7.2 \
		opendp==0.16.0 pipeline-dp==0.3.1 opacus==1.6.0 pyarrow
	@touch $@

$(VENV)-oldest/.installed: pyproject.toml
	$(PYTHON) -m venv --clear $(@D)
	$(@D)/bin/python -m pip install --quiet --editable '.[test]' \
		'numpy==1.26.*' 'hypothesis==6.131.0' 'pandas==2.*'
	@touch $@
