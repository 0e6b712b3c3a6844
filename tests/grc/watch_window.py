"""Opens a generated flowgraph's window: watch_window.py SCRIPT [CALL...]

Prints what its read-outs show, at first and after each call, such as "set_snr(12)".
"""

import json
import runpy
import sys
import time
from pathlib import Path

from gnuradio import stbd
from gnuradio.stbd.blocks.readout import readout
from PyQt5 import Qt

script, *calls = sys.argv[1:]
application = Qt.QApplication([])
generated = runpy.run_path(script)
window = generated[Path(script).stem]()
generated["snippets_main_after_init"](window)


def parts(kind):
    return [part for part in vars(window).values() if isinstance(part, kind)]


def progress():
    """Rises by 1 in the time that the figures take to settle."""
    ends, counters = parts(stbd.packet_decoder | stbd.receiver), parts(stbd.error_counter)
    frames = [end.stats()["frames_served"] / 25 for end in ends]
    return min(frames + [counter.nitems_read(0) / 500_000 for counter in counters])


def settled_readings():
    enough = progress() + 1
    while progress() < enough:
        application.processEvents()
        time.sleep(0.01)
    labels = sorted(parts(readout), key=lambda label: label.x())
    for label in labels:
        label.timerEvent(None)
    return [label.text() for label in labels]


window.start()
window.show()
readings = [settled_readings()]
for call in calls:
    eval(f"window.{call}")
    readings.append(settled_readings())
bars = window.top_scroll.horizontalScrollBar(), window.top_scroll.verticalScrollBar()
assert not any(bar.maximum() for bar in bars), "the window hides part of its contents"
window.close()
print(json.dumps(readings))
