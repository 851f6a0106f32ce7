# Each target makes the environment that it needs. PYTHON is any Python from 3.11 on.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The tested versions, where there is a list for this Python; otherwise the newest.
PINS := $(wildcard constraints/$(shell $(PYTHON) -c "import sys; print('%d.%d' % sys.version_info[:2])").txt)
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check $(addprefix -c ,$(PINS))

.PHONY: demo test docs-test native-off-test lint manual notebooks wheel-test

demo: $(VENV)/installed
	$(BIN)/bayesreserve demo --out out/demo

# A file's tests share their fits, so each file stays in one process.
test: $(VENV)/installed-dev
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile

manual: $(VENV)/installed-dev
	$(BIN)/mkdocs build

docs-test: manual
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/python -m pytest --numprocesses 2 --dist loadfile \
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

wheel-test: $(VENV)/installed-dev
	set -e; work=$$(mktemp -d); trap 'rm -rf "$$work"' EXIT; \
	$(BIN)/python -m build --wheel --outdir "$$work" . > "$$work/build.log"; \
	$(PYTHON) -m venv "$$work/env"; \
	"$$work/env/bin/python" -m pip install --quiet --disable-pip-version-check $(addprefix -c ,$(PINS)) "$$work"/*.whl; \
	cd "$$work"; env/bin/bayesreserve demo --out out; test -s out/results.json; test -s out/report.html

$(BIN)/python:
	@$(PYTHON) -c "import sys; sys.exit('Python 3.11 or later is needed: make PYTHON=python3.11' if sys.version_info < (3, 11) else 0)"
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml $(PINS) | $(BIN)/python
	@echo "Installing bayesreserve into $(VENV); the first time takes a few minutes."
	$(INSTALL) -e .
	@touch $@

$(VENV)/installed-dev: pyproject.toml $(PINS) | $(BIN)/python
	@echo "Installing bayesreserve and its test tools into $(VENV)."
	$(INSTALL) -e ".[dev]"
	@touch $@ $(VENV)/installed
