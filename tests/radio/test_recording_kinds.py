"""Recordings as users have them: archives, raw captures, WAV, other rates and other tunings."""

import io
import json
import re
import struct
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, stbd
from gnuradio.stbd import BadInput, LinkConfig
from gnuradio.stbd.blocks.radio.recording import replay
from gnuradio.stbd.io.sample_types import part_type
from gnuradio.stbd.io.sigmf_files import RecordingWriter, open_recording
from scipy.io import wavfile

LINK = LinkConfig()
PARTS = np.random.default_rng(0).integers(-40, 40, (3000, 2))
SAMPLES = (PARTS / 128).astype("<f4").view("<c8").ravel()
SHORTS = (PARTS * 256).astype("<i2")
LEAST = {"core:datatype": "cf32_le"}


def metadata(fields=None, **sections):
    return json.dumps({"global": LEAST | (fields or {}), **sections}).encode()


PAIR = {"r/r.sigmf-data": SAMPLES.tobytes(), "r/r.sigmf-meta": metadata()}


def write(name, content):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_bytes(content)


def pack(name, members):
    if name.endswith("zip"):
        with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as archive:
            for member, content in members.items():
                archive.writestr(member, content)
        return
    with tarfile.open(name, "w:" + {"gz": "gz", "xz": "xz"}.get(name[-2:], "")) as archive:
        for member, content in members.items():
            entry = tarfile.TarInfo(member)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))


def assert_reads_the_samples(name, **options):
    recording = open_recording(name, **options)
    pieces = [recording.read_samples(first, 700) for first in range(0, 3500, 700)]
    assert recording.sample_count == len(SAMPLES)
    assert np.array_equal(np.concatenate(pieces), SAMPLES)
    return recording


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", ["a.sigmf", "a.sigmf.xz", "a.tar.gz", "a.tgz", "a.zip"])
def test_an_archive_needs_little_metadata_and_may_come_from_macos(name):
    sidecars = {"r/._r.sigmf-meta": b"\0\5\26\7", "__MACOSX/r/._r.sigmf-data": b"\0\5\26\7"}
    pack(name, sidecars | PAIR | {"r/.DS_Store": b"\0"})
    assert_reads_the_samples(name)


def test_so_may_an_unpacked_one():
    for name, content in (PAIR | {"r/._r.sigmf-meta": b"\0\5\26\7"}).items():
        write(name, content)
    assert_reads_the_samples("r")


@pytest.mark.parametrize(
    ("name", "array", "datatype"),
    [
        ("capture.cfile", SAMPLES, None),
        ("capture", SAMPLES, None),
        ("lone.sigmf-data", SAMPLES, None),
        ("capture.fc64", SAMPLES.astype(complex), None),
        ("capture.SC16", SHORTS, None),
        ("capture.cs8", PARTS.astype("i1"), None),
        ("capture.cu8", (PARTS + 128).astype("u1"), None),
        ("usrp_samples.dat", SHORTS, "sc16"),
        ("misnamed.cf32", SHORTS.astype(">i2"), "ci16_be"),
        ("capture.bin", (PARTS * 256 + 32768).astype("<u2"), "cu16"),
    ],
)
def test_a_raw_capture(name, array, datatype):
    write(name, array.tobytes())
    assert assert_reads_the_samples(name, datatype=datatype).correction is None


TYPES = "cf32", "cf64", "cf32_be", "ci8", "cu8", "ci16", "ci16_be", "cu16", "ci32"


def stored_as(datatype, values):
    """`values` have their full scale at 1."""
    if (part := part_type(datatype)).kind == "f":
        return values.astype(part).tobytes()
    full = 2 ** (8 * part.itemsize - 1)
    whole = np.rint(values * full).clip(-full, full - 1)
    return (whole + full * (part.kind == "u")).astype(part).tobytes()


