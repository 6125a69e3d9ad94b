PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --prefer-binary --editable

.PHONY: demo test benchmarks results

demo: .venv/installed
	$(BIN)/uqctmc run studies/retrofit/retrofit.toml
	$(BIN)/uqctmc run studies/laquila/three-state.toml
	$(BIN)/uqctmc run studies/laquila/five-state.toml

test: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

benchmarks: .venv/installed-benchmark
	for name in solver study simulation sensitivity aftershocks sequences function consequences observations portfolio large startup; do \
		$(BIN)/python benchmarks/$$name.py || exit; \
	done

results: .venv/installed
	$(BIN)/python studies/paper/reproduce.py --keep results
	$(BIN)/python studies/retrofit/figure.py results/decision.png

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(INSTALL) .
	touch $@

.venv/installed-%: .venv/installed
	$(INSTALL) ".[$*]"
	touch $@
