PYTHON ?= python3
BIN = .venv/bin

.PHONY: paper test lint wheel-check benchmark results

paper: .venv/core
	$(BIN)/linksim run paper

test: .venv/dev
	$(BIN)/pytest -q -n auto --dist worksteal

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# A small run from the wheel, with the core dependencies alone, outside the checkout.
wheel-check: .venv/dev
	set -e; work=$$(mktemp -d); trap 'rm -rf "$$work"' EXIT; \
	$(BIN)/python -m build --wheel --outdir "$$work" . >/dev/null; \
	$(PYTHON) -m venv "$$work/env"; cd "$$work"; \
	env/bin/pip install -q --no-compile ./*.whl; \
	env/bin/linksim run paper --set count=4 --set frames=512 --set total_snr_db=20 >/dev/null; \
	test -s runs/paper/report.html

benchmark: .venv/dev
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/ldpc.py

results: .venv/core
	$(BIN)/python results/make.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[dev]"
	touch $@ .venv/core
