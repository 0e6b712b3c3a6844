"""`stbd sweep`: one table, whoever runs it and however often."""

import csv
import json
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import pytest
from gnuradio.stbd.cli.main import main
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
    assert set(rows_of(SAMPLES / "sweep-v1.csv")[0]) <= set(rows[0])
    assert set(json.loads((SAMPLES / "sweep-v1.json").read_text())) <= set(record)


def test_switches_impairments_and_links_that_cannot_work(run_stbd, tmp_path):
    grid = ["--vary", "waveform=1,3", "--vary", "phase_noise_deg=8", "--vary", "snr=25 10"]
    flags = "--vary no-prediction=yes --method stthp --seeds 1 --bytes 1k --jobs 1"
    done = run_stbd("sweep", *grid, *flags.split())
    assert done.returncode == 0 and "1 of 3 rows have a problem" in done.stderr
    refused, strong, weak = rows_of(tmp_path / "sweep/results.csv")
    assert "cannot carry stthp" in refused["problem"] and refused["goodput"] == ""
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
    ],
)
def test_a_bad_grid_is_refused_before_any_run(vary, cause, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("gnuradio.stbd.cli.sweep.prepare_process", lambda: None)
    assert main(["sweep", "--vary", vary, "--out", str(tmp_path / "out")]) == 2
    assert cause in capsys.readouterr().err and not (tmp_path / "out").exists()
