"""Methods and matrices that users bring: register_method, plug-in files and from_matrices."""

import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from gnuradio import stbd
from gnuradio.stbd import BadInput, Design, LinkConfig
from gnuradio.stbd.channels import open_channel
from gnuradio.stbd.cli.main import main
from gnuradio.stbd.errors import MethodFailed
from gnuradio.stbd.io.link_file import format_link, parse_link
from gnuradio.stbd.phy.header import Header
from gnuradio.stbd.precoding import METHODS, methods

EXAMPLE = Path(__file__).parents[2] / "examples" / "own_method.py"
TAPS = open_channel("paper", users=2, antennas=4).taps
B = 12

pytestmark = pytest.mark.usefixtures("forgets_methods")


def zero_forcing(system):
    windows = system.peak_windows
    kept = np.vstack([h[w : w + B] for h, w in zip(system.matrix, windows, strict=True)])
    return np.array(np.split(np.linalg.pinv(kept), system.users, axis=1)), windows


def assert_symbols_come_back(made):
    symbols = np.random.default_rng(0).choice([1, 1j, -1, -1j], (2, 5 * B)).astype(np.complex64)
    sent = made.precode(symbols)
    for user in 0, 1:
        heard = sum(map(np.convolve, sent, TAPS[user]))[: sent.shape[1]].astype(np.complex64)
        assert np.allclose(made.combine(user, heard), symbols[user], atol=1e-3)


@pytest.mark.parametrize("factor", [1, -3j, 1e200, 1e-200])
def test_a_registered_method_designs_at_any_norm_and_phase(factor):
    stbd.register_method("mine", lambda s: (factor * zero_forcing(s)[0], s.peak_windows))
    made = stbd.design(TAPS, "mine", B)
    same = stbd.design(TAPS, "stzf", B, earlier_windows=made.windows, keep_windows=True)
    assert made.sinr == pytest.approx(same.sinr)
    assert_symbols_come_back(made)


def test_a_method_is_measured_on_the_true_channel_whatever_it_does_to_its_own():
    def careless(system):
        result = zero_forcing(system)
        system.matrix[:] = system.taps[:] = system.norms[:] = 1
        return result

    stbd.register_method("mine", careless)
    assert_symbols_come_back(stbd.design(TAPS, "mine", B))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda p, w: None, r"must return \(precoders, windows\), not NoneType"),
        (lambda p, w: p, "not ndarray"),
        (lambda p, w: (w, p), r"must be \(K, M·Bt, B\) = \(2, 48, 12\), not \(2,\)"),
        (lambda p, w: (p.transpose(0, 2, 1), w), r"not \(2, 12, 48\)"),
        (lambda p, w: (p.transpose(1, 2, 0), w), "moveaxis"),
        (lambda p, w: ([p[0], p[1, 1:]], w), "of one shape"),
        (lambda p, w: (p * [[[1]], [[np.nan]]], w), "user 1's holds NaN"),
        (lambda p, w: (p * [[[0]], [[1]]], w), "zero, as user 0's is"),
        (lambda p, w: (p, w[:1]), "one window for each of 2"),
        (lambda p, w: (p, [0, 9]), "from 0 to 8, not 9"),
        (lambda p, w: (p, [0, 0.5]), "not 0.5"),
        (lambda p, w: 1 / 0, r"ZeroDivisionError at test_own_methods.py, line \d+: division"),
        (lambda p, w: np.linalg.inv(p), "LinAlgError at test_own_methods.py"),
        (lambda p, w: sys.exit("one\ntwo"), "SystemExit.*one two"),
    ],
)
def test_a_faulty_method_is_explained_in_one_line(spoil, cause):
    stbd.register_method("mine", lambda system: spoil(*zero_forcing(system)))
    with pytest.raises(MethodFailed, match=f"^method mine .*{cause}.*$"):
        stbd.design(TAPS, "mine", B)


@pytest.mark.parametrize(
    ("name", "solve", "cause"),
    [("jpbd", len, "built in"), ("My method", len, "lower-case"), ("mine", 3, "a function")],
)
def test_a_bad_registration_is_refused(name, solve, cause):
    with pytest.raises(BadInput, match=cause):
        stbd.register_method(name, solve)


def test_the_example_is_as_good_as_stmmse_at_its_windows():
    assert stbd.load_plugin(EXAMPLE) == ["slnr"]
    own = stbd.design(TAPS, "slnr", B)
    built_in = stbd.design(TAPS, "stmmse", B, earlier_windows=own.windows, keep_windows=True)
    assert own.one_gain_sinr == pytest.approx(built_in.one_gain_sinr, rel=0.1)


