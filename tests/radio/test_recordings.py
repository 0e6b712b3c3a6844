"""SigMF recordings: written by `stbd tx`, passed through plain NumPy, decoded by `stbd rx`."""

import json
import re
import resource
import signal
import subprocess
import sys
import zlib
from pathlib import Path

import numpy as np
import pytest
import sigmf
from gnuradio import blocks, gr
from gnuradio.stbd import BadInput, LinkConfig, LinkFailure, load_link
from gnuradio.stbd._native import ConvolutionalCodec, LdpcCodec
from gnuradio.stbd.blocks.radio.recording import replay as replay_block
from gnuradio.stbd.io.sigmf_files import RecordingWriter, open_recording
from gnuradio.stbd.phy.legacy.list_decoding import ListDecoder
from gnuradio.stbd.stations.rx import RxStation
from radio.lab import STBD
from radio.support import assert_one_line, finish, limit, printed_json, write_files
from support import wait_until

RATE, SNR_DB = 10e6, 20
SAMPLE = Path(__file__).parent / "samples" / "recording-v1.sigmf-meta"
RAMP = (np.arange(-8, 8) + 1j * np.arange(8, -8, -1)) / 16
TX = ("tx", "--csi", "taps.npy", "--snr", str(SNR_DB), "--record", "air")


