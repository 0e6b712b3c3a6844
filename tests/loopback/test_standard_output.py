"""Only the command's own result reaches standard output."""

import json

NOISY = """
import ctypes, os
from gnuradio import gr, stbd

def solve(system):
    gr.logger("usrp_source").error("1 overflows occurred.")
    ctypes.CDLL(None).puts(b"a driver's banner")
    os.system("echo a child")
    made = stbd.design(system.taps, "stzf", system.block_len)
    return made.precoders, made.windows

stbd.register_method("noisy", solve)
"""


def test_what_libraries_print_goes_to_standard_error(run_stbd, tmp_path):
    (tmp_path / "noisy.py").write_text(NOISY)
    done = run_stbd("loopback", "--plugin", "noisy.py", "--method", "noisy", "--bytes", 1, "--json")
    assert json.loads(done.stdout)["method"] == "noisy"
    assert all(line in done.stderr for line in ("overflows occurred", "banner", "a child"))
