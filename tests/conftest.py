import os

# Two test processes on two cores leave no room for BLAS's own threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import subprocess
import sys
from pathlib import Path

import pytest
from gnuradio.stbd import _native
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def measured():
    """The path of a measured channel file. They are not part of the project."""

    def find(name):
        path = SHARED / "channels" / name
        if not path.exists():
            pytest.skip(f"the measured channel {name} is not in ../shared/channels")
        return path

    return find


@pytest.fixture(params=list(_native.instruction_sets()))
def instruction_set(request):
    """Runs a test once for each instruction set that this CPU offers."""
    _native.restrict_instruction_sets(_native.instruction_sets()[request.param])
    yield request.param
    _native.restrict_instruction_sets(0)


@pytest.fixture
def run_stbd(tmp_path):
    """Runs the `stbd` command in the test's own folder."""

    def run(*arguments, timeout=200, **options):
        command = [sys.executable, "-m", "gnuradio.stbd", *map(str, arguments)]
        return subprocess.run(
            command, cwd=tmp_path, capture_output=True, text=True, timeout=timeout, **options
        )

    return run


@pytest.fixture
def forgets_methods():
    """Removes the methods that a test registers."""
    from gnuradio.stbd.precoding import BUILT_IN, METHODS

    yield
    for name in METHODS.keys() - BUILT_IN:
        del METHODS[name]
