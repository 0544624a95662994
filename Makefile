# Every target sets up .venv first. Python 3.11 or later is all that a machine needs.
PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed

.DEFAULT_GOAL := help
.PHONY: help install up demo test trials browser lint docs simulate chaos cluster interop bench constraints

help: ## List the targets
	@sed -n 's/^\([a-z]*\):.*## /\1|/p' Makefile | awk -F '|' '{ printf "make %-12s %s\n", $$1, $$2 }'

install: $(INSTALLED) ## Set up .venv

up: $(INSTALLED) ## Run a ledger and its console on this machine; ARGS=--sample fills it
	$(BIN)/kuatia-stream up $(ARGS)

demo: $(INSTALLED) ## Watch a ledger at work on a throwaway Kafka and PostgreSQL
	$(BIN)/kuatia-stream demo

# The tests spend much of their time waiting for servers, so more processes than cores pay off.
# They start many Python processes, which PYTHONDONTWRITEBYTECODE would make compile the source each time.
PYTEST := $(BIN)/python -m compileall -q core topics kuatia_stream && $(BIN)/python -m pytest --numprocesses 3 --dist loadfile

test: $(INSTALLED) ## Run the tests, but for the long ones; ARGS goes to pytest
	$(PYTEST) -m 'not long' $(ARGS)

trials: $(INSTALLED) ## Run the long tests, most of which crash or freeze real processes
	$(PYTEST) -m long $(ARGS)

browser: $(INSTALLED) ## Try the console in a real browser; needs chromium on the PATH
	$(BIN)/python -m pytest tests/browser $(ARGS)

docs: $(INSTALLED) ## Write the generated pages of the manual anew
	$(BIN)/python docs/reference/generate.py

lint: $(INSTALLED) ## Check style, types and the direction of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

simulate: $(INSTALLED) ## Run 10,000 seeds of the crash simulation
	$(BIN)/python -m tests.simulation.run --seeds 10000 --jobs 2

chaos: $(INSTALLED) ## Run 100,000 commands through 30 faults of real processes
	$(BIN)/python -m tests.faults.chaos --commands 100000 --faults 30

cluster: $(INSTALLED) ## Try three brokers, a standby, ACLs and PgBouncer; needs pgbouncer and javac
	$(BIN)/python -m pytest --capture=no --verbose tests/cluster $(ARGS)

interop: $(INSTALLED) ## Have Go's note and tlog packages check our checkpoints and proofs; needs go
	$(BIN)/python -m pytest tests/interop $(ARGS)

bench: $(INSTALLED) ## Measure throughput and latency against pgbench
	$(BIN)/kuatia-stream bench --local

constraints: ## Pin the newest versions that pyproject.toml allows
	$(PYTHON) -m venv --clear build/pins
	build/pins/bin/python -m pip install --quiet --editable '.[dev]'
	{ echo '# The versions that the Makefile and the Dockerfile install. Written by `make constraints`.'; \
	  build/pins/bin/python -m pip freeze --exclude-editable; } > build/pins/constraints.txt
	mv build/pins/constraints.txt constraints.txt

$(INSTALLED): pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable '.[dev]'
	@! command -v micromamba >/dev/null || $(MAKE) --no-print-directory $(BIN)/postgres \
	  || echo "conda-forge's PostgreSQL could not be installed, so the wheel's will be used" >&2
	@touch $@

# The local stack prefers a PostgreSQL beside its Python to the wheel's.
$(BIN)/postgres:
	micromamba create --quiet --yes --prefix '$(CURDIR)/.venv/postgresql' --override-channels --channel conda-forge postgresql=18
	ln -s ../postgresql/bin/postgres $@

# Debian's Python may lack ensurepip. The machine's own pip can then give the environment one.
$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' \
	  || { echo 'Python 3.11 or later is needed. Name one: make PYTHON=python3.12' >&2; exit 1; }
	$(PYTHON) -m venv --without-pip .venv
	@$(BIN)/python -m ensurepip --default-pip >/dev/null 2>&1 \
	  || $(PYTHON) -m pip --python $(BIN)/python install --quiet pip \
	  || { echo 'This Python has neither ensurepip nor pip: install python3-venv' >&2; exit 1; }
