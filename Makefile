PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test lint docs benchmark

demo: $(VENV)/.installed
	$(BIN)/sirsc simulate zinihi2024 --scenario fig8b --paths 2000 --seed 1 --plot demo.png
	@echo "The plot is in demo.png"

test: $(VENV)/.installed-test
	$(BIN)/python -m pytest -q -n auto --dist worksteal

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.installed
	$(BIN)/python -c "from sirsc.errors.catalog import manual_page; print(manual_page(), end='')" > docs/errors.md
	$(BIN)/python docs/generate_papers.py

benchmark: $(VENV)/.installed-benchmark
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@
