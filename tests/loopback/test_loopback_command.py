import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest


@pytest.fixture
def loopback(run_stbd, tmp_path):
    """Sends each user a file, and returns the JSON once the files have been compared."""

    def run(flags, *more, users=2, size=200_000, status=0):
        files = [tmp_path / f"{user}.bin" for user in range(users)]
        for user, path in enumerate(files):
            path.write_bytes(np.random.default_rng(user).bytes(size))
        words = [*flags.split(), *more, "--send", *files, "--out", "got", "--json"]
        result = run_stbd("loopback", *words)
        assert result.returncode == status, result.stderr
        report = json.loads(result.stdout) | {"stderr": result.stderr}
        for user, path in zip(report["users"], files, strict=True):
            got = tmp_path / f"got/user{user['user']}.bin"
            assert got.exists() == user["delivered"]
            if user["delivered"]:
                assert got.read_bytes() == path.read_bytes()
                got.unlink()
        assert not list((tmp_path / "got").iterdir())
        return report

    return run


def each(report, field="sinr_db"):
    return np.array([user[field] for user in report["users"]])


def test_the_main_job_on_a_measured_channel(loopback, measured):
    flags = "--method jpbd --block-len 64 --sps 1 --snr 30 --channel"
    report = loopback(flags, measured("office_2x4.npy"), size=1_000_000)
    assert each(report) == pytest.approx([29.1, 28.8], abs=1.5)
    assert report["block_period"] == 64 + 31
    assert set(report["users"][0]) >= {
        *("sinr_db", "predicted_sinr_db", "raw_ber", "packets_sent", "packets_ok", "goodput")
    }


@pytest.mark.parametrize(
    "method, sinr_db",
    [
        ("tr", [2.4, 2.3]),
        ("trbd", [7.0, 6.6]),
        ("ebd", [7.4, 7.1]),
    ],
)
def test_the_other_methods_on_a_measured_channel(loopback, measured, method, sinr_db):
    flags = f"--method {method} --power equal --sps 1 --snr 30 --channel"
    report = loopback(flags, measured("office_2x4.npy"), size=20_000)
    assert each(report) == pytest.approx(sinr_db, abs=1.5)
    assert each(report) == pytest.approx(each(report, "predicted_sinr_db"), abs=1)


def test_free_running_clocks_cost_little_and_goodput_is_near_the_papers_rate(loopback):
    locked = loopback("--feedback-delay 10", size=1_000_000)
    free = loopback("--feedback-delay 10 --clock-ppm 20", size=1_000_000)
    assert np.all(each(free) > np.maximum(each(locked) - 2, 19))
    rate = 64 / locked["block_period"] * np.log2(1 + 10 ** (each(locked) / 10)).sum()
    assert each(locked, "goodput").sum() > 0.55 * rate


def test_prediction_keeps_the_nulls_on_moving_users(loopback):
    flags = "--doppler 5 --feedback-delay 5 --clock-ppm 2"
    report = loopback(flags, size=1_000_000)
    predicted = each(report)
    assert np.all(predicted > 19)
    assert each(report, "csi_age") == pytest.approx([2.5 * 3.6e-3] * 2, rel=0.1)
    expected = each(report, "predicted_sinr_db") - each(report, "csi_age_cost_db")
    assert predicted == pytest.approx(expected, abs=1.5)
    assert np.all(predicted > each(loopback(flags, "--no-prediction")) + 5)


@pytest.mark.parametrize(
    "flags, users",
    [
        ("--front-end b210", 2),
        ("--report-loss 0.2 --clock-ppm 5", 2),
        ("--gaps 3 --nan-bursts 3 --clock-ppm 5", 2),
        ("--antennas 1 --users 1 --method stmmse", 1),
        ("--channel tdl-a --delay-spread 300 --method stzf --sps 4", 2),
        ("--antennas 8 --method stmmse", 6),
        ("--schedule fair", 6),
    ],
)
def test_files_arrive(loopback, flags, users):
    assert all(each(loopback(flags, users=users, size=100_000), "delivered"))


@pytest.mark.parametrize(
    "flags, share",
    [
        ("--noise-bursts 10 --disturb 0", 0.15),
        ("--noise-bursts -10 --impair noise_burst_period=50ms", 0.2),
        ("--noise-bursts 10 --impair noise_burst_period=5ms --impair noise_burst_duty=0.2", 0.05),
        ("--tone 731k 741k", 0.7),
        ("--tone 731k --tone-level 3", 0.7),
        ("--tone 731k -1.9M 40k --tone-level -10", 0.7),
        ("--dc-steps 0 --gain-steps 6 --gain-wander 3", 0.5),
        ("--carrier-offset 1.2M", 0.9),
    ],
)
def test_crowded_air_and_a_cheap_receiver_leave_this_share_of_the_goodput(loopback, flags, share):
    calm, disturbed = (each(loopback(words), "goodput") for words in ("", flags))
    assert np.all(disturbed > share * calm)


