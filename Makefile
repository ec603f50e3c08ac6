# PMT_STACK=full or PMT_STACK=wheels forces a software stack; see docs/install.md.
VENV ?= .venv
BIN := $(VENV)/bin
WHEELS := VENV=.venv-wheels PMT_STACK=wheels
MPIEXEC = $(firstword $(wildcard $(BIN)/mpiexec) mpiexec)
# For tests only: Open MPI may run as root and on more ranks than cores, and no job lasts for ever.
TEST_MPI := OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 \
	OMPI_MCA_rmaps_base_oversubscribe=1 PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe \
	OMPI_MCA_mpi_yield_when_idle=1 OMP_NUM_THREADS=1 MPIEXEC_TIMEOUT=900

.PHONY: setup run test lint test-serial test-mpi test-wheels run-wheels check-install docs
.NOTPARALLEL:

setup:
	@bash scripts/setup $(VENV) $(PMT_STACK)

run: setup
	$(BIN)/pmt run CrM -o runs/example --overwrite
	$(BIN)/pmt plot runs/example

test: lint test-serial test-mpi

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test-serial: setup
	$(BIN)/python -m pytest

# `-m mpi4py` ends the job when one rank fails, and only a thread can time out a rank inside MPI.
test-mpi: setup
	for ranks in 2 3 5; do \
		$(TEST_MPI) $(MPIEXEC) -n $$ranks $(BIN)/python -m mpi4py -m pytest --only-mpi -x -q \
			-p no:cacheprovider --timeout-method=thread </dev/null || exit; \
	done

# The same tests without PETSc or parallel HDF5, in an environment of their own.
test-wheels:
	$(MAKE) $(WHEELS) test-serial test-mpi

run-wheels:
	$(MAKE) $(WHEELS) setup
	$(TEST_MPI) .venv-wheels/bin/mpiexec -n 2 .venv-wheels/bin/pmt run CrM \
		--set run.until_yr=1e3 -o runs/example-wheels --overwrite </dev/null

check-install: setup
	PYTHON=$(abspath $(BIN))/python bash scripts/check-install

docs: setup
	$(BIN)/python -m pmt.config.manual >docs/settings.md