@pytest.mark.parametrize("level", [0.02, 0.15])
@pytest.mark.parametrize("true", TYPES)
def test_the_values_show_their_type_whatever_it_is_said_to_be(true, level):
    values = np.random.default_rng(1).normal(0, level, 40_000)
    write("capture.bin", stored_as(true, values))
    for stated in None, *TYPES:
        recording = open_recording("capture.bin", datatype=stated)
        assert recording.part == part_type(true), stated
        assert abs(recording.read_samples().view("f4") - values).max() < 0.005, stated
        assert (recording.correction is None) == (stated in (None, true))


def test_so_they_do_under_wrong_metadata():
    write("r.sigmf-data", PARTS.astype("i1").tobytes())
    write("r.sigmf-meta", metadata({"core:datatype": "cu8"}))
    assert "read as ci8" in assert_reads_the_samples("r").correction
    assert_reads_the_samples("r", datatype="ci8")
    with pytest.raises(BadInput, match="its own datatype, which is not cf32"):
        open_recording("r", datatype="cf32")


@pytest.mark.parametrize("datatype", TYPES)
def test_odd_signals_keep_the_type_that_is_stated(datatype):
    rng, time = np.random.default_rng(2), np.arange(20_000)
    noise = rng.normal(size=40_000)
    signals = {f"a level of {level}": level * noise for level in (0, 1e-4, 0.004, 0.5, 1, 3, 30)}
    for cycles in 0, 0.25, 0.5, 0.013:
        for size in 0.3, 0.7, 0.99:
            carrier = size * np.exp(2j * np.pi * cycles * time + 2j)
            signals[f"a carrier of {size} at {cycles}"] = carrier.view(float) + 0.01 * noise
    if datatype != "ci32":  # There, these are the very bytes of floats near ±2.
        signals["QPSK"] = np.sign(noise) / 2 + 0.01 * rng.normal(size=40_000)
    signals["8 bits, scaled"] = np.rint(15 * noise) / 127
    signals["a burst"] = noise * np.where(np.arange(40_000) < 900, 0.5, 0.003)
    for name, values in signals.items():
        write("capture.bin", stored_as(datatype, values))
        assert open_recording("capture.bin", datatype=datatype).correction is None, name


def test_bytes_of_no_type_need_one():
    write("capture.dat", np.random.default_rng(0).bytes(50_000))
    with pytest.raises(BadInput, match="--replay-format"):
        open_recording("capture.dat")


@pytest.mark.parametrize("array", [SHORTS, (PARTS / 128).astype("f4"), (PARTS + 128).astype("u1")])
def test_a_wav_file_gives_its_rate_and_may_be_cut(array):
    wavfile.write("iq.wav", 8_000_000, np.vstack([array, array]))
    write("iq.wav", Path("iq.wav").read_bytes()[: 1 - array.nbytes])
    assert assert_reads_the_samples("iq.wav").tunings == [(0, 8e6, None)]


@pytest.mark.parametrize("array", [SAMPLES, SAMPLES.astype(">c16")[:, None]])
def test_a_numpy_file(array):
    np.save("heard.npy", array)
    assert_reads_the_samples("heard.npy")


def test_one_channel_of_two_between_headers_in_a_file_of_another_name():
    both = np.column_stack([-SAMPLES, SAMPLES])
    write("r.raw", b"abc" + both[:1000].tobytes() + b"defgh" + both[1000:].tobytes())
    captures = [{"core:header_bytes": 3}, {"core:sample_start": 1000, "core:header_bytes": 5}]
    fields = {"core:dataset": "r.raw", "core:num_channels": 2}
    write("r.sigmf-meta", metadata(fields, captures=captures))
    assert_reads_the_samples("r.raw", channel=1)


@pytest.mark.parametrize(
    ("members", "kept", "cause"),
    [
        (PAIR, 5000, "not a whole tar or zip"),
        ({"a.txt": b"a"}, None, "no .sigmf-meta file"),
        ({"r.sigmf-meta": metadata()}, None, "the archive lacks"),
        (PAIR | {"s.sigmf-meta": metadata()}, None, r"2 recordings \(r, s\)"),
    ],
)
@pytest.mark.parametrize("name", ["a.sigmf", "a.tgz", "a.zip"])
def test_an_unusable_archive_is_explained(name, members, kept, cause):
    pack(name, members)
    write(name, Path(name).read_bytes()[:kept])
    with pytest.raises(BadInput, match=f"{name}: .*{cause}"):
        open_recording(name)


