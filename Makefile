# Each target makes the environment that it needs. PYTHON is any Python from 3.11 on.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The tested versions, where there is a list for this Python; otherwise the newest.
PINS := $(wildcard constraints/$(shell $(PYTHON) -c "import sys; print('%d.%d' % sys.version_info[:2])").txt)
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check $(addprefix -c ,$(PINS))
# A file's tests share their fits, so each file stays in one process.
PYTEST := $(BIN)/python -m pytest --numprocesses 2 --dist loadfile
# A file or more for each layer, from the reader to the margins.
QUICK := tests/test_triangle.py tests/test_curve.py tests/reading/test_triangles.py \
	tests/reading/test_cases.py tests/classical/test_chain_ladder.py tests/models/test_mack.py \
	tests/runoff/test_stratification.py tests/copulas/test_families.py tests/copulas/test_coupling.py \
	tests/capital/test_papers.py

.PHONY: demo workbench quick-test test slow-test docs-test native-off-test lint manual notebooks wheel-test

demo: $(VENV)/installed
	$(BIN)/bayesreserve demo --out out/demo

workbench: $(VENV)/installed-workbench
	$(BIN)/bayesreserve workbench bayesreserve/samples/demo.toml

quick-test: $(VENV)/installed-dev
	$(PYTEST) -m "not slow" $(QUICK)

test: $(VENV)/installed-dev
	$(PYTEST) -m "not slow"

slow-test: $(VENV)/installed-dev
	$(PYTEST) -m slow

manual: $(VENV)/installed-dev
	$(BIN)/mkdocs build

docs-test: manual
	PATH="$(abspath $(BIN)):$$PATH" $(PYTEST) \
		--no-loadscope-reorder --nbmake --nbmake-timeout=900 --doctest-modules \
		--ignore bayesreserve/__main__.py tests/manual.py notebooks bayesreserve

native-off-test: $(VENV)/installed-dev
	$(BIN)/python -m pytest tests/without_native.py

notebooks: $(VENV)/installed-dev
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/jupyter execute --inplace notebooks/*.ipynb

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel-test:
	set -e; work=$$(mktemp -d); trap 'rm -rf "$$work"' EXIT; \
	$(PYTHON) -m venv "$$work/env"; \
	"$$work/env/bin/python" -m pip wheel --quiet --disable-pip-version-check --no-deps --wheel-dir "$$work" .; \
	"$$work/env/bin/python" -m pip install --quiet --disable-pip-version-check --only-binary :all: \
		$(addprefix -c ,$(PINS)) "$$work"/*.whl; \
	cd "$$work"; env/bin/bayesreserve demo --out out; test -s out/results.json; test -s out/report.html; \
	env/bin/bayesreserve workbench 2>&1 | grep -q 'Install the extra'; \
	env/bin/python -m pip install --quiet --disable-pip-version-check --only-binary :all: \
		$(addprefix -c ,$(abspath $(PINS))) "$$(echo *.whl)[workbench]"; \
	env/bin/python -P "$(CURDIR)/tests/ui/from_wheel.py"

$(BIN)/python:
	@$(PYTHON) -c "import sys; sys.exit('Python 3.11 or later is needed: make PYTHON=python3.11' if sys.version_info < (3, 11) else 0)"
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml $(PINS) | $(BIN)/python
	@echo "Installing bayesreserve into $(VENV); the first time takes a few minutes."
	$(INSTALL) -e .
	@touch $@

$(VENV)/installed-workbench: pyproject.toml $(PINS) | $(BIN)/python
	@echo "Installing bayesreserve and its workbench into $(VENV); the first time takes a few minutes."
	$(INSTALL) -e ".[workbench]"
	@touch $@ $(VENV)/installed

$(VENV)/installed-dev: pyproject.toml $(PINS) | $(BIN)/python
	@echo "Installing bayesreserve and its test tools into $(VENV)."
	$(INSTALL) -e ".[dev]"
	@touch $@ $(VENV)/installed $(VENV)/installed-workbench
