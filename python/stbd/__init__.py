"""Space-time block diagonalization: one M-antenna transmitter, K users, multipath channels.

The maths (`design`, `load_channel`) needs no GNU Radio. Names are imported on first use, so GNU
Radio loads only when a block is asked for.
"""

import time
from importlib import import_module
from typing import Any

__version__ = "0.2.0"
_IMPORTED_NS = time.time_ns()  # A file that is newer than this may differ from the code that runs.

_PUBLIC = {
    "errors": ["BadInput", "LinkFailure"],
    "precoding": ["Design", "design", "fold", "load_plugin", "modulo_for", "register_method"],
    "channels": ["FRONT_ENDS", "Impairments", "fit_taps", "load_channel", "save_channel"],
    "channels.files": ["load_moving_channel", "save_moving_channel"],
    "channels.subcarriers": ["align_csi"],
    "precoding.power": ["POWER_RULES", "register_power"],
    "precoding.schedulers": ["SCHEDULERS", "register_scheduler"],
    "mac.predictors": ["PREDICTORS", "register_predictor"],
    "dsp.pool": ["get_threads", "set_threads"],
    "blocks.tracing": ["trace"],
    "phy.config": ["LinkConfig"],
    "blocks.ends": ["receiver", "transmitter"],
    "blocks.runtime.flowgraph": ["top_block"],
    "blocks.runtime.design_messages": ["precoder_message"],
    "blocks.tx.packet_encoder": ["packet_encoder"],
    "blocks.tx.precoder": ["precoder"],
    "blocks.tx.framer": ["framer"],
    "blocks.tx.csi_estimator": ["csi_estimator"],
    "blocks.rx.deframer": ["deframer"],
    "blocks.rx.sounder": ["sounder"],
    "blocks.rx.combiner": ["combiner"],
    "blocks.rx.sample_drop": ["sample_drop"],
    "blocks.rx.modulo": ["modulo"],
    "blocks.sim.symbol_channel": ["channel_taps", "symbol_channel"],
    "blocks.tx.csi_port": ["csi_message", "design_for"],
    "blocks.gui.editor": ["blocks_named", "check_link", "refuse_live", "set_link_live", "set_live"],
    "blocks.gui.pictures": ["picture_sink", "picture_source"],
    "blocks.rx.error_counter": ["error_counter"],
    "blocks.rx.packet_decoder": ["packet_decoder"],
    "blocks.rx.file_sink": ["file_sink"],
    "blocks.sim.multipath_channel": ["multipath_channel"],
    "blocks.sim.feedback_channel": ["feedback_channel"],
    "blocks.sim.dropouts": ["dropouts"],
    "blocks.radio.feedback": ["feedback_sink", "feedback_source"],
    "blocks.radio.tun": ["tun_endpoint", "tun_router"],
    "blocks.radio.usrp": ["usrp_sink", "usrp_source"],
    "blocks.radio.usrp_transmitter": ["usrp_transmitter"],
    "blocks.radio.soapy": ["soapy_source"],
    "blocks.radio.monitor": ["monitor"],
    "blocks.radio.surveyor": ["surveyor"],
    "io.link_file": ["load_link", "save_link"],
}
_HOME = {name: module for module, names in _PUBLIC.items() for name in names}


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOME[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted([*globals(), *_HOME])
