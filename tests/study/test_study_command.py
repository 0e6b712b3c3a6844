import csv
import errno
import json
import os
import signal
import subprocess
import sys
from functools import partial
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from gnuradio.stbd import register_method
from gnuradio.stbd.cli import study as command
from gnuradio.stbd.cli.main import main
from gnuradio.stbd.errors import LinkFailure
from gnuradio.stbd.study import runner
from gnuradio.stbd.study.figures import FIGURES
from gnuradio.stbd.study.settings import EXPERIMENTS
from gnuradio.stbd.study.workers import open_workers
from joblib import delayed

SAMPLES = Path(__file__).parent / "samples"
EXAMPLE = Path(__file__).parents[2] / "examples" / "own_method.py"
HOSTILE = '=1+1,"<img src=x onerror=alert(1)>$\\x$.npy'
SMALL = ["--antennas", "4", "--users", "2", "--block-len", "8", "--bits", "3000"]
# One experiment that stops early and one that draws noise, each over several rounds.
ROUNDS = [*SMALL, "--only", "low-snr", "qam", "--trials", "24", "--precision", "0.2"]


def study(out, *flags):
    return main(["study", "--out", str(out), *map(str, flags)])


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """Every experiment, on the delay profile of a file with a hostile name."""
    out = tmp_path_factory.mktemp("whole")
    np.save(out / HOSTILE, np.array([[[1, 0.5j, 0.2]]]))
    assert study(out, *SMALL, "--trials", 2, "--jobs", 1, "--channel", out / HOSTILE) == 0
    return out


@pytest.fixture
def numbers_only(monkeypatch):
    """Skips the drawing, and gives what would have been written."""
    written = []
    monkeypatch.setattr(command, "report_files", lambda *args: written.append(args[1]) or {})
    return written


def test_every_experiment_runs_and_every_claim_is_measured(whole):
    record = json.loads((whole / "results.json").read_text())
    assert {series["experiment"] for series in record["series"]} == set(EXPERIMENTS)
    assert all((whole / f"{name}.pdf").read_bytes().startswith(b"%PDF") for name in FIGURES)
    assert [claim["name"] for claim in record["claims"] if not claim["findings"]] == []
    assert not list(whole.glob("*.part"))


def test_the_csv_holds_the_numbers_of_the_json(whole):
    record = json.loads((whole / "results.json").read_text())
    intervals = [i for series in record["series"] for i in series["quantities"].values()]
    table = rows(whole / "results.csv")
    for name in ("mean", "low", "high"):
        assert [float(row[name]) for row in table] == list(np.hstack([i[name] for i in intervals]))


def test_the_page_fetches_nothing_and_a_users_text_stays_text(whole):
    tags, text = [], []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = text.append
    parser.feed((whole / "index.html").read_text(encoding="utf-8"))
    assert HOSTILE in "".join(text)
    assert [tag for tag, _ in tags if tag in ("img", "script", "link")] == ["img"] * 11
    targets = [values[key] for _, values in tags for key in ("src", "href") if key in values]
    assert all(target.startswith(("data:", "#")) for target in targets)

    table = rows(whole / "results.csv")
    assert table[0]["channel"].endswith(HOSTILE)
    for cell in {cell for row in table + rows(whole / "claims.csv") for cell in row.values()}:
        assert not cell.startswith(("=", "+", "-", "@")) or float(cell) <= 0


def test_no_interval_leaves_the_range_of_its_quantity(whole):
    """On two channels, Student's interval is very wide."""
    shares = 0
    for row in rows(whole / "results.csv"):
        low, mean, high = (float(row[end]) for end in ("low", "mean", "high"))
        assert low <= mean <= high and (low >= 0 or row["quantity"].endswith("_db"))
        if row["quantity"].split("_")[0] in ("ber", "formula", "exceeded", "share"):
            assert high <= 1
            shares += high == 1 > mean
    assert shares
    assert (
        min(float(row["low"] or 0) for row in rows(whole / "claims.csv") if row["unit"] == "×") == 0
    )


def test_version_1_files_keep_their_fields(whole):
    def fields(record):
        claim = next(claim for claim in record["claims"] if claim["findings"])
        parts = (record, record["settings"], claim, claim["findings"][0], record["series"][0])
        return {(place, key) for place, part in enumerate(parts) for key in part}

    old, new = (json.loads((folder / "results.json").read_text()) for folder in (SAMPLES, whole))
    assert old["version"] == new["version"] == 1
    assert fields(old) <= fields(new)
    for name in ("results.csv", "claims.csv"):
        assert rows(SAMPLES / name)[0].keys() <= rows(whole / name)[0].keys()


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    # Even with no dashboard the scheduler serves HTTP, by default on a fixed port.
    http = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options = {"host": "127.0.0.1", "protocol": "tcp", "scheduler_kwargs": http}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=3, **options) as cluster:
        yield cluster


def test_a_seed_gives_the_same_numbers_on_any_workers(tmp_path, numbers_only, cluster):
    choices = [["--jobs", 1], ["--jobs", 2], ["--scheduler", cluster.scheduler_address]]
    for folder, flags in enumerate([*choices, ["--jobs", 1, "--seed", 1]]):
        assert study(tmp_path / str(folder), *ROUNDS, *flags) == 0
    alone, two, clustered, reseeded = (record["series"] for record in numbers_only)
    assert alone == two == clustered != reseeded
    assert {10, 24} <= {series["trials"] for series in alone}


