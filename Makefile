PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
PIP_INSTALL := -m pip install --quiet --constraint constraints.txt
# With worksteal, a file's tests stay together and share their fixtures.
PYTEST := -m pytest --numprocesses 2 --dist worksteal
EXAMPLES := examples/integrations
INTEGRATIONS := integrations-hourly integrations-spot integrations-intraday
# Ray accepts work from anyone who can reach it, so it runs in a network that has only loopback (Linux).
ISOLATED ?= unshare --net --map-root-user sh -c 'ip link set lo up && exec "$$@"' --
NEW_ENOUGH := -c 'import sys; sys.exit(sys.version_info < (3, 11))'

# Makes the target's virtual environment. One that is broken may hold the user's own packages, so it is not deleted.
define PREPARE_VENV
@test -e $(@D)/pyvenv.cfg || $(PYTHON) $(NEW_ENOUGH) || \
{ echo "vpp-env needs Python 3.11 or newer. Name one, as in: make PYTHON=python3.12" >&2; exit 1; }
test -e $(@D)/pyvenv.cfg || $(PYTHON) -m venv $(@D)
@$(@D)/bin/python $(NEW_ENOUGH) && $(@D)/bin/python -m pip --version > /dev/null || \
{ echo "$(@D) is unfinished, or its Python is missing or too old. Delete $(@D), and run make again." >&2; exit 1; }
endef

.PHONY: run run-hourly run-day-ahead test end-to-end-test lint types bench agreement
.PHONY: browser-test cluster-test install-test lowest-test integrations $(INTEGRATIONS)

$(INSTALLED): pyproject.toml constraints.txt
	$(PREPARE_VENV)
	$(BIN)/python $(PIP_INSTALL) --editable ".[dev]"
	touch $@

# A policy trains on one core, so the two markets run side by side. The second one's output follows the first's.
run: RUN := runs/$(shell date +%Y%m%d-%H%M%S)
run: $(INSTALLED)
	mkdir -p $(RUN)
	$(MAKE) --jobs 2 --no-print-directory RUN=$(RUN) run-hourly run-day-ahead; \
	status=$$?; cat $(RUN)/day-ahead.log; exit $$status

run-hourly:
	$(BIN)/python train.py --days 70 --out $(RUN)/hourly

run-day-ahead:
	$(BIN)/python train.py --market day-ahead --days 35 --workers 1 --out $(RUN)/day-ahead > $(RUN)/day-ahead.log 2>&1

test: $(INSTALLED)
	$(BIN)/python $(PYTEST) -m "not end_to_end"

end-to-end-test: $(INSTALLED)
	$(BIN)/python $(PYTEST) -m end_to_end

lint: types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

types: $(INSTALLED)
	mkdir -p .venv/packages
	for name in agents baselines benchmark cli; do ln -sfn ../../$$name .venv/packages/vpp_$$name; done
	$(BIN)/mypy

bench: DATA ?= $(wildcard ../shared/data/germany_2023_2024/market.csv)
bench: $(INSTALLED)
	$(BIN)/python -m vpp_benchmark.speed $(addprefix --data ,$(DATA)) $(addprefix --beside ,$(BESIDE))

agreement: $(INSTALLED)
	$(BIN)/python -m vpp_benchmark.speed.agreement

cluster-test: $(INSTALLED)
	$(BIN)/python $(PIP_INSTALL) --editable ".[dev,ray]"
	$(ISOLATED) $(BIN)/python -m pytest tests/cluster

install-test: $(INSTALLED)
	$(BIN)/python -m pytest --verbose tests/install

browser-test: $(INSTALLED)
	$(BIN)/python $(PIP_INSTALL) --editable ".[dev,browser]"
	$(BIN)/python -m pytest tests/browser

.venv-lowest/installed: pyproject.toml constraints.txt tests/install/lowest_versions.py
	$(PREPARE_VENV)
	$(@D)/bin/python tests/install/lowest_versions.py > $(@D)/lowest.txt
	$(@D)/bin/python $(PIP_INSTALL) --constraint $(@D)/lowest.txt --editable ".[dev]"
	touch $@

# Another Numba would otherwise replace the machine code that .venv has cached.
lowest-test: .venv-lowest/installed
	NUMBA_CACHE_DIR=$(CURDIR)/.venv-lowest/numba .venv-lowest/bin/python $(PYTEST)

# The RL libraries hold back pandas and Gymnasium, so they stay out of .venv.
.venv-%/installed: $(EXAMPLES)/requirements-%.txt pyproject.toml constraints.txt
	$(PREPARE_VENV)
	$(@D)/bin/python $(PIP_INSTALL) --no-compile --editable . --requirement $<
	touch $@

integrations $(INTEGRATIONS): export OMP_NUM_THREADS := 1
integrations: $(INTEGRATIONS)

$(INTEGRATIONS): integrations-%: .venv-libraries/installed .venv-rllib/installed
	.venv-libraries/bin/python $(EXAMPLES)/with_sb3.py --market $*
	.venv-libraries/bin/python $(EXAMPLES)/with_sb3.py --subprocesses --market $*
	.venv-libraries/bin/python $(EXAMPLES)/with_sb3_contrib.py --market $*
	.venv-libraries/bin/python $(EXAMPLES)/with_tianshou.py --market $*
	.venv-libraries/bin/python $(EXAMPLES)/with_torchrl.py --market $*
	.venv-libraries/bin/python $(EXAMPLES)/with_skrl.py --market $*
	.venv-libraries/bin/python $(EXAMPLES)/with_pytorch.py --market $*
	.venv-libraries/bin/python $(EXAMPLES)/with_minari.py --market $*
	.venv-libraries/bin/python $(EXAMPLES)/record_video.py --market $*
	$(ISOLATED) .venv-rllib/bin/python $(EXAMPLES)/with_rllib.py --market $*
