import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent

# Open MPI must be told to run as root and on more ranks than cores, and not to spin while it waits.
# Other MPI libraries ignore these.
TEST_ENVIRONMENT = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMP_NUM_THREADS": "1",
}
os.environ.update(TEST_ENVIRONMENT)


def pytest_collection_modifyitems(config, items):
    """Under `--only-mpi` the other tests are left out, so that a skip always means something."""
    only_mpi = config.getoption("--only-mpi", False)
    if only_mpi or not config.getoption("--with-mpi", False):
        others = [item for item in items if bool(item.get_closest_marker("mpi")) != only_mpi]
        config.hook.pytest_deselected(items=others)
        items[:] = [item for item in items if item not in others]


@pytest.fixture(scope="session")
def reference_dir():
    """Values from independent codes, which are read where they lie."""
    folder = Path(os.environ.get("PMT_REFERENCE_DIR", ROOT.parent / "shared" / "reference"))
    if not folder.is_dir():
        reason = f"no reference data in {folder}; set PMT_REFERENCE_DIR"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return folder.resolve()


@pytest.fixture(scope="session")
def unbroken(tmp_path_factory):
    """The folder of the small model of small_runs.py, run in one go. Do not write to it."""
    from small_runs import SMALL

    import pmt

    return pmt.run("CrM", tmp_path_factory.mktemp("unbroken"), SMALL, quiet=True).directory


@pytest.fixture(scope="session")
def start():
    """`start(ranks, *python_args)` begins Python under mpiexec, or alone if `ranks` is None."""
    started = []

    def start(ranks, *python_args, env=None, **options):
        launcher = []
        if ranks is not None:
            # The MPICH wheel puts its launcher beside the interpreter.
            mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent)
            mpiexec = mpiexec or shutil.which("mpiexec") or pytest.skip("no mpiexec")
            launcher = [mpiexec, "-n", str(ranks)]
        streams = {
            "stdin": subprocess.DEVNULL,
            "stdout": subprocess.PIPE,
            "stderr": subprocess.PIPE,
        }
        # An explicit environment leaves out what MPI_Init has put in this process's own.
        process = subprocess.Popen(
            [*launcher, sys.executable, *map(str, python_args)],
            env={**os.environ, **(env or {})},
            text=True,
            **(streams | options),
        )
        started.append(process)
        return process

    yield start
    for process in started:
        _end(process)


@pytest.fixture(scope="session")
def launch(start):
    """`launch(ranks, *python_args, timeout=...)` runs `start` to its end, and fails on a hang.

    It returns a CompletedProcess with text output; `env` adds to the environment.
    """

    def launch(ranks, *python_args, timeout=120, **options):
        process = start(ranks, *python_args, **options)
        try:
            output, errors = process.communicate(timeout=timeout)
        except subprocess.TimeoutExpired:
            _end(process)
            pytest.fail(f"no end after {timeout} s: {process.args}\n{process.communicate()}")
        return subprocess.CompletedProcess(process.args, process.returncode, output, errors)

    return launch


def _end(process):
    process.terminate()  # mpiexec passes this on to its ranks
    try:
        process.wait(10)
    except subprocess.TimeoutExpired:
        process.kill()
