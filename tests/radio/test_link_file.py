import resource
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

import pytest
import tomli_w
from gnuradio.stbd import BadInput
from gnuradio.stbd.io.link_file import format_link, load_link, parse_link, save_link
from gnuradio.stbd.phy.config import LinkConfig
from gnuradio.stbd.phy.legacy import old_formats
from hypothesis import given, settings
from hypothesis import strategies as st
from radio.support import assert_one_line, limit

SAMPLE = Path(__file__).parent / "samples" / "link-v1.toml"
TEXT = SAMPLE.read_text()


def test_a_version_1_file_opens():
    config = load_link(SAMPLE)
    assert (config.antennas, config.users, config.taps, config.block_len) == (4, 2, 16, 64)
    assert (config.method, config.sample_rate, config.carrier) == ("jpbd", 10e6, 2.45e9)
    assert config == LinkConfig(schedule="all")
    assert old_formats(config)[-1].fingerprint == 0x3820FD84


def test_a_version_2_file_opens():
    stored = LinkConfig(head="long", schedule="all")
    assert load_link(SAMPLE.with_name("link-v2.toml")) == stored


def test_a_version_3_file_opens():
    assert load_link(SAMPLE.with_name("link-v3.toml")) == LinkConfig(users=4, schedule="all")


def test_a_link_survives_saving(tmp_path):
    config = LinkConfig(users=6, schedule="fair", method="stmmse", symbol_rate=125e6 / 24)
    save_link(config, tmp_path / "link.toml")
    assert load_link(tmp_path / "link.toml") == config


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_file_from_any_editor_reads_the_same(encoding, line_end):
    edited = f"# Café\n{TEXT}".replace("\n", line_end).replace("5000000.0", "5_000_000  # Hz")
    edited = edited.replace("jpbd", "JPBD").replace("taps =", "Taps\N{NO-BREAK SPACE}=")
    assert parse_link(edited.encode(encoding)) == load_link(SAMPLE)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("block_len", "blocklen", "'blocklen' is not a key; did you mean 'block_len'"),
        ("symbol_rate", "Symbol-Rate", "did you mean 'symbol_rate'"),
        ("version", "verison", "did you mean 'version'"),
        ("sps", "xyzzy", "keys are version, antennas"),
        ("version = 1", "version = 4\nnew_key = 1", "has version 4"),
        ("version = 1", "version = true", "version must be a whole number"),
        ("version = 1", 'version = "1"', "without quotes"),
        ("version = 1", "[link]\nversion = 1", "table"),
        ("taps = 16\n", "", "lacks taps"),
        ("taps = 16", "taps = 16\ntaps = 9", "line 6"),
        ('"jpbd"', "jpbd", "not valid TOML"),
        ('"jpbd"', '"jbpd"', "method must be one of"),
        ("users = 2", 'users = "2"', "users must be a whole number"),
        ("antennas = 4", "antennas = 1000000000", "antennas must be"),
        ("2450000000.0", "nan", "carrier must be a finite number"),
        ("2450000000.0", "9" * 400, "carrier is too large"),
        ("2450000000.0", "[" * 900, "nested too deeply"),
        ("version", "a." * 20_000 + "b", "longer than"),
        ("version", "#\n" * 40_000, "larger than the limit"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_is_named(tmp_path, old, new, cause):
    (tmp_path / "link.toml").write_text(TEXT.replace(old, new))
    with pytest.raises(BadInput, match=rf"link\.toml.*{cause}"):
        load_link(tmp_path / "link.toml")


def test_a_file_cut_anywhere_is_refused(tmp_path):
    save_link(LinkConfig(), tmp_path / "link.toml")
    content = (tmp_path / "link.toml").read_bytes().rstrip()
    for length in range(len(content)):
        with pytest.raises(BadInput):
            parse_link(content[:length])


VALUES = st.integers(-1, 300) | st.integers() | st.floats() | st.booleans() | st.dates()
VALUES |= st.text(max_size=9) | st.from_regex(
    r"(\d{1,3}qam|[bq]psk)-\d{1,3}[/.]\d{1,3}", fullmatch=True
)


@settings(max_examples=500)
@given(st.dictionaries(st.sampled_from(list(asdict(LinkConfig()))), VALUES, max_size=2))
def test_any_value_of_any_key_is_taken_or_refused(changes):
    content = tomli_w.dumps({"version": 1, **asdict(LinkConfig()), **changes}).encode()
    with suppress(BadInput):
        config = parse_link(content)
        assert parse_link(format_link(config)) == config


def test_a_flowgraph_with_no_link_file_is_told_how_to_make_one():
    with pytest.raises(BadInput, match="--save-link"):
        load_link("")


@pytest.mark.parametrize(
    ("size", "cause"), [(0, "is empty"), (150, "not valid TOML|lacks"), (1 << 33, "larger than")]
)
def test_an_empty_cut_or_huge_file_is_one_line_in_1_gb(run_stbd, tmp_path, size, cause):
    with (tmp_path / "link.toml").open("w") as file:
        file.write(TEXT)
        file.truncate(size)
    flags = "--link", "link.toml", "--user", 0, "--replay", "heard"
    result = run_stbd("rx", *flags, preexec_fn=limit(resource.RLIMIT_AS, 1 << 30))
    assert_one_line(result, 2, f"link.toml.*({cause})")


def test_tx_can_write_a_link_file_and_do_nothing_else(run_stbd, tmp_path):
    flags = "--antennas", 2, "--method", "stmmse", "--carrier", 915e6
    assert run_stbd("tx", *flags, "--save-link", "link.toml").returncode == 0
    assert load_link(tmp_path / "link.toml") == LinkConfig(2, method="stmmse", carrier=915e6)
