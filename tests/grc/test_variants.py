"""The tutorial's flowgraph with other settings, and with the slips that a newcomer makes."""

import runpy
import subprocess
import sys

import numpy as np
import pytest
import yaml
from gnuradio import stbd
from gnuradio.stbd.channels import open_channel
from gnuradio.stbd.host import resources
from grc.companion import grcc, variant

TX, AIR = "stbd_transmitter_0", "stbd_multipath_channel_0"
FEEDBACK = "stbd_feedback_channel_0"
FILES = {"a.txt": b"a" * 9000, "b.txt": b"b" * 7000}
WIDGETS = {
    "head": {"id": "variable", "value": "'short'"},
    "schedule": {"id": "variable", "value": "'busy'"},
    "lag": {"id": "variable", "value": 0},
    "link": {"head": "head", "schedule": "schedule"},
    FEEDBACK: {"delay": "lag / 1000"},
}


def paper_chain(folder, name, **combiner):
    """The Design variable, stock filters and a combiner in place of the link."""
    gone = [TX, AIR, FEEDBACK, *(f"stbd_{n}_{k}" for n in ("receiver", "file_sink") for k in "01")]
    blocks = dict.fromkeys(gone) | {
        "design": {"id": "variable_stbd_design", "seed": 3, "channel": "tdl-a", "method": "jpbd"},
        "precoder": {"id": "stbd_precoder", "design": "design"},
        "total": {"id": "blocks_add_xx", "num_inputs": 4},
        "combiner": {"id": "stbd_combiner", "user": 1, **combiner},
        "sink": {"id": "blocks_vector_sink_x"},
    }
    wires = ["total 0 combiner 0", "combiner 0 sink 0"]
    for k in range(2):
        vector = f"[{k + 1}j, -1] * 320"
        blocks[f"data{k}"] = {"id": "blocks_vector_source_x", "vector": vector, "repeat": False}
        wires.append(f"data{k} 0 precoder {k}")
    for m in range(4):
        blocks[f"path{m}"] = {"id": "fir_filter_xxx", "type": "ccc", "taps": f"design.taps[1, {m}]"}
        wires += [f"precoder {m} path{m} 0", f"path{m} 0 total {m}"]
    return variant(folder, name, wire=wires, **blocks)


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("variants")
    plugin = {"plugin": resources.examples_dir() / "own_method.py", "method": "slnr"}
    faults = {"tones": [1e6], "gain_step_db": 3, "carrier_offset": 1e3, "disturbed_users": [1]}
    faults |= {"front_end": "b210", "channel": "tdl-a", "delay_spread": 200e-9}
    parts = dict.fromkeys(("method", "power", "schedule"), "mine")
    parts["plugin"] = resources.examples_dir() / "own_parts.py"
    np.save(folder / "moving.npy", np.stack([open_channel("paper").taps] * 50, axis=-1))
    moving = {"channel": folder / "moving.npy", "axes": "user,antenna,tap,time", "speed": 0.5}
    moving["interval"] = 1e-3
    own = {TX: {"predictor": "mine"}, AIR: moving | {"snr": [25, 20]}}
    flowgraphs = [
        variant(folder, "own_parts", link=parts, **own),
        paper_chain(folder, "alone", design="design"),
        paper_chain(folder, "no_design"),
        variant(folder, "own_method", link=plugin),
        variant(folder, "perfect_csi", **{TX: {"lockstep": "csi"}, FEEDBACK: None}),
        variant(folder, "faults", **{AIR: faults}),
        variant(folder, "widgets", **WIDGETS),
        variant(folder, "time_reversal", link={"method": "tr"}),
        variant(folder, "same_user_twice", stbd_receiver_1={"user": 0}),
        variant(folder, "no_reports", unwire=[f"stbd_receiver_1 reports {FEEDBACK} reports"]),
        variant(folder, "too_weak", **{AIR: {"snr": -30}, TX: {"patience": 10}}),
    ]
    result = grcc(folder, *flowgraphs)
    assert result.returncode == 0, result.stdout + result.stderr
    return folder


@pytest.fixture
def run(compiled, tmp_path):
    for name, data in FILES.items():
        (tmp_path / name).write_bytes(data)

    def run_script(name):
        command = [sys.executable, compiled / f"{name}.py"]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=100)

    return run_script


