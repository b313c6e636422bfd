PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-slow lint benchmark docs

demo: $(VENV)/.has-test
	$(BIN)/storagectl run configs/first-run.yaml

test: $(VENV)/.has-test
	$(BIN)/pytest --numprocesses 2

# The long tests are neighbours, so a worker that runs out must take from the other.
test-slow: $(VENV)/.has-test
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m slow

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: $(VENV)/.has-benchmark
	$(BIN)/python -m benchmarks

docs: $(VENV)/.has-test
	$(BIN)/python -m storagectl.reference > docs/spec-reference.md

$(VENV)/.has-%: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