@pytest.mark.usefixtures("forgets_methods")
def test_a_plugin_reaches_every_worker_and_an_edit_is_not_missed(
    tmp_path, numbers_only, cluster, capsys
):
    plugin, text = tmp_path / "mine.py", EXAMPLE.read_text()
    flags = [*SMALL, "--only", "sum-rate", "--trials", 2, "--plugin", plugin]
    choices = [["--jobs", 1], ["--jobs", 2], ["--scheduler", cluster.scheduler_address]]
    plugin.write_text(text)
    for folder, workers in enumerate(choices):
        assert study(tmp_path / str(folder), *flags, *workers) == 0
    alone, two, clustered = (record["series"] for record in numbers_only)
    assert alone == two == clustered
    assert "slnr" in {series["scheme"] for series in alone}

    plugin.write_text(text.replace("system.peak_windows", "system.no_such_thing"))
    for folder, workers in enumerate(choices):
        assert study(tmp_path / str(folder), *flags, *workers) == 2
        (line,) = capsys.readouterr().err.splitlines()
        assert "method slnr raised AttributeError at mine.py, line" in line


@pytest.mark.usefixtures("forgets_methods")
def test_a_method_with_no_file_is_run_afresh(tmp_path, numbers_only):
    """As an installed one is, whose code may be anywhere."""
    for late in 0, 1:
        register_method("mine", partial(matched_filter, late))
        assert study(tmp_path, *SMALL, "--only", "region", "--trials", 2, "--jobs", 1) == 0
    first, second = ([s for s in each["series"] if s["scheme"] == "mine"] for each in numbers_only)
    assert first != second


def matched_filter(late, system):
    windows = [at - late if at else at + late for at in system.peak_windows]
    kept = [h[at : at + system.block_len] for h, at in zip(system.matrix, windows, strict=True)]
    return [h.conj().T for h in kept], windows


def test_work_runs_on_the_cluster_and_its_failure_ends_the_study(cluster):
    with open_workers(None, cluster.scheduler_address) as workers:
        assert list(workers([delayed(os.getpid)()])) != [os.getpid()]
        with pytest.raises(LinkFailure, match="the cluster failed"):
            list(workers([delayed(int)("text")]))


def test_an_interrupted_study_resumes(tmp_path, numbers_only, monkeypatch, capsys):
    run_batch, done, allowed = runner._run_batch, [], 7

    def interruptible(batch, source):
        if len(done) == allowed:
            signal.raise_signal(signal.SIGTERM)
        done.append(batch)
        return run_batch(batch, source)

    monkeypatch.setattr(runner, "_run_batch", interruptible)
    assert study(tmp_path / "cut", *ROUNDS, "--jobs", 1) == 1
    assert "resumes" in capsys.readouterr().err
    assert not numbers_only
    allowed = None
    assert study(tmp_path / "cut", *ROUNDS, "--jobs", 1) == 0
    assert len(set(done)) == len(done)
    assert study(tmp_path / "uncut", *ROUNDS, "--jobs", 1) == 0
    assert numbers_only[0] == numbers_only[1]


def test_other_settings_never_meet_stale_progress(tmp_path, numbers_only):
    for flags in ([], ["--seed", 1], ["--channel", "tgn-b", "--symbol-rate", 5e7]):
        assert study(tmp_path, *SMALL, "--only", "qam", "--trials", 3, "--jobs", 1, *flags) == 0
    assert len({str(record["series"][0]["quantities"]) for record in numbers_only}) == 3


def test_infeasible_points_are_left_out_with_the_reason(tmp_path):
    flags = ["--antennas", 2, "--users", 2, "--trials", 2, "--jobs", 1, "--only", "sum-rate"]
    assert study(tmp_path, *flags) == 0
    left_out = json.loads((tmp_path / "results.json").read_text())["left_out"]
    assert {"ebd", "jpbd"} <= {point["scheme"] for point in left_out if point["reason"]}
    assert "Points left out" in (tmp_path / "index.html").read_text(encoding="utf-8")


def test_a_full_disk_leaves_no_partial_file(tmp_path, monkeypatch, capsys):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert study(tmp_path, *SMALL, "--only", "qam", "--trials", 2, "--jobs", 1) == 1
    assert "No space" in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["progress.sqlite"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--users", 9], "antennas"),
        (["--antennas", 1000], "antennas"),
        (["--trials", 1], "trials"),
        (["--precision", "nan"], "precision"),
        (["--jobs", 0], "jobs"),
        (["--channel", "tgn-z"], "tgn-z"),
        (["--scheduler", ""], "HOST:PORT"),
        (["--out", "damaged/progress.sqlite"], "folder"),
        (["--out", "damaged"], "delete it"),
    ],
)
def test_bad_input_gets_one_line(tmp_path, monkeypatch, capsys, flags, cause):
    monkeypatch.chdir(tmp_path)
    Path("damaged").mkdir()
    Path("damaged/progress.sqlite").write_text("not a database" * 100)
    assert study("out", *flags) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


def test_neither_command_loads_gnu_radio():
    code = "import sys, gnuradio.stbd.cli.study, gnuradio.stbd.cli.design; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "gnuradio.stbd.study.trials" in loaded
    assert not {"gnuradio.gr", "pmt"} & set(loaded)