def gaussian(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / 2**0.5


def save_taps(folder):
    profile = np.exp(-np.arange(9) / 1.5)
    taps = gaussian(np.random.default_rng(1), 2, 4, 9) * np.sqrt(profile / profile.sum())
    np.save(folder / "taps.npy", taps)


def record(folder, *flags):
    """Returns what `stbd tx` printed."""
    save_taps(folder)
    flags += "--send", *write_files(folder, 40_000, 30_000), "--save-link", "link.toml", "--json"
    command = [*STBD, *TX, *flags]
    return printed_json(subprocess.run(command, cwd=folder, capture_output=True, text=True))


def hear(folder, user, sps=2):
    """The recording after the user's taps, a delay, a 5 kHz offset and noise."""
    sent = np.fromfile(folder / "air.sigmf-data", "<c8").reshape(-1, 4).T
    taps = np.kron(np.load(folder / "taps.npy")[user], np.eye(sps)[0])
    heard = np.pad(sum(map(np.convolve, sent, taps)), (1237, 0))
    heard *= np.exp(2j * np.pi * 5e3 * np.arange(len(heard)) / (sps * 5e6))
    return heard + 10 ** (-SNR_DB / 20) * gaussian(np.random.default_rng(user), len(heard))


def write_pair(folder, content, fields=None, **sections):
    """A recording with the least metadata that another tool might write."""
    fields = {"core:datatype": "cf32_le", **(fields or {})}
    (folder / fields.get("core:dataset", "heard.sigmf-data")).write_bytes(content)
    (folder / "heard.sigmf-meta").write_text(json.dumps({"global": fields, **sections}))
    return folder / "heard.sigmf-meta"


def as_integers(samples, dtype="<i2", scale=1 << 15, offset=0):
    return (np.rint(samples.view(float) * scale) + offset).astype(dtype).tobytes()


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """A folder with the default link's recording, and what `stbd tx` printed."""
    folder = tmp_path_factory.mktemp("recorded")
    return folder, record(folder)


@pytest.fixture
def replay(run_stbd):
    def run(folder, user, *flags):
        flags += "--user", user, "--replay", "heard.sigmf-meta", "--out", "out"
        return run_stbd("rx", "--link", folder / "link.toml", *flags)

    return run


def assert_decoded(result, folder, user, sent, out):
    (heard,) = printed_json(result)["users"]
    assert (out / f"user{user}.bin").read_bytes() == (folder / f"{'ab'[user]}.bin").read_bytes()
    assert heard["sinr_db"] == pytest.approx(sent["users"][user]["predicted_sinr_db"], abs=3)
    assert heard["carrier_offset"] == pytest.approx(5e3, abs=200)


@pytest.mark.parametrize(("user", "datatype"), [(0, "cf32_le"), (1, "cf32_le"), (1, "ci16_le")])
def test_a_recording_is_decoded_from_the_link_file(recorded, replay, tmp_path, user, datatype):
    folder, sent = recorded
    heard = hear(folder, user)
    content = as_integers(heard, scale=300) if "i" in datatype else heard.astype("<c8").tobytes()
    write_pair(tmp_path, content, {"core:datatype": datatype, "core:sample_rate": RATE})
    assert_decoded(replay(folder, user, "--json"), folder, user, sent, tmp_path / "out")


@pytest.mark.parametrize("level", [1e-6, 3e4])
def test_its_level_does_not_matter(recorded, replay, tmp_path, level):
    folder, sent = recorded
    write_pair(tmp_path, (level * hear(folder, 0)).astype("<c8").tobytes())
    assert_decoded(replay(folder, 0, "--json"), folder, 0, sent, tmp_path / "out")


def test_the_manuals_channel_works(recorded, replay, tmp_path):
    folder, sent = recorded
    for name in "taps.npy", "air.sigmf-data":
        (tmp_path / name).symlink_to(folder / name)
    guide = (Path(__file__).parents[2] / "docs/radio-formats.md").read_text()
    code = re.search(r"```python\n(.*?)```", guide, re.S)[1]
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    assert_decoded(replay(folder, 1, "--json"), folder, 1, sent, tmp_path / "out")


def test_a_recording_without_pulse_shaping_is_decoded(replay, tmp_path):
    sent = record(tmp_path, "--sps", "1", "--method", "stmmse")
    write_pair(tmp_path, hear(tmp_path, 1, sps=1).astype("<c8").tobytes())
    assert_decoded(replay(tmp_path, 1, "--json"), tmp_path, 1, sent, tmp_path / "out")


def test_a_recording_that_folds_is_decoded(replay, tmp_path):
    sent = record(tmp_path, "--method", "stthp")
    write_pair(tmp_path, hear(tmp_path, 1).astype("<c8").tobytes())
    assert_decoded(replay(tmp_path, 1, "--json"), tmp_path, 1, sent, tmp_path / "out")


def test_the_recording_is_valid_sigmf(recorded):
    folder, sent = recorded
    recording = sigmf.fromfile(folder / "air")
    recording.validate()
    assert recording.get_global_field("core:datatype") == "cf32_le"
    assert recording.get_global_field("core:sample_rate") == RATE
    assert recording.read_samples().shape == (2 * sent["symbols"], 4)


def test_a_cut_recording_gives_no_file(recorded, replay, tmp_path):
    content = hear(recorded[0], 0).astype("<c8").tobytes()
    write_pair(tmp_path, content[: len(content) // 2 + 3])
    assert_one_line(replay(recorded[0], 0), 1, "packets were lost or the transmitter stopped")
    assert list((tmp_path / "out").iterdir()) == []


def test_i_and_q_that_are_too_far_apart_to_pair_are_named(recorded, replay, tmp_path):
    heard = hear(recorded[0], 0)
    write_pair(tmp_path, (heard.real + 1j * np.roll(heard.imag, 2)).astype("<c8").tobytes())
    result = replay(recorded[0], 0)
    assert result.returncode == 1 and "I and Q are out of step" in result.stderr


def test_a_recording_of_another_link_is_named(recorded, replay, tmp_path):
    write_pair(tmp_path, hear(recorded[0], 0).astype("<c8").tobytes())
    assert_one_line(replay(recorded[0], 0, "--block-len", 32), 1, "the link files differ")


def test_a_full_disk_keeps_the_older_recording(run_stbd, tmp_path):
    save_taps(tmp_path)
    older = {"air.sigmf-data": b"older samples", "air.sigmf-meta": b"older metadata"}
    for name, content in older.items():
        (tmp_path / name).write_bytes(content)
    result = run_stbd(*TX, "--bytes", 50_000, preexec_fn=limit(resource.RLIMIT_FSIZE, 3 << 20))
    assert_one_line(result, 1, "cannot record to air-new1.sigmf-data: File too large")
    assert {path.name: path.read_bytes() for path in tmp_path.glob("air*")} == older


@pytest.mark.parametrize("part, other", [("data", "meta"), ("meta", "data")])
def test_so_does_one_that_fills_at_the_last_moment(tmp_path, part, other):
    (full := tmp_path / f"heard.sigmf-{part}").symlink_to("/dev/full")
    (older := tmp_path / f"heard.sigmf-{other}").write_bytes(b"older")
    writer = RecordingWriter(tmp_path / "heard", LinkConfig(), 1)
    with pytest.raises(LinkFailure, match="No space left"), writer:
        writer.write([RAMP])
    assert set(tmp_path.iterdir()) == {full, older} and older.read_bytes() == b"older"


def test_ctrl_c_keeps_no_half_of_a_waveform(tmp_path):
    save_taps(tmp_path)
    command = [*STBD, *TX, "--bytes", "5000000"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_until(lambda: any(path.stat().st_size for path in tmp_path.glob("*.part")))
        finally:
            process.send_signal(signal.SIGINT)
        assert_one_line(finish(process), 1, "interrupted")
    assert list(tmp_path.glob("air*")) == []


@pytest.mark.parametrize("version", ["1", "1.1"])
def test_a_stored_recording_opens(version):
    path = SAMPLE.with_name(f"recording-v{version}.sigmf-meta")
    assert open_recording(path).read_samples().tolist() == RAMP.tolist()


def test_a_frame_that_the_first_release_only_just_decoded_is_whole():
    """That release's receiver passed all of its 38 packets, so none was ever sent again."""
    link = load_link(SAMPLE.with_name("link-v1.toml"))
    source = replay_block(link, SAMPLE.with_name("live-frame-v1.ci16"))
    station = RxStation(link, 1, source, None, None, None, 0)
    station.operate(lambda: None)
    assert station.stats()["packets_ok"] == 38


@pytest.mark.parametrize(("is_old", "snr_db"), [(True, 16.5), (False, 15.5)])
def test_a_replay_decodes_all_that_a_live_user_did_however_it_rounded(is_old, snr_db):
    rng, sent, weights = np.random.default_rng(0), np.empty((1, 12288), "c8"), np.ones(1)
    sizes = 28 * 256, 12288, 6, "user 0"
    live = (ConvolutionalCodec if is_old else LdpcCodec)(*sizes)
    thorough = ListDecoder(live, 6) if is_old else LdpcCodec(*sizes, effort=25)
    bodies = [rng.bytes(252) for _ in range(28)]
    data = b"".join(body + zlib.crc32(body).to_bytes(4, "little") for body in bodies)
    live.encode(data, sent)

    def passed(codec, symbols):
        decoded = np.frombuffer(codec.decode(symbols.astype("c8"), weights), "u1")
        return (decoded == np.frombuffer(data, "u1")).reshape(28, -1).all(axis=1)

    lost = {live: 0, thorough: 0}
    for _ in range(8):
        heard = sent[0] + 10 ** (-snr_db / 20) * gaussian(rng, 12288)
        rounded = heard + 10 ** (-(snr_db + 24) / 20) * gaussian(rng, 12288)
        for codec in lost:
            lost[codec] += np.sum(passed(live, heard) & ~passed(codec, rounded))
    assert lost[live] > 0 and lost[thorough] == 0


FLOATS = RAMP.astype("<c8").tobytes()
OTHER_TOOLS = {
    "big-endian": (RAMP.astype(">c8").tobytes(), {"core:datatype": "cf32_be"}, {}),
    "doubles": (RAMP.tobytes(), {"core:datatype": "cf64_le"}, {}),
    "no byte order": (as_integers(RAMP), {"core:datatype": "ci16"}, {}),
    "cut inside a sample": (as_integers(RAMP) + b"123", {"core:datatype": "ci16_le"}, {}),
    "signed bytes": (as_integers(RAMP, "i1", 128), {"core:datatype": "ci8"}, {}),
    "unsigned bytes": (as_integers(RAMP, "u1", 128, 128), {"core:datatype": "cu8"}, {}),
    "a count with a point": (FLOATS, {"core:num_channels": 1.0}, {}),
    "a measured rate": (FLOATS, {"core:sample_rate": RATE + 20}, {}),
    "odd annotations": (FLOATS, {}, {"annotations": [{"core:label": "no start"}]}),
    "MATLAB's lone capture": (FLOATS, {}, {"captures": {"core:sample_start": 0}}),
    "a header and a trailer": (
        b"header" + FLOATS + bytes(20),
        {"core:dataset": "capture.raw", "core:trailing_bytes": 20},
        {"captures": [{"core:sample_start": 0, "core:header_bytes": 6}]},
    ),
}


@pytest.mark.parametrize("form", OTHER_TOOLS)
def test_another_tools_recording_reads_the_same(tmp_path, form):
    content, fields, sections = OTHER_TOOLS[form]
    recording = open_recording(write_pair(tmp_path, content, fields, **sections))
    assert recording.read_samples(0, recording.sample_count).tolist() == RAMP.tolist()


@pytest.mark.parametrize(
    "name", ["heard", "heard.sigmf-data", "heard.sigmf-meta", "packed.sigmf", "packed.sigmf.gz"]
)
def test_gnu_radios_own_sink_is_read_by_any_name(tmp_path, name):
    graph = gr.top_block()
    sink = blocks.sigmf_sink_minimal(8, str(tmp_path / "heard"), RATE, 2.45e9, "", "", "", True)
    graph.connect(blocks.vector_source_c(RAMP), sink)
    graph.run()
    if name.startswith("packed"):
        compression = "gz" if name.endswith("gz") else None
        sigmf.fromfile(tmp_path / "heard").archive(tmp_path / name, compression=compression)
    assert open_recording(tmp_path / name).read_samples(0, 16).tolist() == RAMP.tolist()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_metadata_from_any_editor_reads_the_same(tmp_path, encoding):
    path = write_pair(tmp_path, FLOATS, {"core:author": "?"})
    path.write_text(path.read_text().replace("?", "Café"), encoding)
    assert open_recording(path).sample_count == len(RAMP)


@pytest.mark.parametrize(
    ("content", "fields", "cause"),
    [
        (b"", {}, "holds no samples"),
        (FLOATS, {"core:num_channels": 4}, "it has 4 channels"),
        (FLOATS, {"core:num_channels": "1"}, "core:num_channels must be a whole number"),
        (FLOATS, {"core:sample_rate": float("nan")}, "core:sample_rate must be a finite number"),
        (FLOATS, {"core:datatype": "rf32_le"}, "takes complex samples"),
        (FLOATS, {"core:datatype": ["cf32_le"]}, "takes complex samples"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_an_unusable_recording_is_explained(tmp_path, content, fields, cause):
    with pytest.raises(BadInput, match=f"heard.sigmf-meta: .*{cause}"):
        open_recording(write_pair(tmp_path, content, fields))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ('{"global": {"core:data', "not valid JSON"),
        ("[1, 2]", "not SigMF"),
        ('{"global": {"core:datatype": "ci8", "core:dataset": "gone"}}', "gone, and there is no"),
        (
            '{"global": {"core:datatype": "ci8"}, "captures": [{}, {"core:header_bytes": 4}]}',
            "headers between them",
        ),
    ],
)
def test_unusable_metadata_is_explained(tmp_path, text, cause):
    path = write_pair(tmp_path, FLOATS)
    path.write_text(text)
    with pytest.raises(BadInput, match=cause):
        open_recording(path)
