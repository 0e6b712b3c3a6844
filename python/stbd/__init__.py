"""Space-time block diagonalization: one M-antenna transmitter, K users, multipath channels.

The maths (`design`, `load_channel`) needs no GNU Radio. Names are imported on first use, so GNU
Radio loads only when a block is asked for.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_PUBLIC = {
    "errors": ["BadInput", "LinkFailure"],
    "precoding": ["Design", "design", "fold", "load_plugin", "modulo_for", "register_method"],
    "channels": ["FRONT_ENDS", "Impairments", "fit_taps", "load_channel", "save_channel"],
    "phy.config": ["LinkConfig"],
    "blocks.ends": ["receiver", "transmitter"],
    "blocks.flowgraph": ["top_block"],
    "blocks.design_messages": ["precoder_message"],
    "blocks.packet_encoder": ["packet_encoder"],
    "blocks.precoder": ["precoder"],
    "blocks.framer": ["framer"],
    "blocks.csi_estimator": ["csi_estimator"],
    "blocks.deframer": ["deframer"],
    "blocks.sounder": ["sounder"],
    "blocks.combiner": ["combiner"],
    "blocks.sample_drop": ["sample_drop"],
    "blocks.modulo": ["modulo"],
    "blocks.symbol_channel": ["channel_taps", "symbol_channel"],
    "blocks.csi_port": ["csi_message", "design_for"],
    "blocks.editor": ["check_link"],
    "blocks.error_counter": ["error_counter"],
    "blocks.packet_decoder": ["packet_decoder"],
    "blocks.file_sink": ["file_sink"],
    "blocks.multipath_channel": ["multipath_channel"],
    "blocks.feedback_channel": ["feedback_channel"],
    "blocks.dropouts": ["dropouts"],
    "blocks.radio.feedback": ["feedback_sink", "feedback_source"],
    "blocks.radio.usrp": ["usrp_sink", "usrp_source"],
    "link.link_file": ["load_link", "save_link"],
}
_HOME = {name: module for module, names in _PUBLIC.items() for name in names}


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOME[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted([*globals(), *_HOME])
