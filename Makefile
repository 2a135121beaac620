PYTHON ?= python3
VENV ?= .venv
PEER_VENV ?= .venv-peer
BASELINE := 5d144a7
BASELINE_VENV ?= .venv-$(BASELINE)
BIN := $(VENV)/bin
# conda and some shells export a HOST that is no address to listen on. From the environment, only an address counts.
HOST := $(shell echo "$$HOST" | grep -Ex '[0-9.]+|[0-9a-fA-F]*:[0-9a-fA-F:.]*|localhost' || echo 127.0.0.1)
PORT ?= 8000

.PHONY: serve test test-all openapi clients hunt fuzz soak bench

serve: $(VENV)/.service
	exec $(BIN)/sojourn serve --host $(HOST) --port $(PORT)

test: CHOSEN := not slow
test test-all: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/python -m compileall -q schemas service solvers
	@# From cold, each of these takes one core for a minute.
	$(BIN)/python -m service.worker.prepare & compiling=$$!; $(BIN)/mypy; typed=$$?; wait $$compiling && exit $$typed
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist loadfile -m '$(CHOSEN)'

openapi: $(VENV)/.service
	$(BIN)/python -m service.http.openapi > openapi.json

clients: $(VENV)/.dev
	PATH="$(abspath $(BIN)):$$PATH" sh sdk/generate.sh clients

hunt: $(VENV)/.dev
	$(BIN)/python -m tests.hunt
	$(BIN)/python -m tests.hunt.coverage
	$(BIN)/python -m tests.hunt.coverage.paced
	$(BIN)/python -m tests.hunt.coverage.fluids
	$(BIN)/python -m tests.hunt.coverage.routes

fuzz: $(VENV)/.dev
	FUZZ_EXAMPLES=200 $(BIN)/pytest -q -s tests/service/http/test_fuzz.py
	NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=$(VENV)/checked FUZZ_EXAMPLES=200 \
		$(BIN)/pytest -q tests/service/worker/traces/test_fuzz.py

soak: $(VENV)/.dev
	$(BIN)/python -m tests.soak

bench: $(VENV)/.dev $(PEER_VENV)/.peer $(BASELINE_VENV)/.baseline
	$(BIN)/python -m tests.benchmarks $(PEER_VENV)/bin/python $(BASELINE_VENV)/bin/python $(if $(TRACES),--traces "$(TRACES)")

$(VENV)/.service: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit("Sojourn needs Python 3.11 or later; name one with PYTHON=" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.dev: $(VENV)/.service
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

$(PEER_VENV)/.peer: Makefile
	$(PYTHON) -m venv $(PEER_VENV)
	$(PEER_VENV)/bin/pip install --quiet line-solver==3.0.8.0 ciw==3.2.7 dpkt==1.9.8
	touch $@

$(BASELINE_VENV)/.baseline:
	$(PYTHON) -m venv $(BASELINE_VENV)
	git archive --prefix=sojourn/ --output=$(BASELINE_VENV)/sojourn.tar.gz $(BASELINE)
	$(BASELINE_VENV)/bin/pip install --quiet $(BASELINE_VENV)/sojourn.tar.gz
	touch $@