def replayed(name, link=LINK, **options):
    graph, sink = stbd.top_block(), blocks.vector_sink_c()
    graph.connect(replay(link, name, **options), sink)
    graph.run()
    return np.array(sink.data())


def tone(rate, tuned, seconds=0.002):
    """One that lies 2.5 MHz above the link's carrier."""
    cycles = (LINK.carrier + 2.5e6 - tuned) / rate
    return np.exp(2j * np.pi * cycles * np.arange(round(rate * seconds))).astype("<c8")


def assert_is_the_tone(heard, count=20_000):
    assert len(heard) == count
    assert abs(heard - 1j ** (np.arange(count) % 4))[200:-200].max() < 3e-3


@pytest.mark.parametrize(
    ("rate", "tuned", "offset"),
    [(6.25e6, None, 0), (12.5e6, 0, 0), (30.72e6, 2.443e9, 7e6), (10e6, 2.451e9, -1e6)],
)
def test_replay_gives_the_links_rate_and_carrier(rate, tuned, offset):
    write("r.sigmf-data", tone(rate, LINK.carrier - offset, 0.012).tobytes())
    captures = [{"core:frequency": tuned}]
    write("r.sigmf-meta", metadata({"core:sample_rate": rate}, captures=captures))
    assert_is_the_tone(replayed("r"), 120_000)


@pytest.mark.parametrize("container", ["SigMF", "inline", "detached"])
def test_replay_follows_each_change_of_rate_and_tuning(container):
    tunings = [(20e6, 2448e6), (20e6, 2453e6), (2e6, 2450e6), (12.5e6, 2451e6), (10e6, 2450e6)]
    parts = [tone(*tuning) for tuning in tunings]
    firsts = np.cumsum([0, *map(len, parts)]).tolist()
    changes = [(first, *tuning) for first, tuning in zip(firsts, tunings, strict=False)]
    if container == "SigMF":
        names = "core:sample_start", "core:sample_rate", "core:frequency"
        captures = [dict(zip(names, (at + 50, *rest), strict=True)) for at, *rest in changes]
        write("c.dat.sigmf-data", np.concatenate(parts).tobytes())
        write("c.dat.sigmf-meta", metadata({"core:offset": 50}, captures=captures))
    else:
        tags = [(at, "rx_rate", rate) for at, rate, _ in changes]
        tags += [(at, "rx_freq", tuned) for at, _, tuned in changes]
        source = tagged(*sorted(tags), samples=np.concatenate(parts))
        meta_sink(source, 8, blocks.GR_FILE_FLOAT, detached=container == "detached")
    for heard in replayed("c.dat").reshape(4, -1):  # 2 MS/s cannot hold the link.
        assert_is_the_tone(heard)
    with pytest.raises(BadInput, match="says how its frequency changes"):
        replay(LINK, "c.dat", frequency=2448e6)


def auxi(content):
    return struct.pack("<4sI", b"auxi", len(content)) + content


def binary_auxi(frequency):
    return auxi(
        2 * struct.pack("<8H", 2026, 3, 2, 10, 12, 0, 0, 0) + struct.pack("<I128x", frequency)
    )


XML = '<?xml version="1.0"?><SDR-XML-Root><Definition RadioCenterFreq="2448500000"/></SDR-XML-Root>'


