"""Runs the commands of docs/guide/lab.md, on virtual radios and loopback."""

import re
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio.stbd import load_link
from gnuradio.stbd.channels import Channel, draw_taps
from gnuradio.stbd.host import resources
from gnuradio.stbd.radio.soapy.models import model_of
from gnuradio.stbd.sim.virtual import MODELS, RX_MODELS
from grc.companion import grcc
from radio.lab import STBD
from radio.support import assert_delivered, finish, write_files
from support import wait_until

ROOT = Path(__file__).parents[2]
GUIDE = (ROOT / "docs/guide/lab.md").read_text().replace("\\\n", "")
SECTIONS = dict(re.findall(r"^## (.*?)\n(.*?)(?=^## |\Z)", GUIDE, re.M | re.S))
RADIOS = (ROOT / "docs/radios.md").read_text()
CABLES = Channel.from_taps(np.eye(2)[:, :, None])


def code_in(section):
    return "".join(re.findall(r"^```sh\n(.*?)^```", SECTIONS[section], re.M | re.S))


def commands_in(section):
    return code_in(section).splitlines()


@pytest.fixture
def run(run_stbd, tmp_path):
    """Runs one `stbd` command that needs no radio, beside a.bin and b.bin."""
    write_files(tmp_path, 30_000, 30_000)

    def run(command):
        result = run_stbd(*shlex.split(command)[1:])
        assert result.returncode == 0, result.stderr
        return result.stdout

    return run


def start(lab, command):
    """On the lab's radios. Returns the last process of a pipeline."""
    users = [lab.server.rx_args(user) for user in range(2)]
    devices = dict(
        zip(["serial=TX_A", "serial=TX_B"], lab.server.tx_args().split(";"), strict=False)
    )
    devices |= {"serial=USER0": users[0], "serial=USER1": users[1], "driver=rtlsdr": users[0]}
    stand_in = sys.executable, Path(__file__).with_name("rtl_sdr.py"), "-d", users[1]
    programs, process = {"stbd": STBD, "python": [sys.executable], "rtl_sdr": stand_in}, None
    for stage in command.split(" | "):
        program, *words = [devices.get(word, word) for word in shlex.split(stage)]
        assert not re.search(r"(^| )(serial|addr|driver)=(?!stbd_virtual)", " ".join(words))
        words = [word for word in words if word not in ("--feedback", "192.0.2.1:5590")]
        words += ["--feedback", lab.feedback] * (program != "rtl_sdr")
        process = lab.start(*programs[program], *words, stdin=process and process.stdout)
    return process


def survey_and_send(lab, commands):
    """Starts the users, and runs the survey and then the transmitter. Returns what each printed."""
    *users, survey, tx = commands
    receivers = [start(lab, command) for command in users]
    results = [finish(start(lab, command)) for command in (survey, tx)]
    results += map(finish, receivers)
    assert [each.returncode for each in results] == [0] * 4, [each.stderr for each in results]
    assert_delivered(lab.folder, ["a.bin", "b.bin"])
    assert "No fault was found" in results[0].stdout
    return [each.stdout for each in results]


def test_every_section_with_commands_has_a_test():
    assert [name for name in SECTIONS if commands_in(name)] == [
        *("Rehearsal", "The survey", "First light over cables", "GNU Radio Companion"),
        "Over the air",
    ]


def test_first_light(run, make_lab, tmp_path):
    save, *commands = commands_in("First light over cables")
    run(save)
    lab = make_lab(load_link(tmp_path / "link.toml"), CABLES, model=MODELS["b210"])
    survey, tx, *users = survey_and_send(lab, commands)
    assert re.search(r"load \d+% of real time\nCSI [\d.]+ ms old", tx)
    for each in users:
        assert -30 < float(re.search(r"input (\S+) dBFS, 0 values clipped", each)[1]) < -15

    receivers = [start(lab, command) for command in commands[:2]]
    suggested = shlex.split(survey.partition("To send random data: stbd")[2])
    assert finish(lab.start(*STBD, *suggested, "--bytes", 10_000)).returncode == 0
    assert [finish(each).returncode for each in receivers] == [0, 0]


