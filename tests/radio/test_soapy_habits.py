"""Habits that the source of SoapySDR's drivers shows, and how our source lives with them."""

import ctypes

import pytest
from gnuradio import stbd
from gnuradio.stbd import BadInput, LinkConfig
from gnuradio.stbd.radio.soapy.models import model_of


@pytest.fixture
def receiver(virtual_soapy, start_air):
    """Gives a function that starts an air, and returns the device arguments of its user."""
    ctypes.CDLL(virtual_soapy)  # SoapySDR may have read its path already.
    return lambda **options: start_air(**options).rx_args[0]


def stages(source):
    block = source._radio.output[0]
    return {name: block.get_gain(0, name) for name in block.list_gains(0)}


def test_a_hackrf_is_set_as_its_maker_advises(receiver):
    link = LinkConfig(symbol_rate=1e6)
    source = stbd.soapy_source(link, receiver(rx_model="hackrf"), "max-30")
    assert stages(source) == {"LNA": 16, "VGA": 16, "AMP": 0}
    assert (source.stats()["gain"], source.stats()["sample_rate"]) == (32, 8e6)
    assert source._radio.output[0].get_bandwidth(0) == link.sample_rate
    for gain in range(117):
        source.set_gain(gain)
        assert source.stats()["gain"] == sum(stages(source).values()) == gain - gain % 2
        assert stages(source)["AMP"] == (14 if gain > 103 else 0)
    with pytest.raises(BadInput, match="from 0 to 116"):
        source.set_gain("max+55")


def test_an_rtlsdrs_gain_goes_to_its_tuner_in_steps_that_it_takes(receiver):
    link = LinkConfig(symbol_rate=1e6, carrier=915e6)
    source = stbd.soapy_source(link, receiver(e4000=True), "max-30")
    assert source.stats()["gain"] == stages(source)["TUNER"] == 14
    assert (stages(source)["IF2"], stages(source)["IF3"]) == (0, 0)


def test_a_limesdr_listens_on_the_port_for_its_band_unless_told_otherwise(receiver):
    args = receiver(rx_model="lime")

    def port(carrier, **given):
        link = LinkConfig(carrier=carrier)
        return stbd.soapy_source(link, args, "max-30", **given).stats()["port"]

    carriers = 2.45e9, 433e6, 868e6, 915e6, 1.8e9, 3.5e9
    assert list(map(port, carriers)) == ["LNAH", "LNAL", "LNAL", "LNAW", "LNAW", "LNAH"]
    assert port(2.45e9, port="LNAW") == "LNAW"


def test_a_limesdr_mini_is_left_to_switch_its_own_port():
    assert model_of("lime").port_for(2.45e9, ["NONE", "LNAH", "LNAL_NC", "LNAW", "Auto"]) == ""