def test_a_plugin_runs_again_only_once_edited_and_prints_aside(tmp_path, capsys):
    path = tmp_path / "mine.py"
    for word in "first", "first", "second":
        path.write_text(f"{EXAMPLE.read_text()}\nprint('{word}')", "utf-8-sig")
        assert stbd.load_plugin(path) == ["slnr"]
    assert capsys.readouterr() == ("", "first\nsecond\n")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("def solve(:", r"SyntaxError.*mine.py, line 1"),
        ("\nimport no_such_thing", "ModuleNotFoundError at mine.py, line 2"),
        ("x = 1", "never calls stbd.register_method"),
        ("from gnuradio import stbd\nstbd.register_method('tr', len)", "mine.py: tr is built in"),
    ],
)
def test_a_faulty_plugin_is_explained(tmp_path, text, cause):
    (tmp_path / "mine.py").write_text(text)
    with pytest.raises(BadInput, match=cause):
        stbd.load_plugin(tmp_path / "mine.py")


def test_an_entry_point_is_a_method_and_a_broken_one_harms_no_other(tmp_path, monkeypatch):
    (tmp_path / "lab_methods.py").write_text(EXAMPLE.read_text().partition("stbd.register")[0])
    info = tmp_path / "lab-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: lab\nVersion: 1\n")
    entries = "[gnuradio.stbd.methods]\nbroken = absent:solve\nlab = lab_methods:solve\n"
    (info / "entry_points.txt").write_text(entries)
    monkeypatch.syspath_prepend(tmp_path)
    methods.find_installed_methods.cache_clear()
    assert stbd.design(TAPS, "lab", B).sinr.min() > 10
    with pytest.raises(MethodFailed, match="No module named 'absent'"):
        stbd.design(TAPS, "broken", B)


def test_a_receiver_needs_no_plugin():
    stbd.load_plugin(EXAMPLE)
    sender = LinkConfig(method="slnr")
    content, header = format_link(sender), Header(1, 2, "slnr").pack(sender)
    del METHODS["slnr"]
    by_hand = parse_link(content.replace(b"plugin:", b""), any_method=True)
    for link in parse_link(content), replace(by_hand), LinkConfig(method="stmmse"):
        assert Header.parse(header, link) == Header(1, 2, "stmmse")
        assert link.block_period == 79
    with pytest.raises(BadInput, match="a transmitter needs that file"):
        by_hand.check_method(by_hand.method)


@pytest.mark.parametrize("method", ["tr", "ebd", "jpbd", "stmmse"])
def test_a_design_is_rebuilt_from_its_matrices(method):
    made = stbd.design(TAPS, method, B, 3)
    receivers = [{"combiners": made.combiners * 5j}]
    if method != "jpbd":
        receivers += [{}, {"windows": made.windows[None].astype(float)}]
    for receiver in receivers:
        again = Design.from_matrices(TAPS, list(7 * made.precoders), **receiver)
        assert (again.block_period, again.redundancy) == (made.block_period, made.redundancy)
        for name in "precoders", "combiners", "powers", "sinr", "one_gain_sinr":
            assert np.allclose(getattr(again, name), getattr(made, name), atol=1e-6), name
        if method == "jpbd":
            assert_symbols_come_back(again)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"precoders": np.ones((48, 12, 2))}, "moveaxis"),
        ({"precoders": np.ones((2, 47, 12))}, "M = 4 and Bt ≥ B, and each is 47 × 12"),
        ({"precoders": "P.mat"}, "must be numbers"),
        ({"combiners": np.ones((2, 20, 12))}, r"\(2, 12, 20\), not \(2, 20, 12\)"),
        ({"combiners": np.full((2, 12, 20), np.inf)}, "must be finite"),
        ({"combiners": np.ones((2, 12, 20)), "windows": [0, 0]}, "not both"),
    ],
)
def test_unusable_matrices_are_explained(change, cause):
    with pytest.raises(BadInput, match=cause):
        Design.from_matrices(TAPS, **{"precoders": np.ones((2, 48, 12))} | change)


def test_a_method_that_tracks_its_nulls_is_called_seldom_and_loses_nothing(forgets_methods, capsys):
    pytest.importorskip("gnuradio.gr")
    calls, sinr_db = [], []

    def zero_forcing(system):
        calls[-1] += 1
        windows = system.peak_windows
        kept = [h[w : w + system.block_len] for h, w in zip(system.matrix, windows, strict=True)]
        return np.split(np.linalg.pinv(np.vstack(kept)), system.users, axis=1), windows

    for tracks in False, True:
        calls.append(0)
        stbd.register_method("zf", zero_forcing, tracks_nulls=tracks)
        flags = "--method zf --doppler 2 --block-len 16 --frame-len 4096 --bytes 200k --json"
        assert main(["loopback", *flags.split()]) == 0
        sinr_db.append([user["sinr_db"] for user in json.loads(capsys.readouterr().out)["users"]])
    assert calls[1] < calls[0] / 2
    assert sinr_db[1] == pytest.approx(sinr_db[0], abs=0.5)
