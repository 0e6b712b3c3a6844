"""Recorded motion, parts of one's own, traces and saved CSI, through the commands."""

import json
from pathlib import Path

import numpy as np
import pytest
from gnuradio import stbd
from gnuradio.stbd.channels import open_channel
from gnuradio.stbd.host import resources
from gnuradio.stbd.mac.csi_history import CsiHistory
from gnuradio.stbd.sim.loopback import Conditions, Loopback
from scipy.io import loadmat

PARTS = resources.examples_dir() / "own_parts.py"
SAMPLES = Path(__file__).parent / "samples"


@pytest.fixture
def run(run_stbd):
    def result(words, *more):
        done = run_stbd(*words.split(), *more, "--json")
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    return result


def each(report, field):
    return np.array([user[field] for user in report["users"]])


def read_trace(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def test_among_movers_prediction_gains_and_the_forecast_is_true(run):
    flags = "loopback --movers 2 --carrier 5.5G --feedback-delay 6 --bytes 600k --predictor"
    held, fitted, learnt = (
        run(flags, name, "--plugin", PARTS) for name in ("hold", "mine", "spectrum")
    )
    assert all(each(learnt, "sinr_db") > each(held, "sinr_db") + 1)
    assert all(each(learnt, "sinr_db") > each(fitted, "sinr_db") - 0.3)
    for report in fitted, learnt:
        forecast = each(report, "predicted_sinr_db") - each(report, "csi_age_cost_db")
        assert forecast == pytest.approx(each(report, "sinr_db"), abs=1.5)


@pytest.mark.parametrize("command", ["loopback", "rehearse"])
def test_a_robots_recording_carries_files(run, measured, command):
    report = run(f"{command} --channel-speed 4 --bytes 100k --channel", measured("wsr-robot-a.npz"))
    assert all(each(report, "delivered")) and all(each(report, "csi_age_cost_db") > 0.3)


def test_design_follows_a_moving_channel(run):
    fixed = "--method stmmse --block-len 64 --redundancy 1 --frame-len 12288 --head short"
    air = "--movers 1 --mover-level -8 --channel-speed 2 --snr 25 --predictor hold --bytes 300k"
    link = run(f"design paper {fixed} {air}")["link"]
    simulated = run(link["command"].removeprefix("stbd "))
    assert each(link, "sinr_db") == pytest.approx(each(simulated, "sinr_db"), abs=1.5)
    assert all(each(link, "sinr_db") < each(simulated, "predicted_sinr_db") - 3)


def test_one_file_with_all_four_parts_delivers_through_rehearse(run, tmp_path):
    flags = "rehearse --method mine --predictor mine --schedule mine --power mine --snr 25 15"
    report = run(f"{flags} --bytes 60k --trace t.csv --save-csi c.mat --plugin", PARTS)
    assert all(each(report, "delivered")) and np.ptp(each(report, "predicted_sinr_db")) < 2
    assert report["command"][1] == "rehearse" and report["settings"]["predictor"] == "mine"
    rows = read_trace(tmp_path / "t.csv")
    assert rows["packets"].sum() == each(report, "packets_ok").sum()
    assert np.nansum(rows["packets"] - rows["packets_ok"]) == each(report, "packets_failed").sum()
    rows = rows[rows["packets_ok"] > 0]
    assert np.isfinite(rows["csi_age"] + rows["carrier_offset"] + rows["evm"]).all()
    saved = loadmat(tmp_path / "c.mat")
    assert saved["reported"].shape == saved["predicted"].shape == (saved["times"].size, 2, 4, 16)
    assert stbd.load_channel(tmp_path / "c.mat").shape == (2, 4, 16)


def test_one_busy_user_among_five_idle_ones_gets_what_it_would_alone(run, tmp_path):
    (tmp_path / "a.bin").write_bytes(np.random.default_rng(0).bytes(300_000))
    taps = open_channel("paper", 6, 4).taps
    np.save(tmp_path / "six.npy", taps)
    np.save(tmp_path / "one.npy", taps[:1])
    alone = run("loopback --send a.bin --channel one.npy")
    among = run("loopback --send a.bin --channel six.npy --schedule busy")
    assert each(among, "goodput")[0] > 0.9 * each(alone, "goodput")[0]


def test_a_trace_and_the_csi_agree_with_the_run_which_can_be_repeated(run, tmp_path):
    air = "--doppler 0 8 --snr 25 18 --clock-ppm 2 --feedback-delay 3 --report-loss 0.1 --seed 3"
    report = run(f"loopback {air} --bytes 200k --trace t.csv --save-csi c.npz")
    rows = read_trace(tmp_path / "t.csv").reshape(report["frames"], 2)
    assert (np.arange(report["frames"]) == rows["frame"].T).all() and (rows["user"] == [0, 1]).all()
    assert (np.diff(rows["time"][:, 0]) > 2e-3).all() and rows["time"].max() < report[
        "symbols"
    ] / 5e6
    assert -10 * np.log10(np.nanmean(rows["evm"] ** 2, axis=0)) == pytest.approx(
        each(report, "sinr_db"), abs=0.1
    )
    assert np.nanmean(rows["raw_ber"], axis=0) == pytest.approx(each(report, "raw_ber"), rel=0.1)
    assert np.nanmedian(rows["carrier_offset"], axis=0) == pytest.approx([-4900, 4900], abs=50)
    assert np.nanmean(rows["csi_age"]) == pytest.approx(each(report, "csi_age")[0], rel=0.05)
    failed = (rows["packets"] - rows["packets_ok"]).sum(axis=0)
    assert failed.any() and failed == pytest.approx(each(report, "packets_failed"))
    assert failed / rows["packets"].sum(axis=0) == pytest.approx(each(report, "bler"))

    saved = np.load(tmp_path / "c.npz")
    reported, predicted = (
        10 * np.log10(np.nanmean(abs(saved[name] - saved["true"]) ** 2, axis=(0, 2, 3)) * 16)
        for name in ("reported", "predicted")
    )
    assert all(reported < -22) and predicted[0] < -25 and reported[1] < predicted[1] < -10
    assert 0.02 < np.isnan(saved["reported"]).mean() < 0.25
    assert (report["stbd_version"], report["seed"]) == (stbd.__version__, 3)
    assert run(" ".join(report["command"][1:-1])) == report


def test_each_end_traces_a_recording_by_itself(run, tmp_path):
    taps = open_channel("paper").taps
    np.save(tmp_path / "taps.npy", taps)
    run("tx --csi taps.npy --snr 20 --bytes 30k --record air --trace tx.csv --save-link link.toml")
    sent = np.fromfile(tmp_path / "air.sigmf-data", "<c8").reshape(-1, 4).T
    heard = np.pad(sum(map(np.convolve, sent, np.kron(taps[1], [1, 0]))), 3000)
    heard += np.random.default_rng(0).normal(0, 0.005**0.5, 2 * len(heard)).view(complex)
    np.save(tmp_path / "heard.npy", heard)
    run("rx --link link.toml --user 1 --replay heard.npy --trace rx.csv --save-csi csi.npz")
    tx, rx = (read_trace(tmp_path / f"{end}.csv") for end in ("tx", "rx"))
    tx = tx[(tx["user"] == 1) & (tx["bits_per_symbol"] > 0)]
    assert np.isnan(tx["packets_ok"]).all() and (rx["packets_ok"] == tx["packets"]).all()
    assert (rx["frame"] == tx["frame"]).all() and rx["time"] == pytest.approx(tx["time"], abs=1e-5)
    assert rx["sinr_db"] == pytest.approx(tx["predicted_sinr_db"], abs=1)
    assert np.isfinite(rx["raw_ber"]).all()
    saved = np.load(tmp_path / "csi.npz")
    assert saved["reported"].shape[1:] == (1, 4, 16) and "predicted" not in saved
    assert saved["snr_db"] == pytest.approx(
        20 + 10 * np.log10(np.sum(abs(taps[1]) ** 2) / 4), abs=1
    )


def test_a_trace_from_python_is_written_while_the_link_runs(tmp_path):
    (file := tmp_path / "a.bin").write_bytes(bytes(150_000))
    link = Loopback(stbd.LinkConfig(), open_channel("paper"), Conditions(), [file] * 2, tmp_path)
    path, behind, encoder = tmp_path / "t.csv", [], link.transmitter.encoder
    encoder.on_frame = lambda frame, _: behind.append(
        frame.header.number - (path.read_text().count("\n") - 1) // 2
    )
    with stbd.trace(path, link.transmitter):
        link.run()
    assert len(behind) > 15 and max(behind) < 6
    rows = read_trace(path)
    assert np.nanmedian(rows["sinr_db"] - rows["predicted_sinr_db"]) == pytest.approx(0, abs=1)


def test_a_long_history_is_thinned_evenly(tmp_path):
    history, taps = CsiHistory(1, 128, 256), np.ones((128, 256))
    for frame in range(200):
        history.note_report(frame, frame / 100, 0, taps, 0.1)
    history.save(tmp_path / "c.npz")
    assert np.load(tmp_path / "c.npz")["times"] == pytest.approx(np.arange(0, 2, 0.08))


def test_the_first_versions_still_open_and_their_fields_are_still_written(run, tmp_path):
    run(
        "loopback --antennas 1 --users 1 --channel tgn-a --bytes 20k --trace t.csv --save-csi c.npz"
    )
    old, new = (read_trace(path) for path in (SAMPLES / "trace-v1.csv", tmp_path / "t.csv"))
    assert set(old.dtype.names) <= set(new.dtype.names) and set(new["version"]) == {2}
    assert set(np.load(SAMPLES / "csi-v1.npz")) <= set(np.load(tmp_path / "c.npz"))
    assert stbd.load_channel(SAMPLES / "csi-v1.npz").shape == (1, 1, 8)


@pytest.mark.parametrize(
    "flags, cause",
    [
        ("--trace nowhere/t.csv", "there is no folder nowhere"),
        ("--snr 25 20 15", "3 values, but there are 2 users"),
        ("--predictor kalman", "one of spectrum, clarke, hold, not 'kalman'"),
        ("--movers 1 --doppler 2", "moves by itself"),
    ],
)
def test_bad_flags_get_one_line(run_stbd, flags, cause):
    done = run_stbd("loopback", *flags.split())
    assert done.returncode == 2 and cause in done.stderr and done.stderr.count("\n") == 1
