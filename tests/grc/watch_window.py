"""Opens generated flowgraphs' windows, one after another: watch_window.py [SCRIPT [CALL...]]...

For each it prints what it shows, at first and after each call, such as "set_snr(12)".
"""

import json
import runpy
import sys
import time
from pathlib import Path

from gnuradio import stbd
from gnuradio.stbd.blocks.gui.dashboard import dashboard
from gnuradio.stbd.blocks.readout import readout
from PyQt5 import Qt

application = Qt.QApplication([])


def parts(kind):
    return [part for part in vars(window).values() if isinstance(part, kind)]


def progress():
    """Rises by 1 in the time that the figures take to settle."""
    if boards := parts(dashboard):
        meter = boards[0].canvas.meter
        return (
            min(len(meter.times) / 3, meter.frame.header.number / 40)
            if meter and meter.frame
            else 0
        )
    frames = [end.stats()["frames_served"] / 25 for end in parts(stbd.receiver)]
    return min(frames + [each.nitems_read(0) / symbols for each in parts(stbd.error_counter)])


def wait(condition):
    while not condition():
        application.processEvents()
        time.sleep(0.01)


def described(user):
    rate, bler, sinr_db = user.points[-1]
    return f"Mbit/s {rate}, BLER {bler}, SINR {sinr_db}, says {user.trouble or user.mcs}"


def settled_readings():
    enough = progress() + 1
    wait(lambda: progress() >= enough)
    if boards := parts(dashboard):
        return [described(user) for user in boards[0].canvas.meter.users]
    labels = sorted(parts(readout), key=lambda label: (label.y(), label.x()))
    for label in labels:
        label.timerEvent(None)
    return [label.text() for label in labels]


def close():
    bars = window.top_scroll.horizontalScrollBar(), window.top_scroll.verticalScrollBar()
    assert not any(bar.maximum() for bar in bars), "the window hides part of its contents"
    assert window.width() <= 1280 and window.height() <= 720
    window.close()
    print(json.dumps(readings))


window = None
for word in sys.argv[1:]:
    if word.endswith(".py"):
        window and close()
        generated, readings = runpy.run_path(word), []
        window = generated[Path(word).stem]()
        symbols = 500_000 if Path(word).stem == "paper" else 50_000
        generated["snippets_main_after_init"](window)
        window.start()
        window.show()
    elif word.startswith("until "):
        wait(lambda word=word: eval(word.removeprefix("until ")))
    else:
        eval(f"window.{word}")
    readings.append(settled_readings())
close()