@pytest.mark.parametrize(
    ("name", "before", "after", "carrier"),
    [
        ("iq_2451000kHz.wav", binary_auxi(2_448_500_000), b"", 2450e6),
        ("iq.wav", b"", binary_auxi(2_448_500_000), 2450e6),
        ("iq.wav", binary_auxi(5_798_500_000 % 2**32), b"", 5800e6),
        ("iq.wav", auxi(XML.encode("utf-16")), b"", 2450e6),
        ("HDSDR_20260310_120000Z_2448500kHz_RF.wav", binary_auxi(0), b"", 2450e6),
        ("SDRSharp_20260310_120000Z_2448500000Hz_IQ.wav", b"", b"", 2450e6),
        ("baseband_2448500000Hz_12-00-00_10-03-2026.wav", b"", b"", 2450e6),
        ("10-Mar-2026 120000.000 2448.500MHz.wav", b"", b"", 2450e6),
    ],
    ids=range(8),
)
def test_a_wav_file_gives_its_tuning(name, before, after, carrier):
    content = tone(10e6, 2448.5e6).tobytes()
    head = wav_head(len(content))
    write(name, head[:-8] + before + head[-8:] + content + after)
    assert_is_the_tone(replayed(name, LinkConfig(carrier=carrier)))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("gqrx_20260310_120000_2447000000_20000000_fc.raw", {}),
        ("2026-03-10_12-00-00_20000000SPS_2447000000Hz.f32", {}),
        ("capture.cf32", {"rate": 20e6, "frequency": 2447e6}),
        ("gqrx_20260310_120000_2451000000_10000000_fc.raw", {"rate": 20e6, "frequency": 2447e6}),
    ],
)
def test_a_raw_captures_name_or_its_user_gives_its_tuning(name, options):
    write(name, tone(20e6, 2447e6).tobytes())
    assert_is_the_tone(replayed(name, **options))


def test_a_rough_name_is_no_tuning_and_a_wrong_one_is_named():
    write("2451MHz_2.4GHz_5Msps.cf32", tone(10e6, 2450e6).tobytes())
    assert_is_the_tone(replayed("2451MHz_2.4GHz_5Msps.cf32"))
    write("2412000kHz.cf32", SAMPLES.tobytes())
    missed = "tuned to 2412 MHz .*does not hold the link at 2450 MHz"
    assert re.search(missed, replay(LINK, "2412000kHz.cf32").assumptions[-1])
    with pytest.raises(BadInput, match=missed):
        replay(LINK, "2412000kHz.cf32", frequency=2412e6)


def test_nor_is_text():
    np.savetxt("capture.csv", PARTS / 128, delimiter=",")
    with pytest.raises(BadInput, match="holds text"):
        open_recording("capture.csv")


def test_too_low_a_rate_is_explained():
    write("r.cfile", SAMPLES.tobytes())
    with pytest.raises(BadInput, match=r"2400000 S/s, and 5000000 symbols .* at least 6000000"):
        replay(LINK, "r.cfile", rate=2.4e6)


def wav_head(length, rf64_length=None):
    form = struct.pack("<4sIHHIIHH", b"fmt ", 16, 3, 2, 10**7, 8 * 10**7, 8, 32)
    if rf64_length is not None:
        form = struct.pack("<4sIQQQI", b"ds64", 28, 0, rf64_length, 0, 0) + form
    magic = b"RIFF" if rf64_length is None else b"RF64"
    return magic + b"\xff\xff\xff\xffWAVE" + form + struct.pack("<4sI", b"data", length)


TRAILER = b"LIST\x0c\0\0\0INFOISFT\0\0\0\0"


@pytest.mark.parametrize(
    "head, trailer",
    [
        (wav_head(0), b""),
        (wav_head(8000), b""),
        (wav_head(2**32 - 1), b""),
        (wav_head(2**32 - 1, 0), b""),
        (wav_head(2**32 - 1, SAMPLES.nbytes), TRAILER),
        (wav_head(SAMPLES.nbytes), TRAILER),
    ],
    ids=["unset", "stale", "streamed", "RF64 unset", "RF64", "with a trailer"],
)
def test_a_wav_file_is_read_to_its_last_sample(head, trailer):
    write("iq.wav", head + SAMPLES.tobytes() + trailer)
    assert_reads_the_samples("iq.wav")


