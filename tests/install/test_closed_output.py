"""A command whose reader has read enough, as `head` has."""

import os
import subprocess
import sys

import pytest


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_it_ends_quietly(unbuffered):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "w") as output:
        result = subprocess.run(
            [sys.executable, "-m", "gnuradio.stbd", "design", "paper", "--method", "stmmse"],
            stdout=output,
            stderr=subprocess.PIPE,
            env=os.environ | {"PYTHONUNBUFFERED": unbuffered},
            timeout=200,
        )
    assert (result.returncode, result.stderr) == (0, b"")
