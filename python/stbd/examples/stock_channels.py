"""The link through GNU Radio's own channel models."""

from .drawing import PITCH, TOP, TURNED, Drawing
from .links import METHODS, add_dashboard, add_feedback, add_link, endless_source

_DELAYS, _MAGNITUDES = [2, 4, 7], [0.8, 0.5, 0.33]  # in samples; their powers sum to 1
_LINK_HEIGHT = 152


def stock_channels(antennas: int, users: int) -> Drawing:
    comment = "A stock fading model for each antenna\nand user. They set the link's pace."
    drawing = Drawing("stock_channels", "GNU Radio's channel models", comment)
    add_link(drawing, antennas, users, frame_len=4096)
    drawing.chooser("method", "Method", METHODS, "jpbd")
    drawing.slider("snr", "SNR (dB)", 25, (5, 40))
    drawing.slider("doppler", "Doppler (Hz)", 2, (0, 20))
    add_dashboard(drawing)
    drawing.window(1)

    top, source = TOP, endless_source(drawing)
    tx = {"method": "method", "streams": True, "patience": None}
    drawing.add("transmitter", "stbd_transmitter", 208, top, **tx)
    for k in range(users):
        drawing.wire(source(k, 8, top + 48 * k), ("transmitter", k))
    for m in range(antennas):
        drawing.wire(("transmitter", m), drawing.send(f"antenna{m}", 560, top + 56 * m))
    below = top + max(PITCH * max(antennas, users) + 160, 56 * antennas + 24)
    add_feedback(drawing, users, 208, below, delay=0)

    top = below + PITCH * users + 136
    height = _LINK_HEIGHT * antennas
    to_reports = drawing.send("reports", 896, top + height * (users - 0.5) + 96, TURNED)
    for k in range(users):
        middle = top + height * (k + 0.5)
        total = _add_links(drawing, antennas, k, top + height * k)
        # Its clock offset would make the passband droop, so only the carrier is off.
        given = {"noise_voltage": "10 ** (-snr / 20)", "taps": "[1]", "seed": k + 1}
        given |= {"freq_offset": f"{1000 * (k + 1)} / link.sample_rate"}
        radio = drawing.add(f"radio{k}", "channels_channel_model", 648, middle - 64, **given)
        rx = drawing.add(f"receiver{k}", "stbd_receiver", 896, middle - 56, user=k)
        drawing.wire(total, radio, rx)
        drawing.wire((rx, "reports"), to_reports)
    return drawing


def _add_links(drawing: Drawing, antennas: int, user: int, top: float) -> str:
    """From every antenna to one user. Returns the block that has their sum."""
    middle = top + (_LINK_HEIGHT - PITCH) * antennas / 2 - PITCH / 2
    if antennas > 1:
        total = drawing.add(f"sum{user}", "blocks_add_xx", 504, middle, num_inputs=antennas)
    for m in range(antennas):
        y = top + _LINK_HEIGHT * m
        # Path i draws from seed + i and the next, so closer seeds would share their fading.
        given = {"seed": 10 * (user * antennas + m + 1), "delays": _DELAYS, "mags": _MAGNITUDES}
        given |= {"fDTs": "doppler / link.sample_rate", "LOS": False, "N": 4, "ntaps": 8}
        link = drawing.add(f"link{user}_{m}", "channels_selective_fading_model", 208, y, **given)
        drawing.wire(drawing.fetch(f"antenna{m}", 8, y + 48), link)
        if antennas > 1:
            drawing.wire(link, (total, m))
    return total if antennas > 1 else link
