"""Opens a generated flowgraph's window: watch_window.py SCRIPT [CALL...]

Prints the SINRs that the window shows, at first and after each call, such as "set_snr(12)".
"""

import json
import re
import runpy
import sys
import time
from pathlib import Path

from gnuradio import stbd
from PyQt5 import Qt

script, *calls = sys.argv[1:]
application = Qt.QApplication([])
window = runpy.run_path(script)[Path(script).stem]()
ends = [
    part for part in vars(window).values() if isinstance(part, stbd.packet_decoder | stbd.receiver)
]


def frames():
    return max(end.stats()["frames_served"] for end in ends)


def settled_readings():
    enough = frames() + 25
    while frames() < enough:
        application.processEvents()
        time.sleep(0.01)
    texts = [label.text() for label in window.findChildren(Qt.QLabel)]
    return [float(match[1]) for text in texts if (match := re.fullmatch(r" (\S+) dB", text))]


window.start()
if hasattr(window, "flowgraph_started"):  # Later GRCs start their probes on this event.
    window.flowgraph_started.set()
window.show()
readings = [settled_readings()]
for call in calls:
    eval(f"window.{call}")
    readings.append(settled_readings())
window.close()
print(json.dumps(readings))
