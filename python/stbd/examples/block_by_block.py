"""The link with each of its stages as a block."""

from .drawing import PITCH, TOP, TURNED, Drawing
from .links import METHODS, add_dashboard, add_link, add_pace

_USER_HEIGHT = 192


def block_by_block(antennas: int, users: int) -> Drawing:
    comment = "The transmitter comes first, and then\neach user has a row."
    drawing = Drawing("block_by_block", "The link, block by block", comment)
    add_link(drawing, antennas, users)
    drawing.chooser("method", "Method", METHODS, "jpbd")
    drawing.slider("snr", "SNR (dB)", 25, (5, 40))
    add_dashboard(drawing)
    drawing.window(1)

    top = TOP
    drawing.add("feedback", "stbd_feedback_channel", 248, top, delay=0.002)
    drawing.add("estimator", "stbd_csi_estimator", 552, top, method="method")
    for k in range(users):
        drawing.wire(drawing.fetch(f"reports{k}", 8, top + 48 * k), ("feedback", "reports"))
    drawing.wire(drawing.fetch("request", 8, top + 48 * users), ("feedback", "request"))
    drawing.wire(("feedback", "reports"), ("estimator", "reports"))
    drawing.wire(("feedback", "release"), ("estimator", "request"))
    drawing.wire(("feedback", "reports"), drawing.send("delayed", 552, top + 136))
    for place, port in enumerate(("combiner", "precoder")):
        drawing.wire(("estimator", port), drawing.send(port, 840, top + 56 * place))

    top += max(48 * users + 80, 200)
    endless = {"files": "['/dev/zero'] * link.users", "patience": None}
    drawing.add("encoder", "stbd_packet_encoder", 248, top, **endless)
    inputs = {"reports": "delayed", "combiner": "combiner"}
    for place, (port, label) in enumerate(inputs.items()):
        drawing.wire(
            drawing.fetch(label, 8, top + PITCH * users + 56 * place - 16), ("encoder", port)
        )
    for name, kind, x in ("precoder", "precoder", 544), ("framer", "framer", 816):
        drawing.add(name, f"stbd_{kind}", x, top)
    drawing.wire_all("encoder", "precoder", users)
    drawing.wire_all("precoder", "framer", antennas)
    below = top + PITCH * max(antennas + 1, users + 3) + 48
    drawing.wire(("encoder", "request"), drawing.send("request", 264, below - 24, TURNED))
    drawing.wire(drawing.fetch("precoder", 560, below - 24, TURNED), ("precoder", "precoder"))
    drawing.add("air", "stbd_multipath_channel", 984, top, snr="snr", clock_ppm=2)
    drawing.wire_all("framer", "air", antennas)

    top = below + 120
    for k in range(users):
        y = top + _USER_HEIGHT * k
        deframer = drawing.add(f"deframer{k}", "stbd_deframer", 1032, y, TURNED, user=k)
        combiner = drawing.add(f"combiner{k}", "stbd_combiner", 768, y - 32, TURNED, user=k)
        sounder = drawing.add(f"sounder{k}", "stbd_sounder", 768, y + 32, TURNED, user=k)
        decoder = drawing.add(f"decoder{k}", "stbd_packet_decoder", 496, y - 64, TURNED, user=k)
        drawing.wire(("air", k), deframer, combiner, decoder)
        drawing.wire((deframer, 1), sounder)
        to_reports = drawing.send(f"reports{k}", 208, y + 80, TURNED)
        for source in (deframer, "progress"), (sounder, "reports"), (decoder, "reports"):
            drawing.wire(source, to_reports)
    add_pace(drawing, ("air", users - 1), 984, top + _USER_HEIGHT * users - 56, TURNED)
    return drawing
