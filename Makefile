# Each target does its own set-up, in .venv.
PYTHON ?= python3
BIN := .venv/bin
# Installs into the environment that it is given. With UV=path/to/uv it takes a fraction of the time.
install = $(if $(UV),$(UV) pip install --python $(1)/bin/python,$(1)/bin/pip install) --quiet

.PHONY: demo test test-long test-newest lint kafka stack chaos bench docs site

demo: .venv/.installed-base
	$(BIN)/tailwatch demo $(ARGS)

# Many tests wait on a broker or a worker, so there are more processes than a small machine has cores.
# Files go out in their own order, which has those that wait longest first.
test: .venv/.installed-dev
	$(BIN)/pytest -n 3 --dist loadfile --no-loadscope-reorder -m "not long" $(ARGS)

test-long: .venv/.installed-dev
	$(BIN)/pytest -m long $(ARGS)

# TLS, logins and a whole worker, under the newest Python that is installed.
test-newest: .local/newest/.installed
	.local/newest/bin/pytest tests/agents/test_security.py

.local/newest/.installed: pyproject.toml
	"$$(.ci/newest-python)" -m venv $(@D)
	$(call install,$(@D)) --editable . hypothesis pytest pytest-timeout tomli-w
	@touch $@

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

kafka:
	$(PYTHON) deploy/kafka/broker.py $(ARGS)

stack: .venv/.installed-base
	$(BIN)/python -m deploy.stack $(ARGS)

chaos: .venv/.installed-dev
	$(BIN)/python -m tests.chaos $(ARGS)

bench: .venv/.installed-dev .local/peers/.installed
	$(BIN)/python -m benchmarks.refit
	$(BIN)/python -m benchmarks.engine
	$(BIN)/python -m benchmarks.memory
	$(BIN)/python -m benchmarks.scrape
	$(BIN)/python -m benchmarks.streaming $(ARGS)
	$(BIN)/python -m benchmarks.marks
	$(BIN)/python -m benchmarks.what_if
	$(BIN)/python -m benchmarks.options

# Quix Streams pins other versions of libraries that Tailwatch uses, so it is installed apart.
.local/peers/.installed:
	$(PYTHON) -m venv $(@D)
	$(call install,$(@D)) quixstreams aiokafka
	@touch $@

# Rewrites the settings page, the events' schemas, the dashboards and the Prometheus operator's rules.
docs: .venv/.installed-dev
	$(BIN)/python -m tests.docs.settings_page
	$(BIN)/python -m tests.docs.event_schemas
	$(BIN)/python -m deploy.grafana.build
	$(BIN)/python -m deploy.kubernetes.rules

# The manual, in site/index.html. A broken link or any other warning fails the build.
site: .venv/.installed-dev
	$(BIN)/zensical build --strict --clean

# Stores today's formats in tests/released, which is to be done just before a release.
fixtures: .venv/.installed-dev
	$(BIN)/python -m tests.released.store_state

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Tailwatch needs Python 3.11 or later; try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.installed-%: pyproject.toml | $(BIN)/python
	@echo "Installing into .venv, which takes a minute or two."
	$(call install,.venv) --editable '.$(if $(filter base,$*),,[$*])'
	@touch $@
