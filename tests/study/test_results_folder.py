"""A folder holds one run's results, and kept work is that of the code that runs."""

import os
import shutil
import sqlite3
import time
from contextlib import closing
from pathlib import Path

import joblib
import numpy as np
import pytest
from gnuradio.stbd.errors import BadInput
from gnuradio.stbd.study import checkpoint
from gnuradio.stbd.study.folder import open_folder
from support import wait_until

FIRST = {"results.csv": b"1", "goodput.png": b"1", "sinr_db.png": b"1"}
SECOND = {"results.csv": b"2", "ber.pdf": b"2"}


def publish(path, files):
    with open_folder(path) as folder:
        folder.check(files, inputs=[])
        return folder.publish(files)


def content(path):
    """That of each file, and None for a folder."""
    entries = [each for each in path.iterdir() if each.name != ".stbd-results"]
    return {each.name: each.read_bytes() if each.is_file() else None for each in entries}


def test_earlier_results_go_and_the_users_files_stay(tmp_path):
    publish(tmp_path, FIRST)
    (tmp_path / "results.csv").chmod(0o600)
    (tmp_path / "ber.png").write_bytes(b"mine")
    assert publish(tmp_path, SECOND) is None
    assert content(tmp_path) == SECOND | {"ber.png": b"mine"}
    assert (tmp_path / "results.csv").stat().st_mode & 0o777 == 0o600
    (tmp_path / "goodput.png").write_bytes(b"1")  # Its name is free again.
    publish(tmp_path, SECOND)
    assert "goodput.png" in content(tmp_path)


def test_an_edited_result_is_set_aside(tmp_path):
    publish(tmp_path, FIRST)
    (tmp_path / "goodput.png").write_bytes(b"annotated")
    note = publish(tmp_path, SECOND)
    (aside,) = tmp_path.glob("earlier-*")
    assert content(aside) == {"goodput.png": b"annotated"} and str(aside) in note
    assert content(tmp_path) == SECOND | {aside.name: None}


def test_a_folder_from_before_the_ledger_loses_nothing(tmp_path):
    shutil.copytree(Path(__file__).parent / "samples", tmp_path, dirs_exist_ok=True)
    (tmp_path / "qam.pdf").write_bytes(b"old")
    before = content(tmp_path)
    publish(tmp_path, SECOND)
    (aside,) = tmp_path.glob("earlier-*")
    assert content(tmp_path) == SECOND | {
        "design.json": before.pop("design.json"),
        aside.name: None,
    }
    assert content(aside) == before


def test_a_file_of_the_users_or_an_input_is_not_displaced(tmp_path):
    (tmp_path / "results.csv").write_bytes(b"mine")
    with pytest.raises(BadInput, match="no earlier result"):
        publish(tmp_path, FIRST)
    assert [path.name for path in tmp_path.iterdir()] == ["results.csv"]
    publish(out := tmp_path / "out", FIRST)
    (tmp_path / "data").symlink_to(out / "goodput.png")
    with open_folder(out) as folder, pytest.raises(BadInput, match="is an input"):
        folder.check(SECOND, inputs=[tmp_path / "data"])


@pytest.mark.parametrize("moves", range(len(FIRST) + len(SECOND)))
def test_an_interruption_after_any_move_leaves_the_earlier_results(tmp_path, monkeypatch, moves):
    publish(tmp_path, FIRST)
    rename, done = Path.rename, []

    def interrupted(source, target):
        done.append(rename(source, target))
        assert not {b"1", b"2"} <= set(content(tmp_path).values())
        if len(done) == moves + 1:
            raise KeyboardInterrupt

    monkeypatch.setattr(Path, "rename", interrupted)
    with pytest.raises(KeyboardInterrupt):
        publish(tmp_path, SECOND)
    assert content(tmp_path) == FIRST
    assert publish(tmp_path, SECOND) is None and content(tmp_path) == SECOND


def test_a_second_run_is_kept_out(tmp_path):
    with open_folder(tmp_path) as folder:
        with pytest.raises(BadInput, match="another run is using"):
            publish(tmp_path, SECOND)
        folder.publish(FIRST)
    assert content(tmp_path) == FIRST


def test_work_is_reused_only_by_the_code_that_did_it(tmp_path, monkeypatch):
    code = tmp_path / "method.py"

    def start(text):
        """As a new process would, on a package with that text."""
        code.write_text(text)
        monkeypatch.setattr(checkpoint, "_IMPORTED_NS", imported := code.stat().st_ctime_ns + 1)
        checkpoint._code.cache_clear()
        wait_until(lambda: time.time_ns() > imported + 2e7)  # Files' times move in ticks.

    def result(number, meanwhile=lambda: None, task="task"):
        def work():
            meanwhile()
            return {"number": np.array([number])}

        with checkpoint.open_checkpoint(tmp_path, joblib.Parallel(1), False) as kept:
            return dict(kept.run([(task, work)]))[0]["number"][0]

    def edit():
        earlier = code.stat()
        code.write_text("c")
        os.utime(code, ns=(earlier.st_atime_ns, earlier.st_mtime_ns))

    with closing(sqlite3.connect(tmp_path / "progress.sqlite")) as old, old:
        old.execute("CREATE TABLE batches (description TEXT PRIMARY KEY, samples TEXT)")
        old.execute("INSERT INTO batches VALUES ('1 0.2.0 task', ?)", ['{"number": [0]}'])
    monkeypatch.setattr(checkpoint, "_PACKAGE", tmp_path)
    try:
        start("a")
        assert (result(1), result(2)) == (1, 1)
        start("b")
        assert result(3) == 3
        start("a")
        assert (result(4), result(5, edit, "later")) == (1, 5)
        start("a")
        assert result(6, task="later") == 6
    finally:
        checkpoint._code.cache_clear()
