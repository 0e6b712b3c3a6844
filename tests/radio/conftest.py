import ctypes
import json
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest
from gnuradio.stbd.sim.virtual.module import MODULE_FOLDER, SOAPY_FOLDER
from radio.lab import Lab


@pytest.fixture(scope="session")
def virtual_usrp():
    """The path of the UHD module."""
    modules = list(MODULE_FOLDER.glob("*.so"))
    if not modules:
        pytest.skip("the virtual USRP was not built, for lack of UHD's headers")
    return modules[0]


@pytest.fixture(scope="session")
def virtual_soapy(virtual_usrp):
    """The path of the SoapySDR module."""
    modules = list(SOAPY_FOLDER.glob("*.so"))
    if not modules:
        pytest.skip("the virtual receivers were not built, for lack of SoapySDR's headers")
    return modules[0]


@pytest.fixture
def make_lab(virtual_usrp, tmp_path):
    with ExitStack() as stack:

        def make(*link_and_channel, **options):
            short = stack.enter_context(tempfile.TemporaryDirectory())  # as a socket's path must be
            return stack.enter_context(Lab(tmp_path, f"{short}/air", *link_and_channel, **options))

        yield make


@pytest.fixture
def lab(make_lab):
    return make_lab()


class AirProcess:
    def __init__(self, process):
        self.process = process
        self.tx_args, *self.rx_args = json.loads(process.stdout.readline())

    def inject(self, fault):
        print(fault, file=self.process.stdin, flush=True)
        return json.loads(self.process.stdout.readline())

    def ask(self):
        return self.inject("none")


@pytest.fixture
def start_air(virtual_usrp):
    """Starts air_process.py, and lets this process's UHD open its devices."""
    ctypes.CDLL(virtual_usrp)  # UHD may have read UHD_MODULE_PATH already.
    with ExitStack() as stack:

        def start(antennas=2, **options):
            path = f"{stack.enter_context(tempfile.TemporaryDirectory())}/air"
            script = Path(__file__).with_name("air_process.py")
            command = [sys.executable, script, json.dumps([path, antennas, options])]
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            return AirProcess(stack.enter_context(subprocess.Popen(command, **pipes)))

        yield start