@pytest.mark.usefixtures("virtual_usrp")
def test_the_survey_prints_what_the_guide_shows(run):
    (command,) = commands_in("The survey")
    shown = re.search(r"^```\n(user .*?)^```", SECTIONS["The survey"], re.M | re.S)[1]
    words = [re.sub(r"[-+]?\d[\d.]*", "N", text).split() for text in (run(command), shown)]
    assert words[0][: len(words[1])] == words[1]


@pytest.mark.usefixtures("virtual_soapy")
def test_over_the_air(run, make_lab, tmp_path):
    save, keys, *commands, loopback, design = commands_in("Over the air")
    run(save), run(keys)
    models = {"model": MODELS["b210"], "rx_model": RX_MODELS["rtlsdr"]}
    survey = survey_and_send(make_lab(load_link(tmp_path / "link.toml"), **models), commands)[0]
    assert loopback.partition("--snr")[0] in survey
    assert run(loopback).count("whole") == 2
    assert "stbd loopback" in run(design)


@pytest.mark.usefixtures("virtual_soapy")
def test_the_rehearsals(run, run_stbd, tmp_path):
    rehearsal, real_time = commands_in("Rehearsal")
    run(rehearsal)
    assert_delivered(tmp_path, ["a.bin", "b.bin"])
    # Whether this host keeps up is what the command is there to tell.
    result = run_stbd(*shlex.split(real_time)[1:])
    assert "on the air" in result.stdout or "cannot keep up" in result.stderr, result.stderr


def test_the_flowgraphs_on_the_two_antenna_link(run, make_lab, tmp_path):
    run(commands_in("First light over cables")[0])
    grcc(tmp_path, *resources.examples_dir().glob("usrp_?x.grc")).check_returncode()
    lab = make_lab(load_link(tmp_path / "link.toml"), CABLES, model=MODELS["x410"])
    (tmp_path / "got").mkdir()
    processes = [start(lab, command) for command in commands_in("GNU Radio Companion")]

    def all_arrived():
        assert [finish(each).stderr for each in processes if each.poll() is not None] == []
        return len(list(tmp_path.glob("got/*.bin"))) == 2

    wait_until(all_arrived, 150)
    assert_delivered(tmp_path, ["a.bin", "b.bin"])


def test_the_recordings(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("taps.npy", draw_taps("paper", 2, 4, np.random.default_rng(0)))
    page = (ROOT / "docs/radio-formats.md").read_text()
    commands, air = re.findall(r"^```\w+\n(.*?)^```", page, re.M | re.S)
    tx, rx = commands.splitlines()
    run(tx)
    exec(air, {})
    run(rx)
    assert Path("out/user1.bin").read_bytes() == Path("b.bin").read_bytes()


def test_each_symptom_quotes_a_message_that_exists():
    source = "".join(path.read_text() for path in (ROOT / "python/stbd").rglob("*.py"))
    source = re.sub(r'"\n +f?"', "", source)
    cells = re.findall(r"^\| (.*?) \|", SECTIONS["Symptoms"], re.M)
    quotes = re.findall(r"`(.*?)`", " ".join(cells))
    parts = [part.strip() for quote in quotes for part in quote.split("…")]
    assert len(quotes) > 10 and [part for part in parts if part not in source] == []


@pytest.mark.parametrize("driver", ["rtlsdr", "hackrf", "plutosdr", "lime"])
def test_the_guide_names_the_module_that_a_missing_driver_asks_for(driver):
    (row,) = re.findall(rf"^\|.*\| `{driver}` \| (.*?) \|", RADIOS.partition("## A user")[0], re.M)
    module = model_of(driver).module.partition(",")[0]
    assert module in row and re.fullmatch(r"soapysdr-module-\w+|Soapy\w+", module)


def test_the_guide_says_where_to_plug_a_b210_in_and_what_its_host_needs():
    words = " ".join((GUIDE + RADIOS).split())
    assert "user listens on RX2" in words and "install.md#radios" in words
    assert "takes no external 10 MHz while a GPSDO is fitted" in words
    install = (ROOT / "docs/install.md").read_text().partition("## Radios")[2].partition("## ")[0]
    assert all(each in install for each in ("uhd-host", "uhd_images_downloader", "udev"))
