"""Lays flowgraphs out as GRC's editor does: draw.py [--png] FILE...

Prints each one's errors, the blocks that overlap, and its width.
"""

import json
import sys
from itertools import combinations

import gi

gi.require_version("Gtk", "3.0")
gi.require_version("PangoCairo", "1.0")
from gnuradio import gr  # noqa: E402
from gnuradio.grc.gui.canvas import flowgraph  # noqa: E402
from gnuradio.grc.gui.Platform import Platform  # noqa: E402

Actions, Utils = flowgraph.Actions, flowgraph.Utils  # They cannot be imported first.

flowgraph._ContextMenu = lambda _: None  # It needs the editor's window.
(application := Actions.Gtk.Application()).set_default()
for name in dir(Actions):
    if name.startswith("TOGGLE") and (action := getattr(Actions, name)).preference_name:
        action.set_active(bool(action.default))
version = gr.major_version(), gr.api_version(), gr.minor_version()
platform = Platform(
    version=gr.version(), version_parts=version, prefs=gr.prefs(), install_prefix=""
)
platform.build_library()


def overlap(first, second):
    (a, b, c, d), (e, f, g, h) = first.get_extents(), second.get_extents()
    return a < g and e < c and b < h and f < d


found = {}
for path in filter("--png".__ne__, sys.argv[1:]):
    graph = platform.make_flow_graph()
    graph.drawing_area = type("Area", (), {"zoom_factor": 1})
    assert not graph.import_data(platform.parse_flow_graph(path)), f"{path} lacks a port"
    graph.update()
    if "--png" in sys.argv:
        Utils.make_screenshot(graph, path.removesuffix(".grc") + ".png")
    overlaps = [f"{a.name}, {b.name}" for a, b in combinations(graph.blocks, 2) if overlap(a, b)]
    found[path] = [*graph.get_error_messages(), *overlaps], graph.get_extents()[2]
print(json.dumps(found))
