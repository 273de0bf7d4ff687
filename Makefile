PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
EXTENSION := python/ngsfix/_core.abi3.so
DEMO := build/demo
WHEEL_TOOLS := build/wheel-tools
PROCESSORS ?= x86_64 aarch64

.PHONY: build demo test test-python test-rust lint lint-python lint-rust format wheels check-wheels clean

build: $(EXTENSION)

$(VENV)/ready: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ $(EXTENSION)

$(EXTENSION): $(VENV)/ready Cargo.toml Cargo.lock $(shell find rust/src -name '*.rs')
	$(BIN)/pip install --quiet --no-deps --editable .
	touch $@

demo: build
	$(BIN)/ngsfix simulate genome --length 200000 -o $(DEMO)/genome.fa --force
	$(BIN)/ngsfix simulate reads $(DEMO)/genome.fa --depth 30 -o $(DEMO)/raw --force
	$(BIN)/ngsfix correct $(DEMO)/raw/reads_1.fq -o $(DEMO)/corrected --force
	$(BIN)/ngsfix evaluate reads $(DEMO)/raw/reads_1.fq $(DEMO)/corrected/reads_1.fq $(DEMO)/raw/truth_1.fa

test: test-python test-rust

test-python: build
	$(BIN)/pytest -q --numprocesses 2 --dist loadfile

test-rust:
	PROPTEST_RNG_SEED=1 cargo test --locked --lib

lint: lint-rust lint-python

lint-rust:
	cargo fmt --check
	PYO3_PYTHON=$(PYTHON) cargo clippy --locked --all-targets --all-features -- -D warnings

lint-python: $(VENV)/ready
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

format: $(VENV)/ready
	cargo fmt
	$(BIN)/ruff check --fix
	$(BIN)/ruff format

$(WHEEL_TOOLS)/ready: packaging/requirements.txt
	$(PYTHON) -m venv $(WHEEL_TOOLS)
	$(WHEEL_TOOLS)/bin/pip install --quiet --requirement $<
	touch $@

wheels: $(WHEEL_TOOLS)/ready
	PATH="$(abspath $(WHEEL_TOOLS))/bin:$$PATH" packaging/build_wheels.sh $(PROCESSORS)

check-wheels:
	PYTHON=$(PYTHON) packaging/check_wheels.sh

clean:
	rm -rf $(VENV) build dist target $(EXTENSION)