@pytest.mark.parametrize("trailer", [b"", TRAILER])
@pytest.mark.parametrize("rf64", [False, True])
def test_a_wav_file_past_4_gib(rf64, trailer):
    length = 2**32 + 800
    with Path("iq.wav").open("wb") as file:
        file.write(wav_head(2**32 - 1, length) if rf64 else wav_head(800))
        file.seek(length - SAMPLES.nbytes, io.SEEK_CUR)  # a hole, which takes no disk
        file.write(SAMPLES.tobytes() + trailer)
    recording = open_recording("iq.wav")
    assert np.array_equal(recording.read_samples(length // 8 - len(SAMPLES)), SAMPLES)


def meta_sink(source, size, kind, is_complex=True, detached=False):
    graph = gr.top_block()
    sink = blocks.file_meta_sink(
        size, "c.dat", 8e6, 1, kind, is_complex, 450, pmt.make_dict(), detached
    )
    graph.connect(source, sink)
    graph.run()
    sink.close()


def tagged(*tags, samples=SAMPLES):
    made = [(at, pmt.intern(key), pmt.to_pmt(value), pmt.PMT_F) for at, key, value in tags]
    return blocks.vector_source_c(samples, tags=[gr.python_to_tag(list(each)) for each in made])


@pytest.mark.parametrize("name", ["c.dat", "detached c.dat", "detached c.dat.hdr"])
def test_a_file_meta_sinks_capture_gives_its_rate_and_tuning(name):
    source = tagged((0, "rx_rate", 12e6), (0, "rx_freq", 2.451e9), (1001, "note", "a tag"))
    meta_sink(source, 8, blocks.GR_FILE_FLOAT, detached=name.startswith("detached"))
    recording = assert_reads_the_samples(name.split()[-1])
    assert {tuning[1:] for tuning in recording.tunings} == {(12e6, 2.451e9)}


def test_a_file_meta_sinks_integers():
    meta_sink(blocks.vector_source_s(SHORTS.ravel(), vlen=2), 4, blocks.GR_FILE_SHORT)
    assert assert_reads_the_samples("c.dat").tunings[0].rate == 8e6
    meta_sink(blocks.vector_source_s(SHORTS.ravel()), 2, blocks.GR_FILE_SHORT, is_complex=False)
    with pytest.raises(BadInput, match=r"real int16 .* --replay-format ci16"):
        open_recording("c.dat")
    assert_reads_the_samples("c.dat", datatype="ci16")


def test_a_file_meta_sink_that_was_killed():
    meta_sink(tagged(), 8, blocks.GR_FILE_FLOAT)
    start, key, rest = Path("c.dat").read_bytes().rpartition(b"\5bytes\x0b")
    write("c.dat", start + key + bytes(8) + rest[8:] + b"cut")
    assert_reads_the_samples("c.dat")


@pytest.mark.parametrize("first", [70_000, 0], ids=["absolute", "from the file's start"])
def test_captures_count_from_the_offset(first):
    write("r.sigmf-data", b"abc" + SAMPLES[:1000].tobytes() + b"defgh" + SAMPLES[1000:].tobytes())
    captures = [
        {"core:sample_start": first, "core:header_bytes": 3},
        {"core:sample_start": first + 1000, "core:header_bytes": 5},
    ]
    write("r.sigmf-meta", metadata({"core:offset": 70_000}, captures=captures))
    assert_reads_the_samples("r")


def test_the_extensions_specification_covers_what_is_written():
    with RecordingWriter("r", LINK, 1) as writer:
        writer.write([SAMPLES])
    written = json.loads(Path("r.sigmf-meta").read_text())["global"]
    page = (Path(__file__).parents[2] / "docs/stbd.sigmf-ext.md").read_text()
    assert json.dumps(written["core:extensions"][0], sort_keys=True) == json.dumps(
        json.loads(re.search(r'extensions": \[(.*)\]', page)[1]), sort_keys=True
    )
    assert set(re.findall(r"^\| `(\w+)` \| 1\.", page, re.M)) == set(written["stbd:link"])
