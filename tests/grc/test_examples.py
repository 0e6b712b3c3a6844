"""Compiles each example with grcc, and runs the Python that comes out."""

import contextlib
import json
import re
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from gnuradio import stbd
from gnuradio.stbd.blocks.runtime.base import Block
from gnuradio.stbd.blocks.runtime.hier import HierBlock
from gnuradio.stbd.channels import draw_taps
from gnuradio.stbd.host import resources
from gnuradio.stbd.study.error_rates import count_ber
from grc.companion import grcc

EXAMPLES = sorted(resources.examples_dir().glob("*.grc"))
WATCHER = Path(__file__).with_name("watch_window.py")


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    result = grcc(folder, *EXAMPLES)
    assert result.returncode == 0, result.stdout + result.stderr
    return folder


def watch(script, *steps, figure="SINR"):
    """That figure of each read-out in the example's window, at first and after each step."""
    command = [
        "xvfb-run",
        "-a",
        "-s",
        "-screen 0 1920x1080x24",
        sys.executable,
        WATCHER,
        script,
        *steps,
    ]
    result = subprocess.run(command, capture_output=True, text=True, timeout=200)
    assert result.returncode == 0, result.stderr
    readings = json.loads(result.stdout.splitlines()[-1])
    return [[float(re.search(rf"{figure} ([^ ,]+)", text)[1]) for text in r] for r in readings]


def test_every_example_compiles(compiled):
    assert len(EXAMPLES) == 10
    for example in EXAMPLES:
        compile((compiled / f"{example.stem}.py").read_text(), example.name, "exec")


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_every_example_explains_itself_and_fits_the_editor(example):
    graph = yaml.safe_load(example.read_text())
    assert graph["options"]["parameters"]["comment"]
    # At 1920 by 1080, GRC's panels leave 1640 by 800, and these are the blocks' top left corners.
    corners = np.array([block["states"]["coordinate"] for block in graph["blocks"]])
    assert (corners.max(axis=0) <= [1480, 750]).all()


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


def studied_ber(method, energy_db):
    rng, rates = np.random.default_rng(0), []
    for _ in range(100):
        taps = draw_taps("paper", 2, 4, rng)
        made = stbd.design(taps, method, 100, block_energy=10 ** (energy_db / 10), power="equal")
        rates.append(count_ber(made, taps, np.ones(1), 4, 8000, rng)[0])
    return np.mean(rates)


def test_the_papers_error_rates_are_the_studys(compiled):
    steps = "set_average(True) or window.set_energy(30)", "set_method('trbd')"
    still, jpbd, trbd = watch(compiled / "paper.py", *steps, figure="BER")
    assert 0 < still[0] < still[1] / 2 < 0.01
    # Each side averages over some tens of channels, and the read-out has two digits.
    assert (jpbd[0] + jpbd[2]) / 2 == pytest.approx(studied_ber("jpbd", 30), rel=0.2)
    assert (trbd[0] + trbd[2]) / 2 == pytest.approx(studied_ber("trbd", 30), rel=0.1)
    assert trbd[1] == pytest.approx(trbd[0], abs=0.011)


def test_the_loopback_runs_and_obeys_its_controls(compiled):
    jpbd, weak, trbd = watch(compiled / "loopback.py", "set_snr(12)", "set_method('trbd')")
    assert min(jpbd) > 22
    assert weak == pytest.approx([value - 13 for value in jpbd], abs=2)
    assert max(trbd) < max(weak) - 1


def test_moving_users_need_their_prediction(compiled):
    steps = "set_prediction(False)", "set_doppler(0)"
    predicted, latest, still = watch(compiled / "moving_users.py", *steps)
    assert sum(predicted) > sum(latest) + 6
    assert sum(still) > sum(latest) + 6


@pytest.mark.parametrize("name", ["four_methods", "measured_channel"])
def test_the_other_windows_show_a_working_link(compiled, name):
    assert max(watch(compiled / f"{name}.py")[0]) > 20


def test_the_survey_draws_its_curves_and_names_a_cut_cable(compiled):
    steps = "set_doppler(1)", "No fault was found", "set_cable(-50)", "no user hears antenna 3"
    screen = "xvfb-run", "-a", "-s", "-screen 0 1920x1080x24"
    command = [
        *screen,
        sys.executable,
        WATCHER.with_name("watch_survey.py"),
        compiled / "survey.py",
    ]
    result = subprocess.run([*command, *steps], capture_output=True, text=True, timeout=200)
    assert result.returncode == 0, result.stderr
    for taps, sinrs in json.loads(result.stdout.splitlines()[-1]):
        assert taps == 16 and sinrs > 100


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
