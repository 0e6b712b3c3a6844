import os
import subprocess
from pathlib import Path

import pytest

BUILD = Path(__file__).resolve().parents[2] / "build"


@pytest.fixture
def prefix(tmp_path):
    """A real installation of this checkout's build. scripts/check-install tries the other ways."""
    if not (BUILD / "cmake_install.cmake").exists():
        pytest.skip("there is no build/ to install; scripts/setup makes it")
    prefix = tmp_path / "a prefix"
    command = ["cmake", "--install", BUILD, "--prefix", prefix, "--component", "stbd"]
    subprocess.run(command, check=True, capture_output=True)
    return prefix


@pytest.fixture
def installed_stbd(prefix, tmp_path):
    """Runs the installed command, with further environment variables."""

    def run(*arguments, **variables):
        environment = os.environ | {name: str(value) for name, value in variables.items()}
        command = [prefix / "bin/stbd", *arguments]
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )

    return run
