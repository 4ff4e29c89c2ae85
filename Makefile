PYTHON ?= python3
BIN := .venv/bin
RANKS ?= 2
MPIRUN := $(BIN)/mpirun -n $(RANKS)
PARALLEL := .venv-parallel-hdf5
OLDEST := .venv-oldest

.PHONY: install run test test-slow lint paper bench soak
.PHONY: test-parallel-hdf5 test-oldest test-slurm test-hosts

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable '.[mpich,test,lint]'
	$(BIN)/pdlandau compile
	touch $@

run: install
	$(MPIRUN) $(BIN)/pdlandau run configs/bkw.toml --overwrite

test: install
	$(BIN)/python -m pytest -n 2 --dist worksteal

test-slow: install
	$(BIN)/python -m pytest -n 2 --dist worksteal -m slow

soak: install
	PYTHONPATH=tests $(BIN)/python -m storage.soak $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

paper: install
	$(MPIRUN) $(BIN)/pdlandau paper $(ARGS)

bench: install
	$(BIN)/pdlandau bench $(ARGS)

# On Debian, needs: apt-get install libhdf5-openmpi-dev openmpi-bin pkg-config
# The environment is a separate one, because the mpich wheel would shadow Open MPI.
$(PARALLEL)/installed: pyproject.toml
	@pkg-config --exists hdf5-openmpi || { echo "Install libhdf5-openmpi-dev, openmpi-bin and pkg-config first." >&2; exit 1; }
	$(PYTHON) -m venv --clear $(PARALLEL)
	$(PARALLEL)/bin/python -m pip install --quiet mpi4py numba cython pkgconfig 'setuptools>=77' packaging wheel
	CC=mpicc.openmpi HDF5_MPI=ON HDF5_PKGCONFIG_NAME=hdf5-openmpi CFLAGS='-O1 -g0' \
	  $(PARALLEL)/bin/python -m pip install --quiet --no-build-isolation --no-deps --no-binary=h5py --no-cache-dir h5py
	$(PARALLEL)/bin/python -m pip install --quiet --editable '.[test]'
	ln -sf "$$(command -v mpirun.openmpi)" $(PARALLEL)/bin/mpirun
	touch $@

test-parallel-hdf5: $(PARALLEL)/installed
	$(PARALLEL)/bin/python -c 'import h5py; assert h5py.get_config().mpi'
	OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1 \
	  $(PARALLEL)/bin/python -m pytest -m writes_in_parallel

# Needs root, and on Debian: apt-get install slurm-wlm munge iproute2
# The cluster lives in a network namespace of its own, with only loopback.
test-slurm: install
	unshare --net $(BIN)/python -m pytest -m slurm

# Needs root and iproute2. The hosts and their switch live in such a namespace too.
test-hosts: install
	unshare --net $(BIN)/python -m pytest -m hosts

# The kernels and their cache, with the oldest numba that pyproject.toml allows.
$(OLDEST)/installed: pyproject.toml
	$(PYTHON) -m venv --clear $(OLDEST)
	$(OLDEST)/bin/python -m pip install --quiet --editable '.[mpich]' 'numba==0.61.0' hypothesis pytest pytest-xdist
	touch $@

test-oldest: $(OLDEST)/installed
	$(OLDEST)/bin/python -m pytest -n 2 --dist worksteal tests/compiled tests/collision tests/simulation/test_symmetry.py
