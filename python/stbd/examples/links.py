"""The examples that join a transmitter to its receivers through the simulated air."""

import math
from collections.abc import Callable
from typing import Any

from ..precoding import BUILT_IN
from ..precoding.methods import method_label
from .drawing import PITCH, TOP, TURNED, Drawing

METHODS = {name: method_label(name) for name in BUILT_IN}
_RATES = "auto", "qpsk-1/2", "16qam-3/4", "64qam-3/4", "256qam-5/6", "1024qam-5/6"
_SOURCES, _TX, _AIR, _USERS, _SINKS = 8, 248, 520, 760, 1000  # the columns
_USER_HEIGHT = 152

Maker = Callable[[int, float, float], Any]
"""Adds a user's source or sink at a place, and returns its port."""


def add_link(drawing: Drawing, antennas: int, users: int, **given: Any) -> None:
    drawing.shelve("link", "variable_stbd_link", 184, antennas=antennas, users=users, **given)


def add_dashboard(drawing: Drawing, row: int = 1) -> None:
    hint = f"{row},0,1,{max(drawing.controls, 1)}"
    drawing.shelve("dashboard", "qtgui_stbd_dashboard", 160, gui_hint=hint)


def add_pace(drawing: Drawing, source: Any, x: float, y: float, turned: bool = False) -> None:
    rate = {"samples_per_second": "link.sample_rate", "comment": "Keeps the link to real time."}
    pace = drawing.add("pace", "blocks_throttle", x, y, turned, **rate, minoutbuf=1 << 16)
    end = drawing.add("pace_end", "blocks_null_sink", x + (-176 if turned else 208), y, turned)
    drawing.wire(source, pace, end)


def add_feedback(drawing: Drawing, users: int, x: float, y: float, delay: float) -> None:
    """It lies under the transmitter, and takes what is sent to `reports`."""
    drawing.add("feedback", "stbd_feedback_channel", x, y, TURNED, delay=delay)
    drawing.bottom = max(drawing.bottom, y + PITCH * (users + 2))
    drawing.wire(drawing.fetch("reports", x + 288, y + 8, TURNED), ("feedback", "reports"))
    drawing.wire(("transmitter", "request"), ("feedback", "request"))
    for port in "reports", "release":
        drawing.wire(("feedback", port), ("transmitter", port))


def endless_source(drawing: Drawing) -> Maker:
    return lambda k, x, y: drawing.add(f"source{k}", "blocks_null_source", x, y, type="byte")


def _add_ends(
    drawing: Drawing,
    antennas: int,
    users: int,
    tx: dict[str, Any],
    air: dict[str, Any],
    source: Maker | None = None,
    sink: Maker | None = None,
    source_height: int = 48,
    delay: float = 0.002,
) -> None:
    """Unless `tx` says otherwise, the users have byte ports, and by default endless data."""
    tx = {"streams": True, "patience": None} | tx
    source, top = source or endless_source(drawing), TOP
    tx_height = PITCH * (max(antennas, users) + 2)
    drawing.add("transmitter", "stbd_transmitter", _TX, top, **tx)
    drawing.add("air", "stbd_multipath_channel", _AIR, top, **air)
    drawing.wire_all("transmitter", "air", antennas)
    bottom = top + _USER_HEIGHT * users
    to_reports = drawing.send("reports", _SINKS, bottom)
    for k in range(users):
        y = top + max(tx_height - 2 * PITCH - source_height * users, 0) / 2 + source_height * k
        data = f"data{k}" if users > 1 else "data"  # GRC drops the number of a port that is alone.
        drawing.wire(source(k, _SOURCES, y), ("transmitter", k if tx["streams"] else data))
        y, stream = top + _USER_HEIGHT * k, bool(tx["streams"] and sink)
        rx = drawing.add(f"receiver{k}", "stbd_receiver", _USERS, y, user=k, stream=stream)
        drawing.wire(("air", k), rx)
        drawing.wire((rx, "reports"), to_reports)
        if sink:
            drawing.wire(rx if stream else (rx, "data"), sink(k, _SINKS, y))
    add_feedback(drawing, users, _TX, top + tx_height + 32, delay)
    add_pace(drawing, ("air", users - 1), _USERS, bottom + 56)


def loopback(antennas: int, users: int) -> Drawing:
    comment = "The whole link, with endless data.\nA File Source can take each one's place."
    drawing = Drawing("loopback", "STBD loopback", comment)
    add_link(drawing, antennas, users)
    drawing.chooser("method", "Method", METHODS, "jpbd")
    drawing.chooser("mcs", "MCS", {name: name for name in _RATES}, "auto")
    drawing.chooser("power", "Power", {name: name for name in ("sum-rate", "equal")}, "sum-rate")
    schedules = ["busy", "fair", *["all"] * (users <= antennas)]
    drawing.chooser("schedule", "Schedule", {name: name for name in schedules}, "busy")
    drawing.slider("snr", "SNR (dB)", 25, (5, 40))
    drawing.slider("doppler", "Doppler (Hz)", 0, (0, 20))
    add_dashboard(drawing)
    drawing.window(1)

    def sink(k: int, x: float, y: float) -> str:
        return drawing.add(f"sink{k}", "blocks_null_sink", x, y + 8, type="byte")

    tx = {name: name for name in ("method", "mcs", "power", "schedule")}
    air = {"snr": "snr", "doppler": "doppler", "clock_ppm": 2}
    _add_ends(drawing, antennas, users, tx, air, sink=sink)
    return drawing


