"""Whole links on large arrays, with walking users."""

import json

import pytest

WALKING = "--power", "equal", "--doppler", 2, "--json"


def test_a_seed_fixes_every_figure_whatever_the_threads(run_stbd):
    flags = "--antennas", 32, "--users", 8, "--bytes", "120k", "--report-loss", 0.1, *WALKING
    runs = [run_stbd("loopback", *flags, "--threads", threads) for threads in (1, 3)]
    assert [(run.returncode, run.stderr) for run in runs] == [(0, "")] * 2
    alone, shared = (json.loads(run.stdout) for run in runs)
    assert (alone["users"], alone["symbols"]) == (shared["users"], shared["symbols"])


# A link that sounds in every frame carries 37.7 and 62.7 bit/symbol here with stmmse.
@pytest.mark.parametrize(("antennas", "least"), [(32, 1.15 * 37.7), (64, 1.3 * 62.7)])
def test_soundings_leave_room_for_data(run_stbd, antennas, least):
    done = run_stbd("loopback", "--antennas", antennas, "--users", antennas // 4, *WALKING)
    assert (done.returncode, done.stderr) == (0, "")
    assert sum(user["goodput"] for user in json.loads(done.stdout)["users"]) > least


@pytest.mark.parametrize("command", ["loopback", "tx", "rehearse", "bench"])
@pytest.mark.parametrize("threads", ["0", "300", "two"])
def test_a_bad_count_of_threads_is_named(capsys, command, threads):
    from gnuradio.stbd.cli.main import main

    assert main([command, "--threads", threads]) == 2
    assert "--threads: takes a number from 1 to 256" in capsys.readouterr().err
