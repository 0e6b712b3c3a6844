"""Units on the command line, and what the simulated air's flags turn into."""

import argparse

import numpy as np
import pytest
from gnuradio.stbd import BadInput, Impairments, save_channel
from gnuradio.stbd.channels import open_channel
from gnuradio.stbd.cli import flags
from gnuradio.stbd.cli.data import add_fault_flags, add_simulation_flags
from gnuradio.stbd.cli.units import Quantity


def parse(*words):
    parser = argparse.ArgumentParser(exit_on_error=False)
    add_simulation_flags(parser)
    add_fault_flags(parser)
    return parser.parse_args([str(word) for word in words])


@pytest.mark.parametrize(
    ("unit", "value", "spellings"),
    [
        ("ns", 300, ["300", "300ns", "300n", "0.3us", "0.3 µs", "0.3μs", "3e-7s", "300NS"]),
        ("ms", 5, ["5", "5ms", "5m", "0.005s", "5000us", " 5 ms "]),
        ("s", 90, ["90", "90s", "1.5min", "0.025h"]),
        ("Hz", 2.45e9, ["2.45e9", "2.45G", "2.45GHz", "2.45ghz", "2450MHz", "2450mhz", "2450M"]),
        ("Hz", -21_500, ["-21.5k", "\N{MINUS SIGN}21.5 kHz", "-21.5K", "-21_500"]),
        ("Bd", 1.25e6, ["1.25M", "1.25MHz", "1.25MBd", "1250ksym/s", "1.25 Msymbol/s"]),
        ("S/s", 1e7, ["10M", "10MS/s", "10Msps"]),
        ("B", 2_048_000, ["2048000", "2048k", "2.048MB", "2000KiB", "2.048e6"]),
        ("dB", -3, ["-3", "-3dB", "-3db"]),
        ("ppm", 0.1, ["0.1", "0.1ppm", "100ppb"]),
        ("", 0.2, ["0.2", "20%"]),
    ],
)
def test_every_spelling_gives_the_very_same_number(unit, value, spellings):
    assert {Quantity(unit)(text) for text in spellings} == {value}


@pytest.mark.parametrize(
    ("unit", "text"),
    [
        *[("Hz", text) for text in ("5ms", "1.25m", "5mHz", "2,45G", "G", "", "nan", "1e999")],
        *[("s", "5m"), ("ms", "5M"), ("ms", "5Ms"), ("dB", "3dBm"), ("B", "1.5"), ("", "5k")],
    ],
)
def test_what_is_ambiguous_or_of_another_dimension_is_refused(unit, text):
    with pytest.raises(argparse.ArgumentTypeError, match=r"finite number|whole number"):
        Quantity(unit)(text)


@pytest.mark.parametrize(
    ("flag", "bare", "meant"),
    [
        ("--delay-spread", "300e-9", "300ns"),
        ("--carrier", "2.45", "2.45GHz"),
        ("--carrier", "915", "915MHz"),
        ("--feedback-delay", "0.005", "5ms"),
        ("--channel-interval", "0.002", "2ms"),
    ],
)
def test_an_implausible_bare_number_is_refused_until_it_has_a_unit(flag, bare, meant):
    with pytest.raises(
        argparse.ArgumentError, match=f"{flag}: needs its unit.*did you mean {meant}"
    ):
        parse(flag, bare)
    name = flag[2:].replace("-", "_")
    assert getattr(parse(*flags.as_words(name, float(bare))), name) == float(bare)
    assert getattr(parse(flag, meant), name) > 100 * float(bare)
    assert parse("--feedback-delay", 0, "--carrier", 0).carrier == 0


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--doppler 20kHz", "from 0 kHz to 10 kHz, not 20 kHz"),
        ("--feedback-delay=-1", "from 0 ms to .* ms, not -1 ms"),
        ("--symbol-rate 5", "not 5 Bd; did you mean 5MBd"),
        ("--report-loss 120%", "from 0 % to 100 %, not 120 %"),
    ],
)
def test_errors_are_in_the_unit_typed(words, message):
    with pytest.raises(argparse.ArgumentError, match=message):
        parse(*words.split())


def test_flags_and_impair_set_the_same_impairments():
    expected = Impairments(
        carrier_offset=200e3, tones=(731e3, 2e6), tone_db=-10, gain_step_db=6, disturbed_users=1
    )
    own = "--carrier-offset 200k --tone 731k --tone 2M --tone-level -10 --gain-steps 6 --disturb 1"
    named = "carrier_offset=200kHz tones=731k,2e6 tone_db=-10dB gain_step_db=6 disturbed_users=1"
    assert flags.impairments(parse(*own.split())) == expected
    assert flags.impairments(parse(*(f"--impair={each}" for each in named.split()))) == expected


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("antenna_skew=200", "not 200 s; did you mean 200ns"),
        ("adc_bits=a", "whole number"),
        ("phase_noise_deg=1,2", "finite number"),
        ("tone_db=3", "give --tone"),
    ],
)
def test_a_bad_impairment_is_named(setting, message):
    with pytest.raises(BadInput, match=message):
        flags.impairments(parse("--impair", setting))


def test_several_files_set_the_users_of_a_model():
    assert flags.simulated_channel(parse("--send", "a", "b", "c")).users == 3
    assert flags.simulated_channel(parse("--send", "a")).users == 2
    assert flags.simulated_channel(parse("--send", "a", "b", "--users", 4)).users == 4


@pytest.mark.parametrize("gain_db", [-58, 40, -4000, 4000])
def test_a_files_gain_is_named_and_can_be_taken_out(gain_db, tmp_path, capsys):
    unit = open_channel("paper").normalised().taps
    assert np.sum(np.abs(unit) ** 2) == pytest.approx(8)
    save_channel(tmp_path / "far.npy", unit * 10 ** (gain_db / 20))
    flags.simulated_channel(parse("--channel", tmp_path / "far.npy"))
    warning = capsys.readouterr().err
    assert f"{gain_db:+}.0 dB" in warning and f"into {25 + gain_db}.0 dB; --normalise" in warning
    channel = flags.simulated_channel(parse("--channel", tmp_path / "far.npy", "--normalize"))
    np.testing.assert_allclose(channel.taps, unit)
    np.testing.assert_allclose(channel.powers, np.abs(unit) ** 2)
    assert not capsys.readouterr().err
