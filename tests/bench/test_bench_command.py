"""What `stbd bench` reports. How fast anything runs is for the command to say, not for a test."""

import json
import os
import sys

import numpy as np
import pytest
from gnuradio import stbd
from gnuradio.stbd.bench import Ratio, Session, blas, race


def test_the_json_report(run_stbd):
    done = run_stbd("bench", "--rows", 1, 2, 5, "flat", "frame", "large", "--rounds", 2, "--json")
    assert done.returncode == 0, done.stderr
    report = json.loads(done.stdout)
    assert report["cpu"] and report["instruction_sets"] and report["scipy_blas"]
    assert set(report["blas"]) == {"python", "numpy", "kernel", "gflops", "caveat"}
    assert set(report["ratios"]) == {
        "precode_jpbd_4x2x30_vs_blas",
        "precode_jpbd_8x6x30_vs_blas",
        "precode_jpbd_8x2x30_vs_blas",
        "combine_30_vs_blas",
        "combine_64_vs_blas",
    }
    some = {"precode_stmmse_8x2x2048", "design_jpbd_4x2x64", "precode_jpbd_64x8x64"}
    assert some < set(report["figures"])
    for result in report["results"]:
        low, high = result["quartiles"]
        assert 0 < low <= (report["ratios"] | report["figures"])[result["name"]] <= high
        if "peer" in result:
            assert 0 < result["error"] < 1e-4


def test_the_table_names_the_peer_and_the_target(run_stbd):
    done = run_stbd("bench", "--rows", 3, 4, 6, "--rounds", 1, "--blas-python", sys.executable)
    assert done.returncode == 0, done.stderr
    assert f"NumPy {np.__version__} in {sys.executable}" in done.stdout
    if np.__version__.startswith("1."):
        assert "No BLAS at its best is at hand" in done.stdout
    rows = [line for line in done.stdout.splitlines() if line.endswith(("met", "MISSED"))]
    assert [row.split()[-2] for row in rows] == ["2.5×", "6×", "6×", "12×", "40×"]
    assert ["cgemm" in row for row in rows] == [True, True, False, False, False]


@pytest.mark.parametrize(
    "flags, status, cause",
    [
        (["--rounds", 0], 2, "--rounds must be"),
        (["--blas-python", "no-such-python"], 2, "not a program"),
        (["--blas-python", "true"], 1, "does it have NumPy"),
    ],
)
def test_bad_flags_get_one_line(run_stbd, flags, status, cause):
    done = run_stbd("bench", "--rows", 5, *flags)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (status, "", 1)
    assert cause in done.stderr


def test_the_peer_is_freed_from_a_pinned_kernel_and_ends_with_the_session(monkeypatch):
    with blas.Blas(sys.executable) as free:
        kernel = free.kernel
    monkeypatch.setenv("OPENBLAS_CORETYPE", "Nehalem")
    with Session(1, blas_python=sys.executable) as session:
        assert session.blas.kernel == kernel
    with pytest.raises(ProcessLookupError):
        os.kill(session.blas.pid, 0)


@pytest.mark.parametrize(
    "cpu, kernel, numpy, caveat",
    [
        (["AVX3", "AVX2"], "SkylakeX", "2.1.0", None),
        (["AVX2"], "Zen", "2.1.0", None),
        (["AVX3", "AVX2"], "Haswell", "2.1.0", "AVX-512"),
        (["AVX2"], "Prescott", "2.1.0", "AVX2"),
        (["AVX2"], "Haswell", "1.24.2", "not current"),
        (["AVX2"], None, "2.1.0", "does not report"),
    ],
)
def test_a_weak_peer_is_named(monkeypatch, cpu, kernel, numpy, caveat):
    monkeypatch.setattr(blas, "instruction_sets", lambda: cpu)
    peer = object.__new__(blas.Blas)
    peer.kernel, peer.numpy = kernel, numpy
    assert caveat in peer.caveat if caveat else peer.caveat is None


def test_a_ratio_is_the_median_of_the_rounds():
    ratio = Ratio("name", "work", "peer", 1, ours=[1, 2, 10], theirs=[3, 8, 20])
    assert ratio.quartiles == [2.5, 3, 3.5]


@pytest.mark.parametrize("ours", [1.001, np.nan])
def test_outputs_that_disagree_end_the_race(ours):
    with pytest.raises(stbd.LinkFailure, match="differs from the peer's"):
        race.check_agreement("row", np.full(4, ours), np.ones(4))
