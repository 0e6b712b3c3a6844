"""The paper's chain: precoder, channel and combiners, with no frames or coding."""

import math

from ..errors import BadInput
from .drawing import PITCH, TOP, TURNED, Drawing
from .links import METHODS, add_link

_QAM = "[complex(i, q) / 10**0.5 for i in (-3, -1, 1, 3) for q in (-3, -1, 1, 3)]"
_AXES = {"xmin": -1.5, "xmax": 1.5, "ymin": -1.5, "ymax": 1.5, "legend": False, "axislabels": False}
_USER_HEIGHT, _MOST_COLUMNS = 232, 5


def paper(antennas: int, users: int) -> Drawing:
    if users > antennas:
        raise BadInput(
            f"the paper's chain serves all at once, so {users} users need as many antennas"
        )
    comment = "16-QAM to every user at once,\nwith no frames or coding."
    drawing = Drawing("paper", "The paper's experiment", comment)
    block_len = 100 if users <= 32 else 64  # within the limit on all users' samples
    add_link(drawing, antennas, users, taps=9, block_len=block_len, sps=1, power="equal")
    drawing.chooser("method", "Method", {k: v for k, v in METHODS.items() if k != "stthp"}, "jpbd")
    drawing.slider("energy", "Pmax/η (dB)", 40, (15, 55))
    drawing.check_box("average", "Average over channels", False)
    drawing.shelve("qam16", "variable", 208, value=_QAM)
    drawing.shelve("import_numpy", "import", 136, imports="import numpy")
    columns = math.ceil((users + 1) / math.ceil((users + 1) / _MOST_COLUMNS))
    _size_window(drawing, users, columns)

    _add_chain(drawing, antennas, users)
    top = drawing.bottom
    for k in range(users):
        given = {"vector": f"numpy.random.default_rng({k}).choice(qam16, 30011)", "type": "complex"}
        source = drawing.add(f"symbols{k}", "blocks_vector_source_x", 8, top + 112, **given)
        drawing.wire(source, drawing.send(f"sent{k}", 264, top + 160))
        drawing.wire(source, (_add_user(drawing, k, "combiner", top), 1))
        top += _USER_HEIGHT
        if k == 0:
            sent = drawing.fetch("sent0", 264, top + 128)
            drawing.wire(sent, (_add_user(drawing, k, "drop", top), 1))
            top += _USER_HEIGHT - 32
    return drawing


def _add_chain(drawing: Drawing, antennas: int, users: int) -> None:
    top = TOP + 112
    drawing.add("precoder", "stbd_precoder", 376, top)
    pace = drawing.add("pace", "blocks_throttle", 184, top - 48, samples_per_second=2e5)
    snr = "energy - 10 * numpy.log10(stbd.LinkConfig.period_of(link, method))"
    lifetime = "2000 if average else 0"
    drawing.add("channel", "stbd_symbol_channel", 664, top, snr=snr, lifetime=lifetime)
    drawing.wire_all("precoder", "channel", antennas)
    for k in range(users):
        sent = drawing.fetch(f"sent{k}", 8, top + 48 * (k - 1))
        drawing.wire(sent, *[pace] * (k == 0), ("precoder", k))
        drawing.wire(("channel", k), drawing.send(f"heard{k}", 944, top + 48 * k))

    guard = {"name": '"Antenna 0: three blocks, each with its guard of zeros"', "legend": False}
    guard |= {"size": "3 * link.block_period", "srate": "link.symbol_rate", "update_time": 0.5}
    guard |= {
        "ymin": -(peak := round(3 / antennas**0.5, 1)),
        "ymax": peak,
        "axislabels": False,
        "gui_hint": "1,0,1,4",
    }
    drawing.wire("precoder", drawing.add("guard", "qtgui_time_sink_x", 664, TOP, **guard))
    below = top + PITCH * (antennas + 2) + 24
    button = {"label": "New channel", "gui_hint": "0,3,1,1"}
    drawing.add("new_channel", "variable_qtgui_msg_push_button", 664, below, TURNED, **button)
    drawing.wire(("new_channel", "pressed"), ("channel", "redraw"))
    drawing.wire(("precoder", "design"), ("channel", "design"))
    drawing.wire(("precoder", "design"), drawing.send("design", 408, below, TURNED))
    given = {"source": "csi", "method": "method"}
    drawing.add("estimator", "stbd_csi_estimator", 376, below + 96, TURNED, **given)
    drawing.wire(drawing.fetch("csi", 664, below + 112, TURNED), ("estimator", "csi"))
    drawing.wire(("channel", "csi"), drawing.send("csi", 944, max(below - 56, top + 48 * users)))
    drawing.wire(("estimator", "precoder"), ("precoder", "precoder"))


def _names(users: int) -> list[str]:
    return ["combiner0", "drop0", *(f"combiner{k}" for k in range(1, users))]


def _size_window(drawing: Drawing, users: int, columns: int) -> None:
    """The users get a grid of their own, since the controls' columns differ in width."""
    code = f"""
self._guard_win.setMinimumHeight(140)
self.top_grid_layout.addLayout(grid := Qt.QGridLayout(), 2, 0, 1, 4)
for place, name in enumerate({_names(users)}):
    row, column = divmod(place, {columns})
    plot = getattr(self, f'_{{name}}_plot_win')
    plot.setMinimumSize(200, 190)
    grid.addWidget(plot, 2 * row, column)
    grid.addWidget(getattr(self, f'{{name}}_readout'), 2 * row + 1, column)
    grid.setRowStretch(2 * row, 1)"""
    drawing.window(1, 2 if users < _MOST_COLUMNS else 4, code=code)


def _add_user(drawing: Drawing, user: int, kind: str, y: float) -> str:
    """Returns its error counter."""
    name, is_drop = f"{kind}{user}", kind == "drop"
    drawing.add(name, "stbd_sample_drop" if is_drop else "stbd_combiner", 264, y, user=user)
    drawing.wire(drawing.fetch(f"heard{user}", 8, y), name)
    drawing.wire(drawing.fetch("design", 8, y + 56), (name, "design"))
    title = f'"User {user}{", by drop" * is_drop}"'
    given = {"name": title, "size": 4096, "update_time": 0.2, "marker1": 0, "alpha1": 0.35}
    drawing.wire(name, drawing.add(f"{name}_plot", "qtgui_const_sink_x", 560, y, **given, **_AXES))
    errors = drawing.add(f"{name}_errors", "stbd_error_counter", 560, y + 96, memory=400000)
    drawing.wire(name, errors)
    drawing.add(f"{name}_readout", "qtgui_stbd_readout", 792, y + 104, block_id=errors)
    return errors