def delivered(folder):
    arrived = {name: folder / f"got-{name}" for name in FILES}
    return [n for n, path in arrived.items() if path.exists() and path.read_bytes() == FILES[n]]


def test_a_design_variable_serves_precoder_filters_and_combiner(compiled):
    graph = runpy.run_path(compiled / "alone.py")["alone"]()
    graph.run()
    np.testing.assert_allclose(graph.sink.data(), [2j, -1] * 320, atol=1e-3)


def test_a_live_change_that_cannot_take_effect_is_refused(compiled, caplog, monkeypatch):
    monkeypatch.chdir(compiled)
    for name in FILES:
        (compiled / name).touch()
    graph = runpy.run_path("widgets.py")["widgets"]()
    assert not caplog.text
    graph.set_schedule("fair")
    assert graph.stbd_transmitter_0.encoder.mac.schedule == "fair" and not caplog.text
    graph.set_head("long"), graph.set_lag(5)
    first, second = caplog.messages
    assert "the head of LinkConfig cannot become 'long'" in first
    assert "the delay of feedback_channel cannot become 0.005" in second


@pytest.mark.parametrize("path", sorted(resources.blocks_dir().glob("*.yml")), ids=lambda p: p.name)
def test_every_parameter_that_a_widget_can_drive_has_a_callback(path):
    block = yaml.safe_load(path.read_text())
    callbacks = " ".join(block["templates"].get("callbacks", []))
    for parameter in block["parameters"]:
        if parameter["dtype"] not in ("enum", "name", "gui_hint") and parameter["id"] != "check":
            assert f"${{{parameter['id']}}}" in callbacks


def test_a_failed_flowgraph_does_not_exit_0(run):
    result = run("no_design")
    assert result.returncode == 1
    assert "neither a frame tag nor a design" in result.stderr


@pytest.mark.parametrize("name", ["own_method", "own_parts", "perfect_csi", "time_reversal"])
def test_the_files_arrive(run, tmp_path, name):
    result = run(name)
    assert result.returncode == 0, result.stderr
    assert delivered(tmp_path) == list(FILES)


def test_two_receivers_with_one_number_are_named(run):
    result = run("same_user_twice")
    assert result.returncode == 1
    assert "two receivers are user 0" in result.stderr


def test_a_user_that_never_reports_is_named_and_the_other_is_served(run, tmp_path):
    result = run("no_reports")
    assert result.returncode == 1
    assert "no reports come from user 1" in result.stderr
    assert delivered(tmp_path) == ["a.txt"]


def test_a_run_that_cannot_deliver_ends_with_its_cause(run, tmp_path):
    result = run("too_weak")
    assert result.returncode == 1
    assert "user 0 lacks its data" in result.stderr
    assert delivered(tmp_path) == []


def test_the_air_gets_its_settings_and_the_front_end_keeps_its_clock(compiled, monkeypatch):
    def refuse(*arguments, **options):
        raise LookupError(arguments[3], options)

    monkeypatch.setattr(stbd, "multipath_channel", refuse, raising=False)
    monkeypatch.chdir(compiled)
    for name in FILES:
        (compiled / name).touch()
    with pytest.raises(LookupError) as caught:
        runpy.run_path("faults.py")["faults"]()
    air, options = caught.value.args
    assert (air.clock_ppm, air.adc_bits, air.gain_step_db, air.carrier_offset) == (2, 12, 3, 1e3)
    assert (list(air.tones), list(air.disturbed_users)) == ([1e6], [1])
    still = {"axes": None, "movers": 0, "speed": 1}
    still |= {"interval": None, "repeat": False}
    assert options == {"normalise": False, "delay_spread": 200e-9, **still}


@pytest.mark.parametrize("link", [{"frame_len": 100}, {"waveform": 2}])
def test_a_link_that_cannot_work_is_flagged_by_its_cause_alone(tmp_path, link):
    result = grcc(tmp_path, variant(tmp_path, "bad", link=link))
    with pytest.raises(stbd.BadInput) as caught:
        stbd.LinkConfig(**link)
    assert result.returncode != 0
    assert "1 errors from flowgraph" in result.stdout
    assert str(caught.value) in result.stdout
