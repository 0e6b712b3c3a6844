"""The Python that grcc generates from the two USRP examples."""

import json
import sys

import pytest
from gnuradio.stbd import LinkConfig
from gnuradio.stbd.host import resources
from gnuradio.stbd.sim.virtual import MODELS
from grc.companion import grcc
from radio.support import assert_delivered, finish, write_files
from support import wait_until

SLIDE = """
import importlib, json, sys
from PyQt5 import Qt
folder, name, settings = sys.argv[1:]
sys.path.append(folder)
application = Qt.QApplication([])
window = getattr(importlib.import_module(name), name)(gain="max-20", **json.loads(settings))
window.start()
window.set_trim(-6)
application.exec_()
"""


@pytest.fixture(scope="module")
def generated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("grcc")
    examples = [resources.examples_dir() / f"usrp_{end}.grc" for end in ("tx", "rx")]
    grcc(folder, *examples).check_returncode()
    return folder


def start(lab, script, device, *flags):
    link = "--link-file", "link.toml", "--feedback", lab.feedback
    return lab.start(sys.executable, script, *link, "--device", device, *flags)


def test_they_carry_files_from_three_b210s(make_lab, generated, tmp_path):
    lab = make_lab(LinkConfig(antennas=6), model=MODELS["b210"])
    names, gain = write_files(tmp_path, 100_000, 60_000), ("--gain", "max-30")
    (tmp_path / "got").mkdir()
    processes = []
    for user in range(2):
        flags = *gain, "--user", user, "--out", f"got/user{user}.bin"
        processes.append(start(lab, generated / "usrp_rx.py", lab.server.rx_args(user), *flags))
    flags = "--gain", "max-20", "--send", ";".join(names)
    processes.append(start(lab, generated / "usrp_tx.py", lab.server.tx_args(), *flags))

    def all_arrived():
        assert [finish(each).stderr for each in processes if each.poll() is not None] == []
        return len(list(tmp_path.glob("got/*.bin"))) == 2

    wait_until(all_arrived, 150)
    assert_delivered(tmp_path, names)
    for process in processes:
        process.terminate()
    assert [finish(process).returncode for process in processes] == [0, 0, 0]


@pytest.mark.parametrize("end", ["tx", "rx"])
def test_the_slider_changes_the_gain(lab, generated, end):
    device = lab.server.tx_args() if end == "tx" else lab.server.rx_args(0)
    settings = {"link_file": "link.toml", "device": device, "feedback": lab.feedback}
    window = lab.start(sys.executable, "-c", SLIDE, generated, f"usrp_{end}", json.dumps(settings))
    board = lab.world.transmitters[0] if end == "tx" else lab.world.receivers[0]
    wait_until(lambda: window.poll() or board.chains[end, 0].settings["gain"] == 60 - 20 - 6)
    assert window.poll() is None, finish(window).stderr


def test_the_transmitter_stays_quiet_until_it_is_given_a_gain(lab, generated):
    result = finish(start(lab, generated / "usrp_tx.py", lab.server.tx_args()))
    assert result.returncode and "a radio has no defaults: give its gain" in result.stderr
    assert lab.world.seconds_on_air == 0
