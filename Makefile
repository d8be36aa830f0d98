PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready
TOOLS := .venv/tools
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: results test test-full test-oldest lint format bench validate setup

results: $(READY)
	$(BIN)/stochipm run $(ARGS)

test: $(TOOLS)
	$(BIN)/pytest -n 2 --dist loadfile $(ARGS)

# Every target at full size, and the installed package.
test-full: $(TOOLS)
	$(BIN)/pytest -m full $(ARGS)

# The same tests, with each dependency at its lower bound in pyproject.toml.
test-oldest:
	$(PYTHON) -m venv --clear .venv/oldest
	.venv/oldest/bin/python -m pip install --quiet --editable . --requirement envs/development.txt \
		$$(sed -n 's/^    "\(.*\)>=\([0-9.]*\).*/\1==\2/p' pyproject.toml)
	.venv/oldest/bin/pytest -n 2 --dist loadfile $(ARGS)

lint: $(TOOLS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

format: $(TOOLS)
	$(BIN)/ruff check --fix --select I .
	$(BIN)/ruff format .
	$(BIN)/snakefmt Snakefile workflow

bench: $(READY)
	$(BIN)/python -m benchmarks.run

validate: $(READY)
	$(BIN)/python -m validation.run $(ARGS)

setup: $(TOOLS)

$(TOOLS): $(READY) envs/development.txt
	$(BIN)/python -m pip install --quiet --requirement envs/requirements.txt --requirement envs/development.txt
	touch $@

$(READY): envs/requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --requirement envs/requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation --editable .
	$(BIN)/python -m compileall -q src
	touch $@