def video(antennas: int, users: int) -> Drawing:
    comment = "A moving picture for each user.\nTR stops them, and JPBD brings them back."
    drawing = Drawing("video", "A picture for each user", comment)
    # Two cores run this rate in real time, and it gives each user over twice what it needs.
    link = {"symbol_rate": 1.25e6, "frame_len": 4096, "mcs": "64qam-5/6"}
    add_link(drawing, antennas, users, **link, schedule="all" if users <= antennas else "busy")
    drawing.chooser("method", "Method", METHODS, "jpbd")
    drawing.slider("snr", "SNR (dB)", 30, (5, 40))
    drawing.slider("doppler", "Doppler (Hz)", 0, (0, 20))
    label = "Videos of your own (a;b)"
    drawing.shelve("files", "parameter", 200, label=label, type="str", value="")
    columns = min(users, max(4, math.ceil(users / 2)))
    rows = math.ceil(users / columns)
    add_dashboard(drawing, row=2)
    # The pictures get a grid of their own, since the controls' columns differ in width.
    code = "\nself.top_grid_layout.addLayout(grid := Qt.QGridLayout(), 1, 0, 1, 3)"
    code += f"\nfor user in range({users}):"
    code += (
        f"\n    grid.addWidget(getattr(self, f'screen{{user}}').widget, *divmod(user, {columns}))"
    )
    drawing.window(*((1, 1) if rows == 1 else (2, 3)), code=code)

    def source(k: int, x: float, y: float) -> str:
        path = f"(files + ';' * {users}).split(';')[{k}]"
        return drawing.add(f"pictures{k}", "stbd_picture_source", x, y, pattern=k, path=path)

    def sink(k: int, x: float, y: float) -> str:
        return drawing.add(f"screen{k}", "stbd_picture_sink", x, y, label=f"User {k}")

    air = {"snr": "snr", "doppler": "doppler", "clock_ppm": 2}
    _add_ends(drawing, antennas, users, {"method": "method"}, air, source, sink, 64, delay=0)
    return drawing


def moving_users(antennas: int, users: int) -> Drawing:
    comment = "The channel moves while reports are\nunder way. Prediction wins that back."
    drawing = Drawing("moving_users", "Moving users", comment)
    add_link(drawing, antennas, users)
    drawing.check_box("prediction", "Predict the channel", True)
    drawing.slider("doppler", "Doppler (Hz)", 5, (0, 20))
    drawing.slider("snr", "SNR (dB)", 25, (5, 40))
    add_dashboard(drawing)
    drawing.window(1)
    air = {"snr": "snr", "doppler": "doppler", "clock_ppm": 2}
    _add_ends(drawing, antennas, users, {"prediction": "prediction"}, air, delay=0.005)
    return drawing


def measured_channel(antennas: int, users: int) -> Drawing:
    comment = "Put your file's path into channel_file.\nThe link's Taps must be its length plus 7."
    drawing = Drawing("measured_channel", "A measured channel", comment)
    add_link(drawing, antennas, users, taps=39, method="stmmse")
    given = {"label": f"Taps [{users}, {antennas}, L], or a model", "short_id": "c"}
    drawing.shelve("channel_file", "parameter", 216, type="str", value="'tgn-d'", **given)
    drawing.slider("snr", "SNR (dB)", 30, (5, 40))
    add_dashboard(drawing)
    drawing.window(1)
    air = {"snr": "snr", "channel": "channel_file", "normalise": True}
    _add_ends(drawing, antennas, users, {}, air, delay=0)
    return drawing


def udp(antennas: int, users: int) -> Drawing:
    out = 10 * math.ceil(users / 10)
    comment = f"A datagram sent to port 52000 + k comes\nout of user k, to port {52000 + out} + k."
    drawing = Drawing("udp", "UDP through the link", comment, has_window=False)
    add_link(drawing, antennas, users)
    given = {"label": "First UDP port", "type": "intx", "value": 52000, "short_id": "p"}
    drawing.shelve("port", "parameter", 184, **given)

    def socket(name: str, kind: str, first: int) -> Maker:
        def add(k: int, x: float, y: float) -> tuple[str, str]:
            given = {"type": kind, "host": "127.0.0.1", "port": f"str(port + {first + k})"}
            return drawing.add(f"{name}{k}", "network_socket_pdu", x, y, **given, mtu=10000), "pdus"

        return add

    ends = socket("udp_in", "UDP_SERVER", 0), socket("udp_out", "UDP_CLIENT", out)
    _add_ends(drawing, antennas, users, {"streams": False}, {}, *ends, 120, delay=0)
    return drawing
