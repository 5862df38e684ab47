# Each target makes the virtual environment that it needs.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST := $(VENV)-lowest
PYTEST_FLAGS := -q -n auto --maxprocesses 4 --dist loadfile
QGIS_AND_MANUAL := tests/qgis_plugin tests/test_docs.py
LIBRARY := $(addprefix --ignore ,$(QGIS_AND_MANUAL))

.PHONY: demo test test-slow test-lowest lint docs qgis-plugin

demo: $(VENV)/.base
	$(BIN)/pp-dhsizing design gis_samples/schutterwald/streets.shp \
		gis_samples/schutterwald/buildings.geojson --plant gis_samples/schutterwald/plant.geojson \
		--study gis_samples/schutterwald/study.toml --out demo

# A new environment gets the newest pandapipes, and test-lowest the oldest that is allowed.
test: $(VENV)/.test
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest $(PYTEST_FLAGS) $(LIBRARY) -m "not slow"

test-slow: $(VENV)/.test
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest $(PYTEST_FLAGS) $(LIBRARY) -m slow
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest $(PYTEST_FLAGS) $(QGIS_AND_MANUAL)

# The tests on the lower bounds of pyproject.toml. Old libraries call what newer ones deprecate,
# and the manual is generated with the newest.
test-lowest: $(LOWEST)/.test
	OPENBLAS_NUM_THREADS=1 $(LOWEST)/bin/pytest $(PYTEST_FLAGS) $(LIBRARY) \
		-W ignore::DeprecationWarning -W ignore::PendingDeprecationWarning

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.dev
	$(BIN)/mkdocs build --strict

qgis-plugin: $(VENV)/.base
	$(BIN)/python qgis_plugin/build.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.test $(VENV)/.dev: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

# pip cannot resolve to the lowest versions; uv can. They have wheels for Python 3.11.
$(LOWEST)/.test: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python -m pip install --quiet uv
	$(LOWEST)/bin/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct \
		--editable ".[test]"
	touch $@
