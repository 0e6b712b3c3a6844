"""What the checkout's compiler says. scripts/check-conda runs this with a newer one."""

import shlex
import subprocess
from pathlib import Path

import pytest

BUILD = Path(__file__).resolve().parents[2] / "build"


@pytest.mark.skipif(not (BUILD / "build.ninja").exists(), reason="needs the checkout's build")
def test_the_demapper_compiles_without_a_warning(tmp_path):
    """GCC 15 unrolls it far enough to doubt any soft bit that it cannot see written."""
    target = "lib/ldpc/CMakeFiles/_ldpc.dir/demap.cc.o"
    commands = subprocess.check_output(["ninja", "-t", "commands", target], cwd=BUILD, text=True)
    words = shlex.split(commands.splitlines()[-1].replace(target, str(tmp_path / "demap.o")))
    result = subprocess.run(words, cwd=BUILD, capture_output=True, text=True)
    assert "-Wall" in words and (result.returncode, result.stderr[:2000]) == (0, "")
