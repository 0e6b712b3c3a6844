"""Whatever may change the taps' meaning is used, or the file is refused. The rest is let be."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest
from gnuradio import stbd
from gnuradio.stbd.channels import open_channel
from scipy.io import savemat

TAPS = open_channel("paper", 2, 3).taps[..., :5]
TIMES = 0.002 * np.arange(20)
MOVING = TAPS * np.exp(60j * TIMES)[:, None, None, None]
QUARTERS = np.arange(5) / 4


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def opened(taps=TAPS, axes=None, **variables):
    np.savez("h.npz", h=taps, **variables)
    return open_channel("h.npz", axes=axes)


def from_csv(columns="", cells=lambda *_: "", title=""):
    rows = [
        f"{k},{m},{tap},{float(h.real)!r},{float(h.imag)!r}{cells(k, m, tap)}"
        for (k, m, tap), h in np.ndenumerate(TAPS)
    ]
    with Path("h.csv").open("w", encoding="utf-8") as file:
        file.write("\n".join([title, "user,antenna,tap,real,imag" + columns, *rows, ""]))
    return open_channel("h.csv")


def assert_at_20_mhz(channel):
    np.testing.assert_allclose(channel.delays, QUARTERS)
    np.testing.assert_allclose(channel.gains, TAPS)


@pytest.mark.parametrize(
    "variables",
    [
        *({name: 20e6} for name in ("sample_rate", "Fs", "f_s", "SAMPLERATE", "samp_rate", "BW")),
        {"SamplingFrequency": 20_000_000},
        {"bandwidth_MHz": 20},
        {"Ts": np.float32(50e-9)},
        {"dt": 50e-9},
        {"tapSpacing_ns": 50},
        {"fs": 20e6, "bandwidth": 18e6, "symbol_rate": 5e6, "sps": 4},
        {"tau": 50e-9 * np.arange(5)},
        {"PathDelays": 50e-9 * np.arange(5)[None]},
        {"delays_ns": 50 * np.arange(5)},
        {"lags": np.arange(5) - 2, "fs": 20e6},
    ],
    ids=str,
)
def test_a_rate_a_spacing_or_delays_set_the_taps_apart(variables):
    assert_at_20_mhz(opened(**variables))
    assert_at_20_mhz(opened(MOVING, times=TIMES, **variables))


@pytest.mark.parametrize(
    "variables",
    [
        {"carrier": 2.4e9, "fc": 2.4e9, "freq": 2.4e9, "snr_db": 20, "rate": 0.5, "seed": 3},
        {"delay_spread": 1e-7, "feedback_delay": 5, "delay": 2, "spacing": 0.5, "doppler": 5},
        {"time": "12:00", "timestamp": 1.7e9, "note": "office", "T": 290, "step": 3, "sps": 1},
        {"delays": [3.0, -1.0], "residual_db": np.ones((2, 3))},  # as fit_taps returns them
        {"sample_rate": None, "notes": {"room": "B2"}, "nfft": 64, "scs": 312.5e3},
        {"sample_rate": 5e6, "positions": np.ones((2, 3))},
        {"times": [0, 1e-3], "reported": [TAPS, TAPS], "taps": TAPS, "version": 1},
    ],
    ids=lambda variables: ",".join(variables),
)
def test_harmless_extras_change_nothing(variables):
    channel = opened(**variables)
    assert channel.motion is None and channel.delays.tolist() == [0, 1, 2, 3, 4]
    np.testing.assert_array_equal(stbd.load_channel("h.npz"), TAPS)


@pytest.mark.parametrize(
    "variables, cause",
    [
        ({"fs": 20}, "'sample_rate', in Hz"),
        ({"bandwidth": 20}, "rate of 20 Hz"),
        ({"fs": 20e6, "Ts": 1e-7}, "'fs' and 'Ts' differ"),
        ({"fs": [20e6, 10e6]}, "several values"),
        ({"fs": 1e6}, "--symbol-rate 1e\\+06 or less"),
        ({"fs": "20 MHz"}, "not plain numbers"),
        ({"params": {"fs": 20e6}}, "'params.fs' may change"),
        ({"meta": json.dumps({"sample_rate": 20e6})}, "'meta.sample_rate' may change"),
        ({"oversampling": 2}, "not one symbol apart"),
        ({"delays": [0, 50, 100, 300, 400]}, "not seconds.*'delays_ns'"),
        ({"delays": np.arange(4) * 1e-7}, "does not fit the paths"),
        ({"delays": [0, 1e-7, np.nan, 3e-7, 4e-7]}, "has a gain, but no delay"),
        ({"tau": 1e-7 * QUARTERS, "toa": 2e-7 * QUARTERS}, "could each be the delays"),
        ({"freqs": 2.4e9 + 1e6 * np.arange(5)}, "frequency response.*fit_taps"),
        ({"tau": [0, 1e-7]}, "has 2 delays.*state the axes"),
        ({"lags": [0, 1, 2]}, "has 3 delays.*state the axes"),
        ({"Nfft": 5}, "frequency response"),
        *(({"Time": TIMES[:count]}, "an axis .* is time") for count in (2, 3, 5)),
        ({"snapshot_rate": 100}, "an axis .* is time"),
    ],
    ids=str,
)
def test_what_cannot_be_used_is_refused_with_what_to_give(variables, cause):
    with pytest.raises(stbd.BadInput, match=cause):
        opened(**variables)


def test_neither_one_part_nor_a_response_passes_for_taps():
    with pytest.raises(stbd.BadInput, match="one array of complex numbers"):
        opened(TAPS.real, h_imag=TAPS.imag)
    np.savez("h.npz", H_freq=TAPS, snr=20)
    with pytest.raises(stbd.BadInput, match="frequency response"):
        open_channel("h.npz")


@pytest.mark.parametrize(
    "variables",
    [
        {"t": TIMES},
        {"Timestamps": TIMES[:, None], "time": 12},
        {"time_ms": 1e3 * TIMES},
        {"ts_ns": 17 * 10**17 + 2_000_000 * np.arange(20)},
        {"times": np.datetime64("2024-05-01") + np.timedelta64(2, "ms") * np.arange(20)},
        {"dt": 0.002},
        {"interval_ms": 2, "snapshot": np.arange(20)},
        {"update_rate": 500},
        {"sampling_frequency": 500, "bandwidth": 5e6},
    ],
    ids=lambda variables: ",".join(variables),
)
def test_times_go_by_many_names(variables):
    channel = opened(MOVING, **variables)
    assert channel.delays.tolist() == [0, 1, 2, 3, 4]
    np.testing.assert_allclose(channel.motion.gains(TIMES[7]), MOVING[7])


def test_the_fields_of_a_matlab_struct_count():
    savemat("h.mat", {"H": TAPS, "params": {"radio": {"Fs": 20e6}, "name": "B2", "W": 2 * TAPS}})
    assert_at_20_mhz(open_channel("h.mat"))
    with h5py.File("h.mat", "w", userblock_size=512) as file:
        file["chan/H"] = np.ascontiguousarray(TAPS.T).view([("real", "f8"), ("imag", "f8")])
        file["chan/SampleRate"] = [[20e6]]
    with Path("h.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert_at_20_mhz(open_channel("h.mat"))
    savemat("h.mat", {"H": TAPS, "users": np.array([(1e-7,), (2e-7,)], [("delay", object)])})
    with pytest.raises(stbd.BadInput, match=r"'users\.delay' may change"):
        open_channel("h.mat")


@pytest.mark.parametrize(
    "table",
    [
        {"title": "# Office, measured at Fs = 20 MHz"},
        {"title": "sample_rate,20000000,,,"},
        {"title": "Tap spacing (µs): 0.05; code rate 0.5; data rate 54"},
        {"title": "% delays_ns: 0, 50, 100, 150, 200"},
        {"columns": ",Fs", "cells": lambda *at: "," if any(at) else ",2e7"},
        {"columns": ",delay", "cells": lambda k, m, tap: f",{50e-9 * tap}"},
        {"columns": ",Time (ns)", "cells": lambda k, m, tap: f",{50 * tap}"},
    ],
    ids=lambda table: table.get("title") or table["columns"],
)
def test_a_tables_titles_and_columns_count(table):
    assert_at_20_mhz(from_csv(**table))


def test_a_tables_other_columns_are_let_be_or_refused():
    extras = from_csv(",timestamp,freq,delay,phase", lambda k, m, tap: f",12:0{tap},{k},7,{m}")
    np.testing.assert_array_equal(extras.taps, TAPS)
    with pytest.raises(stbd.BadInput, match="frequency response"):
        from_csv(",Frequency (MHz)", lambda k, m, tap: f",{2400 + tap}")
    with pytest.raises(stbd.BadInput, match="line 3: fs is 'fast'"):
        from_csv(",fs", lambda *_: ",fast")
    np.savetxt("h.csv", np.c_[QUARTERS, TAPS[0].real.T], header="tau a b c")
    with pytest.raises(stbd.BadInput, match="'tau' holds no taps"):
        open_channel("h.csv", axes="tap,antenna")


def test_every_way_in_uses_the_rate():
    pytest.importorskip("gnuradio.gr")
    narrow, link = opened(fs=20e6).taps, stbd.LinkConfig(antennas=3, symbol_rate=20e6)
    with pytest.raises(stbd.BadInput, match=r"taps at 2e\+07 Hz; give symbol_rate="):
        stbd.load_channel("h.npz")
    np.testing.assert_array_equal(stbd.load_channel("h.npz", symbol_rate=5e6), narrow)
    np.testing.assert_array_equal(stbd.load_channel("h.npz", symbol_rate=20e6), TAPS)
    np.testing.assert_array_equal(stbd.channel_taps(link, "h.npz"), TAPS)
    assert_at_20_mhz(stbd.multipath_channel(stbd.LinkConfig(antennas=3), "h.npz").channel)

    opened(MOVING, times=TIMES)
    with pytest.raises(stbd.BadInput, match="which multipath_channel plays"):
        stbd.symbol_channel(link, "h.npz")


def test_tx_precodes_for_the_taps_at_its_own_rate(run_stbd):
    pytest.importorskip("gnuradio.gr")
    spread = opened(delays=np.arange(5) * 1e-6)
    result = run_stbd("tx", "--csi", "h.npz", "--symbol-rate", "2e6", "--save-link", "link.toml")
    assert result.returncode == 0, result.stderr
    assert (spread.delays[-1], stbd.load_link("link.toml").taps) == (20, 9 + 7)
