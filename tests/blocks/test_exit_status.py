import subprocess
import sys

import pytest

PROGRAM = """
import sys
from gnuradio import blocks, gr, stbd
graph = {module}.top_block()
combiner = stbd.combiner(stbd.LinkConfig(), 0)
graph.connect(blocks.vector_source_c([1] * 999), combiner, blocks.null_sink(8))
try:
    graph.run()
except stbd.BadInput:
    pass
left_open = open(sys.argv[1], "w")
left_open.write("kept")
sys.exit(0)
"""


@pytest.mark.parametrize(("module", "status"), [("gr", 1), ("stbd", 0)])
def test_only_a_failure_that_nobody_caught_sets_the_status(module, status, tmp_path):
    command = [sys.executable, "-c", PROGRAM.format(module=module), tmp_path / "log"]
    assert subprocess.run(command, capture_output=True, timeout=60).returncode == status
    assert (tmp_path / "log").read_text() == "kept"
