PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
EXAMPLES := examples/strict.json examples/pairwise.json examples/ties.json

.PHONY: run test lint soak bench clean

run: $(VENV)/.installed ## Clear the examples through the real service, and write a report
	@$(BIN)/clearing run $(EXAMPLES)
	@mkdir -p build
	@$(BIN)/clearing report examples/ties.json --output build/report.html

test: $(VENV)/.installed-dev
	$(BIN)/pytest $(PYTEST_FLAGS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

soak: $(VENV)/.installed-dev ## 5,000 snapshots through 50 kills
	$(BIN)/python -m tests.soak $(SOAK_FLAGS)

bench: $(VENV)/.installed ## Beside the peers; see docs/benchmarks.md
	@$(BIN)/python -m compileall -q clearing workers # as installing does
	$(BIN)/python -m benchmarks $(BENCH_FLAGS)

clean:
	rm -rf $(VENV) build

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "clearing needs Python 3.11 or later: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	@echo "Installing clearing into $(VENV)"
	@$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	@echo "Installing clearing and its development tools into $(VENV)"
	@$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $@ $(VENV)/.installed
