PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
DEMO_DIR ?= demo

.PHONY: demo test test-slow lint bench

# One stamp per set of extras, so that the demo does not wait for the test tools.
$(VENV)/.base: setup.cfg
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.extra-%: $(VENV)/.base
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@

demo: $(VENV)/.base
	$(BIN)/gcm_tools demo $(DEMO_DIR)

test: $(VENV)/.extra-test
	$(BIN)/python -m pytest -q -n auto --dist loadfile

test-slow: $(VENV)/.extra-test
	$(BIN)/python -m pytest -q -m slow

lint: $(VENV)/.extra-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.extra-bench
	$(BIN)/python -m benchmarks $(ONLY)
