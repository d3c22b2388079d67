PYTHON ?= python3
BIN := .venv/bin
READY := .venv/installed

.PHONY: demo test lint calibrate bench

demo: $(READY)
	$(BIN)/epilatent fit households example:tecumseh

test: $(READY)
	$(BIN)/pytest -n auto --dist worksteal

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

calibrate: $(READY)
	EPILATENT_REPLICATES=500 $(BIN)/pytest -n auto --dist worksteal -m calibration -rP

bench: $(READY)
	$(BIN)/python -m benchmarks $(ONLY)

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@
