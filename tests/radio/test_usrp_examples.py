"""The Python that grcc generates from the two USRP examples."""

import sys

import pytest
from gnuradio.stbd import resources
from gnuradio.stbd.sim.virtual import NOMINAL_GAIN
from grc.companion import grcc
from radio.support import assert_delivered, finish, write_files
from support import wait_until


@pytest.fixture(scope="module")
def generated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("grcc")
    examples = [resources.examples_dir() / f"usrp_{end}.grc" for end in ("tx", "rx")]
    grcc(folder, *examples).check_returncode()
    return folder


def start(lab, script, device, *flags):
    link = "--link-file", "link.toml", "--feedback", lab.feedback
    return lab.start(sys.executable, script, *link, "--device", device, *flags)


def test_they_carry_files_on_virtual_devices(lab, generated, tmp_path):
    names, gain = write_files(tmp_path, 100_000, 60_000), ("--gain", NOMINAL_GAIN)
    (tmp_path / "got").mkdir()
    processes = []
    for user in range(2):
        flags = *gain, "--user", user, "--out", f"got/user{user}.bin"
        processes.append(start(lab, generated / "usrp_rx.py", lab.server.rx_args(user), *flags))
    flags = *gain, "--send", ";".join(names)
    processes.append(start(lab, generated / "usrp_tx.py", lab.server.tx_args(), *flags))

    def all_arrived():
        assert [finish(each).stderr for each in processes if each.poll() is not None] == []
        return len(list(tmp_path.glob("got/*.bin"))) == 2

    wait_until(all_arrived, 150)
    assert_delivered(tmp_path, names)
    for process in processes:
        process.terminate()
    assert [finish(process).returncode for process in processes] == [0, 0, 0]


def test_the_transmitter_stays_quiet_until_it_is_given_a_gain(lab, generated):
    result = finish(start(lab, generated / "usrp_tx.py", lab.server.tx_args()))
    assert result.returncode and "a radio has no defaults: give its gain" in result.stderr
    assert lab.world.seconds_on_air == 0
