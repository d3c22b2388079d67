PYTHON ?= python3
REPLICATES ?= 500
BIN := .venv/bin
READY := .venv/installed

.PHONY: demo test lint calibrate bench

demo: $(READY)
	$(BIN)/epilatent fit households example:tecumseh

test: $(READY)
	$(BIN)/pytest -n auto --dist worksteal -m "quick or not calibration"

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

calibrate: $(READY)
	EPILATENT_REPLICATES=$(REPLICATES) $(BIN)/pytest -n auto --dist worksteal -m calibration -rP

bench: $(READY)
	$(BIN)/python -m benchmarks $(ONLY)

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@
