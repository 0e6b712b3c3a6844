"""`stbd doctor` on a sound installation, and on broken ones."""

import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import gnuradio.stbd
import numpy
from gnuradio.stbd.host import doctor

ROOT = Path(__file__).resolve().parents[2]


def checks(result):
    report = json.loads(result.stdout)
    assert result.returncode == (0 if report["ok"] else 1)
    return {check["name"]: check for check in report["checks"]}


def test_a_checkout_is_sound(run_stbd):
    result = run_stbd("doctor")
    assert result.returncode == 0, result.stdout
    for name in ("interpreter", "packages", "kernels", "GNU Radio", "UHD", "SoapySDR"):
        assert re.search(f"^ok +{name} ", result.stdout, re.MULTILINE), result.stdout


def test_the_cure_for_grcs_path_works(installed_stbd):
    grc = checks(installed_stbd("doctor", "--json"))["GRC"]
    assert grc["status"] == "warning"
    exports = dict(word.split("=", 1) for word in shlex.split(grc["cure"].partition("export")[2]))
    assert checks(installed_stbd("doctor", "--json", **exports))["GRC"]["status"] == "ok"


def test_missing_modules_and_another_copys_blocks(prefix, installed_stbd, tmp_path):
    for module in prefix.rglob("*.so"):
        module.unlink()
    (tmp_path / "older").mkdir()
    (tmp_path / "older/stbd_receiver.block.yml").touch()
    result = installed_stbd("doctor", "--json", GRC_BLOCKS_PATH=tmp_path / "older")
    found = checks(result)
    assert result.returncode == 1 and found["GNU Radio"]["status"] == "ok"
    assert found["kernels"]["status"] == "failure" and "build" in found["kernels"]["cure"]
    assert found["UHD"]["status"] == "warning" and "libuhd-dev" in found["UHD"]["cure"]
    assert str(tmp_path / "older") in found["GRC"]["cure"]


def test_a_virtual_radio_that_loads_but_does_not_open_is_found_out(prefix, installed_stbd):
    protocol = next(prefix.rglob("protocol.py"))
    protocol.write_text(re.sub(r"VERSION = \d+", "VERSION = 0", protocol.read_text()))
    found = checks(installed_stbd("doctor", "--json"))
    assert (found["UHD"]["status"], found["SoapySDR"]["status"]) == ("warning", "warning")
    assert "different versions" in found["SoapySDR"]["detail"]


def test_an_interpreter_that_has_nothing_still_gets_its_cures(prefix, tmp_path):
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "bare"], check=True)
    command = [tmp_path / "bare/bin/python", prefix / "bin/stbd", "doctor"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (1, "")
    assert "bare/bin/python -m pip install 'numpy>=" in result.stdout
    assert "-m venv --system-site-packages" in result.stdout


def test_a_replaced_numpy_is_named_as_the_one_cause(installed_stbd, tmp_path):
    (tmp_path / "pip").mkdir()
    (tmp_path / "pip/numpy.py").write_text("__version__ = '9.0.0'")
    found = checks(installed_stbd("doctor", "--json", PYTHONPATH=tmp_path / "pip"))
    assert [name for name, check in found.items() if check["status"] == "failure"] == ["GNU Radio"]
    assert f"pip install numpy=={numpy.__version__}" in found["GNU Radio"]["cure"]


def test_a_package_that_crashes_python_and_an_editor_without_gtk(run_stbd, tmp_path):
    (tmp_path / "broken").mkdir()
    (tmp_path / "broken/h5py.py").write_text("import os; os.kill(os.getpid(), 9)")
    (tmp_path / "broken/gi.py").write_text("raise ValueError('Namespace Gtk not available')")
    result = run_stbd("doctor", "--json", env=os.environ | {"PYTHONPATH": str(tmp_path / "broken")})
    found = checks(result)
    assert result.returncode == 0 and found["kernels"]["status"] == "ok"
    assert "reinstall" in found["packages"]["cure"] and "h5py" in found["packages"]["cure"]
    assert "gir1.2-gtk-3.0" in found["GRC"]["cure"]


def test_a_b210_needs_uhds_tools_then_its_images_then_its_udev_rule(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(doctor, "_UDEV_FOLDERS", [tmp_path])
    assert "apt install uhd-host" in doctor._b210().cure
    tool = tmp_path / "uhd_config_info"
    tool.write_text(f"#!/bin/sh\necho Images directory: {tmp_path}\n")
    tool.chmod(0o755)
    (tmp_path / "usrp_b200_fw.hex").touch()
    finding = doctor._b210()
    assert "lacks usrp_b210_fpga.bin," in finding.detail and "images_downloader" in finding.cure
    (tmp_path / "usrp_b210_fpga.bin").touch()
    assert "udev rules" in doctor._b210().cure
    (tmp_path / "60-uhd.rules").write_text('ATTRS{idVendor}=="2500", MODE:="0666"')
    assert doctor._b210().status == "ok"


def test_it_asks_for_what_the_project_declares():
    project = (ROOT / "pyproject.toml").read_text()
    listed = re.search(r"^dependencies = \[(.*?)^\]", project, re.MULTILINE | re.DOTALL)[1]
    declared = re.findall(r'"([\w-]+)(?:>=([\d.]+))?"', listed)
    assert {(name, oldest or "0") for name, oldest in declared} == {
        (name, oldest) for name, oldest, _ in doctor.PACKAGES.values()
    }
    version = gnuradio.stbd.__version__
    assert f'version = "{version}"' in project
    assert f"gr-stbd VERSION {version}" in (ROOT / "CMakeLists.txt").read_text()


def test_setup_replaces_a_package_of_the_systems_that_is_too_old():
    listed = (ROOT / "scripts/requirements.txt").read_text().split()
    for project, oldest, _ in doctor.PACKAGES.values():
        assert oldest == "0" or project not in listed, f"write {project}>={oldest}"
