"""No public argument takes a value of the wrong kind without a word."""

import inspect

import numpy as np
import pytest
from gnuradio import stbd
from gnuradio.stbd.channels import open_channel

LINK = stbd.LinkConfig(block_len=16)
TAPS = open_channel("paper").taps
DESIGN = stbd.design_for(LINK, TAPS)
CSI = np.fft.fft(TAPS, 32)
USUAL = {
    **{"config": LINK, "user": 0, "taps": TAPS, "design": DESIGN, "method": "stzf", "window": 0},
    **{"block_len": 16, "block_period": 31, "bits_per_symbol": 2, "path": "file.npz"},
    **{"symbols": np.ones(4, "c8"), "modulo": 3.0, "times": [0, 1], "name": "mine"},
}
OWN = {
    "fit_taps": {"csi": CSI, "taps": 9},
    "align_csi": {"csi": CSI[None]},
    "save_moving_channel": {"taps": [TAPS, TAPS]},
    "load_channel": {"path": "still.npy"},
    "load_moving_channel": {"path": "moving.npz"},
    "load_link": {"path": "link.toml"},
}
# These open devices or sockets, take functions, or are not for users to call.
OTHERS = ("usrp_", "soapy_", "feedback_s", "register_", "set_live", "check_link", "load_plugin")
OTHERS += ("tun_", "refuse_live", "trace", "Design", "BadInput", "LinkFailure")
OTHERS += ("set_link_live", "blocks_named", "picture_sink")
NAMES = [
    name for name in stbd._HOME if not name.startswith(OTHERS) and callable(getattr(stbd, name))
]


@pytest.mark.parametrize("name", NAMES)
def test_a_function_is_refused_for_every_argument(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stbd.save_channel("still.npy", TAPS)
    stbd.save_moving_channel("moving.npz", [TAPS, TAPS], [0, 1])
    stbd.save_link(LINK, "link.toml")
    public = getattr(stbd, name)
    parameters = inspect.signature(public).parameters
    needed = [key for key, each in parameters.items() if each.default is each.empty]
    usual = {key: (USUAL | OWN.get(name, {}))[key] for key in needed}
    public(**usual)
    swallowed = []
    for key in parameters:
        try:
            public(**usual | {key: lambda: None})
        except (ValueError, TypeError, AttributeError):
            continue
        swallowed.append(key)
    assert swallowed == []


@pytest.mark.parametrize(
    "value, cause", [(np.mean, "register a function"), ("no", "one of spectrum"), (None, "True or")]
)
def test_a_predictor_is_never_taken_for_true(value, cause):
    with pytest.raises(stbd.BadInput, match=cause):
        stbd.transmitter(LINK, prediction=value)
    with pytest.raises(stbd.BadInput, match=cause):
        stbd.transmitter(LINK).set_prediction(value)


def test_nor_is_text_taken_for_true():
    with pytest.raises(stbd.BadInput, match="insecure must be True or False, not 'no'"):
        stbd.feedback_source(LINK, "127.0.0.1:0", insecure="no")
