PYTHON ?= python3
REPLICATES ?= 200
BIN := .venv/bin
READY := .venv/installed

# Without bytecode, every process that a test starts would parse pandas and SciPy again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint calibrate faults fuzz bench docs figures

demo: .venv/runnable
	@$(BIN)/epilatent fit households example:tecumseh --seed 1

test: $(READY)
	$(BIN)/pytest -n auto --dist worksteal -m "quick or not (calibration or slow)"

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

calibrate: $(READY)
	rm -f .venv/calibrations
	EPILATENT_REPLICATES=$(REPLICATES) EPILATENT_CALIBRATIONS=.venv/calibrations \
		$(BIN)/pytest -n auto --dist worksteal -m "calibration or slow" -rP
	$(BIN)/python docs/calibrations.py .venv/calibrations

faults: $(READY)
	$(BIN)/python -m tests.geweke.faults $(ONLY)
	$(BIN)/python -m tests.geweke.least_bias $(ONLY)

fuzz: $(READY)
	for kind in tables dates distributions; do $(BIN)/python -m tests.tables.fuzz $$kind 600 || exit 1; done

bench: $(READY)
	$(BIN)/python -m benchmarks $(ONLY)

docs: $(READY)
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --quiet
	@echo "Open site/index.html"

figures: $(READY)
	$(BIN)/python -m docs.figures $(ONLY)

.venv/runnable: pyproject.toml
	@echo "Installing epilatent in .venv" >&2
	@$(PYTHON) -m venv .venv
	@$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile --editable ".[dev]"
	touch $@ .venv/runnable
