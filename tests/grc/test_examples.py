"""Compiles each example with grcc, and runs the Python that comes out."""

import contextlib
import json
import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from gnuradio import stbd
from gnuradio.stbd import resources
from gnuradio.stbd.blocks.base import Block
from gnuradio.stbd.blocks.hier import HierBlock

EXAMPLES = sorted(resources.examples_dir().glob("*.grc"))
WATCHER = Path(__file__).with_name("watch_window.py")


def grcc(folder, *flowgraphs):
    environment = os.environ | {"GRC_BLOCKS_PATH": str(resources.blocks_dir()), "HOME": str(folder)}
    command = [sys.executable, shutil.which("grcc"), "-o", folder, *flowgraphs]
    return subprocess.run(command, env=environment, capture_output=True, text=True)


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    result = grcc(folder, *EXAMPLES)
    assert result.returncode == 0, result.stdout + result.stderr
    return folder


def watch(script, *steps):
    """Each user's SINR in the example's window, at first and after each step."""
    command = ["xvfb-run", "-a", sys.executable, WATCHER, script, *steps]
    result = subprocess.run(command, capture_output=True, text=True, timeout=200)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout.splitlines()[-1])


def test_every_example_compiles(compiled):
    assert len(EXAMPLES) == 8
    for example in EXAMPLES:
        compile((compiled / f"{example.stem}.py").read_text(), example.name, "exec")


def test_every_public_block_has_a_documented_definition():
    paths = resources.blocks_dir().glob("*.block.yml")
    definitions = {entry["id"]: entry for entry in (yaml.safe_load(p.read_text()) for p in paths)}
    public = {name: getattr(stbd, name) for name in dir(stbd)}
    kinds = Block, HierBlock
    classes = [
        name for name, it in public.items() if isinstance(it, type) and issubclass(it, kinds)
    ]
    assert {f"stbd_{name}" for name in classes} == {key for key in definitions if key[:4] == "stbd"}
    for entry in definitions.values():
        assert entry["category"].startswith("[Space-Time BD]")
        assert len(entry["documentation"]) > 80


def test_an_infeasible_link_is_flagged_before_the_run(tmp_path):
    flowgraph = yaml.safe_load((resources.examples_dir() / "udp.grc").read_text())
    link = next(block for block in flowgraph["blocks"] if block["name"] == "link")
    link["parameters"]["block_len"] = "4"
    (tmp_path / "bad.grc").write_text(yaml.safe_dump(flowgraph, sort_keys=False))
    result = grcc(tmp_path, tmp_path / "bad.grc")
    assert result.returncode != 0
    assert 'Assertion "stbd.LinkConfig' in result.stdout


def test_the_loopback_runs_and_obeys_its_controls(compiled):
    jpbd, weak, trbd = watch(compiled / "loopback.py", "set_snr(12)", "set_method('trbd')")
    assert min(jpbd) > 22
    assert weak == pytest.approx([value - 13 for value in jpbd], abs=2)
    assert max(trbd) < max(weak) - 1


def test_moving_users_need_their_prediction(compiled):
    predicted, latest = watch(compiled / "moving_users.py", "set_prediction(False)")
    assert sum(predicted) > sum(latest) + 6


@pytest.mark.parametrize("name", ["four_methods", "measured_channel"])
def test_the_other_windows_show_a_working_link(compiled, name):
    assert max(watch(compiled / f"{name}.py")[0]) > 20


def test_datagrams_cross_the_udp_example(compiled):
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.bind(("127.0.0.1", 0))
        udp.settimeout(0.2)
        first_port = udp.getsockname()[1] - 11
        command = [sys.executable, compiled / "udp.py", "--port", str(first_port)]
        with subprocess.Popen(command) as process:
            try:
                heard = None
                while heard is None and process.poll() is None:
                    udp.sendto(b"to user 1" * 150, ("127.0.0.1", first_port + 1))
                    with contextlib.suppress(TimeoutError):
                        heard = udp.recv(10_000)
            finally:
                process.terminate()
    assert heard == b"to user 1" * 150
    assert process.returncode == 0
