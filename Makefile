PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: run test lint types bench

$(INSTALLED): pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@

run: RUN := runs/$(shell date +%Y%m%d-%H%M%S)
run: $(INSTALLED)
	$(BIN)/python train.py --out $(RUN)
	$(BIN)/python evaluate.py --policy $(RUN) --market day-ahead --data typical --out $(RUN)-typical-days

test: $(INSTALLED)
	$(BIN)/python -m pytest --numprocesses 2

lint: types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

types: $(INSTALLED)
	mkdir -p .venv/packages
	for name in agents baselines benchmark; do ln -sfn ../../$$name .venv/packages/vpp_$$name; done
	$(BIN)/mypy

bench: $(INSTALLED)
	$(BIN)/python -m vpp_benchmark.speed
