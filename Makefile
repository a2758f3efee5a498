PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
DEMO_DIR ?= demo
# In the default mode, a clone named gcm_bids hides the package from Python in the folder above it.
EDITABLE := --config-settings editable_mode=compat --editable
# For speed: glibc keeps freed memory, in large pages; BLAS starts no idle threads; and processes share compiled modules.
TEST_ENV := GLIBC_TUNABLES=glibc.malloc.trim_threshold=2000000000:glibc.malloc.mmap_max=0:glibc.malloc.hugetlb=1 \
	OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE=
QUICK_TESTS := -m pytest -q -n auto --dist loadfile --no-loadscope-reorder

.PHONY: demo test coverage test-slow test-seeds test-lowest test-deploy validate lint bench descriptor graphs lock

# One stamp per set of extras, so that the demo does not wait for the test tools.
$(VENV)/.base: setup.cfg
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet $(EDITABLE) .
	touch $@

$(VENV)/.extra-%: $(VENV)/.base
	$(BIN)/python -m pip install --quiet $(EDITABLE) '.[$*]'
	touch $@

demo: $(VENV)/.base
	$(BIN)/gcm_tools demo $(DEMO_DIR)

test: $(VENV)/.extra-test
	$(TEST_ENV) $(BIN)/python $(QUICK_TESTS)

# The share of the source's lines that the quick tests run.
coverage: $(VENV)/.extra-test
	$(TEST_ENV) $(BIN)/python $(QUICK_TESTS) --cov

test-slow: $(VENV)/.extra-test
	$(BIN)/python -m pytest -q -n auto --dist worksteal -m slow

# Every quick test of an error rate, on ten other random seeds.
test-seeds: $(VENV)/.extra-test
	for seed in 1 2 3 4 5 6 7 8 9 10; do \
		GCM_BIDS_TEST_SEED=$$seed $(BIN)/python -m pytest -q -n auto -m 'error_rate and not slow' || exit 1; \
	done

# The quick tests, with the lowest version of each requirement that setup.cfg allows.
test-lowest:
	$(PYTHON) -m venv --clear build/lowest
	sed -n 's/^    \([a-z0-9-]*\) >=/\1==/p' setup.cfg > build/lowest/versions.txt
	build/lowest/bin/pip install --quiet --constraint build/lowest/versions.txt $(EDITABLE) '.[test]'
	build/lowest/bin/python $(QUICK_TESTS) $(ONLY)

# Needs root, and Debian's slurm-wlm, munge, buildah and debootstrap.
test-deploy: $(VENV)/.extra-test
	$(BIN)/python -m pytest -q -m deploy

validate: $(VENV)/.extra-test
	$(BIN)/gcm_tools validate build/validation

descriptor: $(VENV)/.base
	$(BIN)/python -m gcm_bids.cli.descriptor > boutiques.json

graphs: $(VENV)/.base
	$(BIN)/python workflows/draw_graphs.py

lock:
	$(PYTHON) -m venv --clear build/lock
	build/lock/bin/pip install --quiet '.[dwi]'
	build/lock/bin/pip freeze --exclude gcm_bids > requirements.lock

lint: $(VENV)/.extra-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.extra-bench
	$(BIN)/python -m benchmarks $(ONLY)
