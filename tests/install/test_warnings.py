"""What the checkout's compiler says. scripts/check-conda runs this with a newer one."""

import shlex
import subprocess
from pathlib import Path

import pytest

BUILD = Path(__file__).resolve().parents[2] / "build"


@pytest.mark.skipif(not (BUILD / "build.ninja").exists(), reason="needs the checkout's build")
@pytest.mark.parametrize("source", ["demap.cc", "codec.cc"])
def test_the_ldpc_kernels_compile_without_a_warning(source, tmp_path):
    """GCC 15 doubts any byte of their arrays on the stack that it cannot see written."""
    target = f"lib/CMakeFiles/_native.dir/ldpc/{source}.o"
    commands = subprocess.check_output(["ninja", "-t", "commands", target], cwd=BUILD, text=True)
    words = shlex.split(commands.splitlines()[-1].replace(target, str(tmp_path / "out.o")))
    result = subprocess.run(words, cwd=BUILD, capture_output=True, text=True)
    assert "-Wall" in words and (result.returncode, result.stderr[:2000]) == (0, "")
