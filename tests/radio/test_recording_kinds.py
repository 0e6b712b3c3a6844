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
from gnuradio.stbd.io.sigmf_files import RecordingWriter, open_recording
from scipy.io import wavfile

RATE, LINK = 10e6, LinkConfig()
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
    recording = open_recording(name, RATE, **options)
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
    recording = assert_reads_the_samples(name, datatype=datatype)
    assert "--replay-rate" in recording.assumptions[-1]


@pytest.mark.parametrize(
    "array", [SHORTS, SHORTS * 3, PARTS.astype("<i2"), PARTS.astype("i1"), PARTS + 128.0 * np.pi]
)
def test_other_types_are_not_taken_for_complex64(array):
    write("capture.dat", array.tobytes())
    with pytest.raises(BadInput, match="--replay-format"):
        open_recording("capture.dat", RATE)


@pytest.mark.parametrize("array", [SHORTS, (PARTS / 128).astype("f4"), (PARTS + 128).astype("u1")])
def test_a_wav_file_gives_its_rate_and_may_be_cut(array):
    wavfile.write("iq.wav", 8_000_000, np.vstack([array, array]))
    write("iq.wav", Path("iq.wav").read_bytes()[: 1 - array.nbytes])
    assert assert_reads_the_samples("iq.wav").sample_rate == 8e6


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
        open_recording(name, RATE)


@pytest.mark.parametrize(
    ("rate", "tuned", "offset"),
    [(6.25e6, None, 0), (12.5e6, 0, 0), (30.72e6, 2.443e9, 7e6), (10e6, 2.451e9, -1e6)],
)
def test_replay_gives_the_links_rate_and_carrier(rate, tuned, offset):
    count = round(rate * 0.012)
    tone = np.exp(2j * np.pi * (offset + 2.5e6) / rate * np.arange(count))
    write("r.sigmf-data", tone.astype("<c8").tobytes())
    captures = [{"core:frequency": tuned}]
    write("r.sigmf-meta", metadata({"core:sample_rate": rate}, captures=captures))
    graph, sink = stbd.top_block(), blocks.vector_sink_c()
    graph.connect(replay(LINK, "r"), sink)
    graph.run()
    heard = np.array(sink.data())
    assert len(heard) == 120_000
    assert abs(heard - 1j ** (np.arange(120_000) % 4))[200:-200].max() < 3e-3


def test_nor_is_text():
    np.savetxt("capture.csv", PARTS / 128, delimiter=",")
    with pytest.raises(BadInput, match="holds text"):
        open_recording("capture.csv", RATE)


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
    recording = open_recording("iq.wav", RATE)
    assert np.array_equal(recording.read_samples(length // 8 - len(SAMPLES)), SAMPLES)


def meta_sink(source, size, kind, is_complex=True, detached=False):
    graph = gr.top_block()
    sink = blocks.file_meta_sink(
        size, "c.dat", 8e6, 1, kind, is_complex, 450, pmt.make_dict(), detached
    )
    graph.connect(source, sink)
    graph.run()
    sink.close()


def tagged(*tags):
    made = [(at, pmt.intern(key), pmt.to_pmt(value), pmt.PMT_F) for at, key, value in tags]
    return blocks.vector_source_c(SAMPLES, tags=[gr.python_to_tag(list(each)) for each in made])


@pytest.mark.parametrize("name", ["c.dat", "detached c.dat", "detached c.dat.hdr"])
def test_a_file_meta_sinks_capture_gives_its_rate_and_tuning(name):
    source = tagged((0, "rx_rate", 12e6), (0, "rx_freq", 2.451e9), (1001, "note", "a tag"))
    meta_sink(source, 8, blocks.GR_FILE_FLOAT, detached=name.startswith("detached"))
    recording = assert_reads_the_samples(name.split()[-1])
    assert (recording.sample_rate, recording.frequency) == (12e6, 2.451e9)
    assert not recording.assumptions


def test_a_file_meta_sinks_integers():
    meta_sink(blocks.vector_source_s(SHORTS.ravel(), vlen=2), 4, blocks.GR_FILE_SHORT)
    assert assert_reads_the_samples("c.dat").sample_rate == 8e6
    meta_sink(blocks.vector_source_s(SHORTS.ravel()), 2, blocks.GR_FILE_SHORT, is_complex=False)
    with pytest.raises(BadInput, match=r"real int16 .* --replay-format ci16"):
        open_recording("c.dat", RATE)
    assert_reads_the_samples("c.dat", datatype="ci16")


def test_a_file_meta_sink_that_was_killed_or_changed_its_rate():
    meta_sink(tagged(), 8, blocks.GR_FILE_FLOAT)
    start, key, rest = Path("c.dat").read_bytes().rpartition(b"\5bytes\x0b")
    write("c.dat", start + key + bytes(8) + rest[8:] + b"cut")
    assert_reads_the_samples("c.dat")
    meta_sink(tagged((2000, "rx_rate", 4e6)), 8, blocks.GR_FILE_FLOAT)
    with pytest.raises(BadInput, match="from 4000000 to 8000000"):
        open_recording("c.dat", RATE)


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
