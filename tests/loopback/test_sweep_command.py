"""`stbd sweep`: one table, whoever runs it and however often."""

import csv
import hashlib
import json
import shlex
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import pytest
from gnuradio import stbd
from gnuradio.stbd.cli import sweep_grid
from gnuradio.stbd.cli.main import main
from gnuradio.stbd.study import style, sweep_figures
from scipy import stats
from support import wait_until

GRID = "sweep --vary snr=5,25dB --vary method=jpbd,stmmse --seeds 3 --bytes 8k --frame-len 4096"
SAMPLES = Path(__file__).parent / "samples"


def rows_of(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def runs_done(folder):
    if (path := folder / "progress.sqlite").exists():
        with suppress(sqlite3.OperationalError), closing(sqlite3.connect(path)) as database:
            return database.execute("SELECT count(*) FROM batches").fetchone()[0]
    return 0


@pytest.fixture
def sweep(tmp_path, monkeypatch, capsys):
    """Runs small sweeps in this process, on `awgn.npy`. It gives the rows, and what was printed.

    Its `figures` are kept as they are, and its `links` are those that were simulated.
    """
    monkeypatch.chdir(tmp_path)
    np.save("awgn.npy", np.ones((1, 1, 1), complex))
    build, threads = sweep_grid.loopback.build, stbd.get_threads()

    def run(flags, status=0):
        run.figures, run.links = [], []
        words = "sweep --channel awgn.npy --seeds 1 --bytes 2k --frame-len 4096 --jobs 1"
        assert main(shlex.split(f"{words} {flags}")) == status
        return status or rows_of(Path("sweep/results.csv")), "".join(capsys.readouterr())

    def noted(*arguments):
        run.links.append(arguments[1])
        run.meanwhile()
        return build(*arguments)

    run.meanwhile = lambda: None
    monkeypatch.setattr(sweep_grid.loopback, "build", noted)
    monkeypatch.setattr(style, "render", lambda figure, _: run.figures.append(figure) or b"")
    yield run
    stbd.set_threads(threads)


def sinrs(rows):
    return [float(row["sinr_db"]) for row in rows]


def test_a_larger_grid_reuses_runs_until_an_input_changes(sweep):
    Path("data").write_bytes(bytes(1000))
    stbd.save_link(stbd.LinkConfig(antennas=1, users=1), "link.toml")
    flags = "--send data --link link.toml --seeds"
    sweep(f"{flags} 1")
    sweep(f"{flags} 2")
    assert len(sweep.links) == 1
    Path("data").write_bytes(bytes(1001))
    assert sweep(f"{flags} 1")[0][0]["bytes_received"] == "1001"
    stbd.save_link(stbd.LinkConfig(antennas=1, users=1, method="tr"), "link.toml")
    sweep(f"{flags} 1")
    assert [link.method for link in sweep.links] == ["tr"]


def test_a_file_that_changes_midway_ends_the_sweep_and_spoils_nothing(sweep):
    sweep("--snr 10")
    before, first = Path("sweep/results.csv").read_bytes(), Path("awgn.npy").read_bytes()
    sweep.meanwhile = lambda: np.save("awgn.npy", np.full((1, 1, 1), 0.1))
    assert "awgn.npy has changed" in sweep("--seeds 2", status=1)[1]
    assert Path("sweep/results.csv").read_bytes() == before
    Path("awgn.npy").write_bytes(first)
    rows, _ = sweep("--seeds 2")  # The file changes again, once the last run has its copy.
    assert len(sweep.links) == 1 and sinrs(rows) == pytest.approx([25, 25], abs=1.5)
    digests = json.loads(Path("sweep/results.json").read_text())["sha256"]
    assert digests == {"awgn.npy": hashlib.sha256(first).hexdigest()}


@pytest.mark.parametrize("flags", ["--plugin mine.py", "--predictor mine", "--link link.toml"])
def test_nothing_is_kept_where_a_users_code_runs(sweep, flags, monkeypatch):
    for registry in stbd.PREDICTORS, stbd.POWER_RULES:
        monkeypatch.setattr(registry, "own", {})
    Path("mine.py").write_text("from gnuradio import stbd\nstbd.register_power('other', len)")
    stbd.register_predictor("mine", lambda times, reports, when: reports[-1])
    stbd.register_power("mine", lambda design: [1.0])
    stbd.save_link(stbd.LinkConfig(antennas=1, users=1, power="mine"), "link.toml")
    for _ in range(2):
        sweep(flags)
        assert len(sweep.links) == 1


def test_bler_counts_first_transmissions(sweep):
    (weak, strong), printed = sweep("--mcs 16qam-1/2 --vary snr=4,20")
    assert (weak["bler"], weak["delivered"], strong["bler"]) == ("1", "1", "0")
    assert "BLER" in printed and "100.0%" in printed
    plotted = {path.stem for path in Path("sweep").glob("*.png")}
    assert plotted == {"goodput", "throughput", "sinr_db", "bler"}


def test_the_links_throughput_counts_the_time_to_the_last_delivery(sweep, monkeypatch):
    """Two users that take turns on a link of 4 bit/symbol: their goodputs add up to 6."""
    same = {"packets_sent": 1, "packets_ok": 1, "sinr_db": 9.0, "bler": 0.0, "delivered": True}
    users = [
        {"user": k, "goodput": 4 / (k + 1), "bytes_received": 500, "problem": ""} for k in (0, 1)
    ]
    monkeypatch.setattr(sweep_grid, "_simulate", lambda *_: [user | same for user in users])
    sweep("")
    (point,) = json.loads(Path("sweep/results.json").read_text())["points"]
    assert (point["goodput"]["mean"], point["throughput"]["mean"]) == (6, 4)


def test_a_flag_that_is_varied_is_not_overruled(sweep):
    rows, _ = sweep("--impair carrier_offset=0 --vary carrier_offset=0,2.4M")
    assert [row["delivered"] for row in rows] == ["1", "0"]


def test_there_is_no_mean_of_the_lucky_seeds_alone(sweep, monkeypatch):
    def user(number, sinr_db, bler, delivered=True):
        counts = {"packets_sent": 10, "packets_ok": 5, "goodput": float(delivered)}
        counts["bytes_received"] = 100 * delivered
        figures = {"sinr_db": sinr_db, "bler": bler, "delivered": delivered, "problem": ""}
        return {"user": number, **counts, **figures}

    def simulate(shared, own, *_):
        if own["snr"] == 0 and own["seed"]:
            return [user(0, 3.0, 0.5), user(1, np.nan, np.nan, delivered=False)]
        return [user(0, 9.0, 0.4 * own["seed"]), user(1, np.nan, np.nan)]  # It had no data.

    monkeypatch.setattr(sweep_grid, "_simulate", simulate)
    _, printed = sweep("--vary snr=0,10 --seeds 3")
    dead, live = json.loads(Path("sweep/results.json").read_text())["points"]
    assert dead["sinr_db"] == dead["bler"] == {"mean": None, "low": None, "high": None, "seeds": 1}
    assert dead["goodput"] == pytest.approx(
        {"mean": 4 / 3, "low": 0, "high": 2.768, "seeds": 3}, 1e-3
    )
    assert live["bler"] == pytest.approx({"mean": 0.4, "low": 0, "high": 1, "seeds": 3})
    assert printed.count("- (1 of 3 seeds)") == 2 and "40.0% (0.0% to 100.0%)" in printed
    assert np.isnan(float(sweep.figures[-1].axes[0].lines[0].get_ydata()[0]))
    assert "1 of 2 points" in sweep.figures[-1].texts[0].get_text()


def test_names_stay_text_and_negative_numbers_stay_numbers(sweep):
    names = ["=A1.npy", "-x.npy", "_$\\no$.npy", "+\r\udcff\u5ba4.npy"]
    for name in names:
        np.save(name, np.ones((1, 1, 1), complex))
    rows, _ = sweep(f"--vary iq_image_db=-40 --vary 'channel={','.join(names)}'")
    cells = ["'=A1.npy", "'-x.npy", names[2], "'+\\r\\udcff\u5ba4.npy"]
    assert [(row["iq_image_db"], row["channel"]) for row in rows] == [("-40", c) for c in cells]
    assert list(json.loads(Path("sweep/results.json").read_text())["sha256"])[-4:] == names
    sweep.figures[0].savefig("drawn.png")  # It would raise on the formula.
    shown = [text.get_text().replace("\\$", "$") for text in sweep.figures[0].legends[0].texts]
    assert shown == [*names[:3], "+\\r\\udcff\\u5ba4.npy"]


def test_values_that_are_near_each_other_stay_apart():
    texts = [sweep_figures.value_text(value) for value in (2.45e9, 2.450001e9, 25.0)]
    assert texts == ["2.45e+09", "2450001000.0", "25"]


def test_the_table_is_the_same_after_an_interruption_and_with_two_workers(run_stbd, tmp_path):
    record = json.loads(run_stbd(*GRID.split(), "--jobs", 1, "--out", "one", "--json").stdout)
    command = [sys.executable, "-m", "gnuradio.stbd", *GRID.split(), "--jobs", "1", "--out", "two"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as sweep:
        wait_until(lambda: runs_done(tmp_path / "two"))
        sweep.send_signal(signal.SIGINT)
        assert "the same command resumes" in sweep.communicate()[1]
    assert 0 < runs_done(tmp_path / "two") < 12
    assert run_stbd(*GRID.split(), "--jobs", 2, "--out", "two").returncode == 0
    rows = rows_of(tmp_path / "one/results.csv")
    assert rows == rows_of(tmp_path / "two/results.csv") and len(rows) == 24

    flags = "loopback --snr 25 --method stmmse --seed 2 --bytes 8k --frame-len 4096 --json"
    alone = json.loads(run_stbd(*flags.split()).stdout)["users"][1]
    assert float(rows[-1]["sinr_db"]) == pytest.approx(alone["sinr_db"], abs=1e-3)
    means = np.array([float(row["sinr_db"]) for row in rows[-6:]]).reshape(3, 2).mean(axis=1)
    point = record["points"][-1]["sinr_db"]
    interval = stats.t.interval(0.95, 2, means.mean(), stats.sem(means))
    assert (point["low"], point["high"]) == pytest.approx(interval)
    assert (tmp_path / "one/goodput.pdf").stat().st_size > 5000
    for version in 1, 2:
        assert set(rows_of(SAMPLES / f"sweep-v{version}.csv")[0]) <= set(rows[0])
        old = json.loads((SAMPLES / f"sweep-v{version}.json").read_text())
        assert set(old) <= set(record) and set(old["points"][0]) <= set(record["points"][0])


def test_switches_impairments_and_links_that_cannot_work(run_stbd, tmp_path):
    grid = ["--vary", "waveform=1,3", "--vary", "phase_noise_deg=8", "--vary", "snr=25 10"]
    flags = "--vary no-prediction=yes --method stthp --seeds 1 --bytes 1k --jobs 1"
    done = run_stbd("sweep", *grid, *flags.split())
    assert done.returncode == 0 and "1 of 3 rows have a problem" in done.stderr
    refused, strong, weak = rows_of(tmp_path / "sweep/results.csv")
    assert "no longer sent" in refused["problem"] and refused["goodput"] == ""
    assert float(weak["sinr_db"]) < float(strong["sinr_db"]) < 20


@pytest.mark.parametrize(
    "vary, cause",
    [
        ("snr", "as in snr=5,15,25"),
        ("snr=5,loud", "must be a finite number"),
        ("snr=5,5dB", "twice"),
        ("seed=1,2", "--seeds sets how many"),
        ("colour=red", "cannot vary 'colour'"),
        ("method=jpbd,jpdb", "not 'jpdb'"),
        ("normalise=maybe", "yes and no"),
        ("normalise=yes --vary normalize=no", "twice"),
        ("snr=1,2 --seeds 50001", "100,002 runs, and the limit is 100,000"),
        ("send=/dev/null", "regular file"),
    ],
)
def test_a_bad_grid_is_refused_before_any_run(vary, cause, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("gnuradio.stbd.cli.sweep.prepare_process", lambda: None)
    assert main(["sweep", "--vary", *vary.split(), "--out", str(tmp_path / "out")]) == 2
    assert cause in capsys.readouterr().err and not (tmp_path / "out").exists()
