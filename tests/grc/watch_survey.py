"""Opens a generated flowgraph's window: watch_survey.py SCRIPT [CALL TEXT]...

After each call, such as "set_cable(-50)", it waits until its survey shows the text. It then prints
how many points each curve has.
"""

import json
import runpy
import sys
import time
from pathlib import Path

from PyQt5 import Qt

script, *steps = sys.argv[1:]
application = Qt.QApplication([])
generated = runpy.run_path(script)
window = generated[Path(script).stem]()
generated["snippets_main_after_init"](window)
window.start()
window.show()
for call, text in zip(steps[::2], steps[1::2], strict=True):
    eval(f"window.{call}")
    deadline = time.monotonic() + 90
    while text not in window.view.label.text():
        assert time.monotonic() < deadline, window.view.label.text()
        application.processEvents()
        time.sleep(0.01)
application.processEvents()
bars = window.top_scroll.horizontalScrollBar(), window.top_scroll.verticalScrollBar()
assert not any(bar.maximum() for bar in bars), "the window hides part of its contents"
points = [[len(curve.getData()[0]) for curve in pair] for pair in window.view._curves]
window.close()
print(json.dumps(points))