def test_no_user_starves_under_the_sum_rate_rule(loopback):
    assert all(each(loopback("--method tr --seed 1", size=20_000), "delivered"))


def test_users_that_are_alike_take_turns(loopback, measured):
    flags = "--schedule fair --snr 30 --channel"
    assert all(each(loopback(flags, measured("office_4x4.npy"), users=4, size=50_000), "delivered"))


def test_users_cabled_to_one_antenna_each_lose_no_frame(loopback, tmp_path):
    np.save(tmp_path / "cables.npy", np.eye(2, 8)[..., None])
    report = loopback("--channel cables.npy --method stmmse", size=100_000)
    assert np.all(each(report, "packets_ok") > 0.9 * each(report, "packets_sent"))


def test_a_rough_first_carrier_costs_no_user_of_a_large_array(loopback):
    flags = "--antennas 64 --power equal --schedule all --seed 1"
    sinr_db = each(loopback(flags, users=16, size=20_000))
    assert sinr_db.min() > np.median(sinr_db) - 1.5


def test_an_empty_file_arrives(loopback):
    assert all(each(loopback("", size=0), "delivered"))


def test_a_seed_gives_one_result(loopback):
    flags = "--doppler 5 --clock-ppm 9 --feedback-delay 3 --report-loss 0.1 --gaps 1 --seed"
    first, again, other = (loopback(flags, seed)["users"] for seed in (4, 4, 5))
    assert first == again != other


def test_a_silent_user_is_named_and_the_other_gets_its_file(loopback):
    report = loopback("--silent-user 1", status=1)
    assert list(each(report, "delivered")) == [True, False]
    assert report["stderr"].count("\n") == 1
    assert "user 1 lacks its data, as it is silent" in report["stderr"]


@pytest.mark.parametrize(
    "flags, cause",
    [
        ("--snr -20", "found no frame"),
        ("--snr -7", "--head long"),
        ("--snr 6 --mcs 256qam-5/6", "its packets"),
    ],
)
def test_a_link_that_cannot_deliver_says_why(loopback, flags, cause):
    assert cause in loopback(flags, "--frame-len", 4096, status=1)["stderr"]


@pytest.mark.parametrize(
    "flags, cause",
    [
        ("--users 5 --schedule all", "fair schedule"),
        ("--waveform 2", "no longer sent"),
        ("--channel nan.npy", "NaN"),
        ("--channel flat.npy", "shape"),
        ("--snr nan", "finite"),
        ("--send absent.bin", "absent.bin"),
        ("--users 1 --send nan.npy flat.npy", "2 files for 1 users"),
        ("--out nan.npy", "folder"),
        ("--block-len 1000000", "block_len"),
        ("--seed -1", "seed"),
        ("--impair wobble=1", "wobble"),
    ],
)
def test_bad_input_gets_one_line(run_stbd, tmp_path, flags, cause):
    np.save(tmp_path / "nan.npy", np.full((2, 4, 9), np.nan))
    np.save(tmp_path / "flat.npy", np.ones((2, 2, 2, 2)))
    result = run_stbd("loopback", *flags.split())
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert cause in result.stderr


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_leaves_no_partial_file(tmp_path, number):
    command = [
        sys.executable,
        "-m",
        "gnuradio.stbd",
        "loopback",
        "--bytes",
        "50000000",
        "--out",
        ".",
    ]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        while not (tmp_path / "user1.bin.part").exists():
            assert process.poll() is None
            time.sleep(0.01)
        process.send_signal(number)
        assert process.communicate(timeout=60)[1] == "stbd: interrupted\n"
    assert process.returncode == 1
    assert not list(tmp_path.iterdir())


def test_a_long_design_shows_that_it_is_alive_and_stops_when_asked(tmp_path):
    command = [
        sys.executable,
        "-m",
        "gnuradio.stbd",
        "loopback",
        "--block-len=2048",
        "--method=ebd",
    ]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        assert "for its design" in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=20)[1].endswith("stbd: interrupted\n")
    assert process.returncode == 1


def test_a_full_disk_leaves_no_partial_file(run_stbd, tmp_path):
    (tmp_path / "got").mkdir()
    (tmp_path / "got/user0.bin").symlink_to("/dev/full")
    result = run_stbd("loopback", "--out", "got")
    assert result.returncode == 1
    assert result.stderr == "stbd: cannot write got/user0.bin: No space left on device\n"
    assert [path.name for path in (tmp_path / "got").iterdir()] == ["user0.bin"]


@pytest.mark.parametrize("size", ["1", "500k"])
def test_a_full_disk_behind_standard_output_is_named(tmp_path, size):
    command = [sys.executable, "-m", "gnuradio.stbd", "loopback", "--users", "1", "--out", "-"]
    with Path("/dev/full").open("wb") as full:
        options = {"stdout": full, "stderr": subprocess.PIPE, "text": True, "timeout": 60}
        result = subprocess.run([*command, "--bytes", size], **options)
    assert result.returncode == 1 and "reader left" not in result.stderr
    assert result.stderr.endswith(": No space left on device\n")
