"""A flowgraph as GNU Radio Companion stores it. Places are in pixels, from the top left."""

from itertools import count, pairwise
from typing import Any

import yaml

PITCH = 32  # between a block's ports
TOP = 168
TURNED = True
_GRID, _USUAL_HEIGHT = 8, 128
_SHELF_LEFT, _SHELF_RIGHT, _SHELF_HEIGHT = 256, 1064, 160  # A screen of 1280 leaves about 1,060.

Port = str | tuple[str, int | str]
"""A block's name, which stands for its first stream port, or that and a port."""


class Drawing:
    """The wired blocks start at TOP. Variables and widgets fill the row above, and go on below."""

    def __init__(self, name: str, title: str, comment: str, has_window: bool = True) -> None:
        self._options = {"id": name, "title": title, "comment": comment, "author": ""}
        self._options |= {"generate_options": "qt_gui" if has_window else "no_gui"}
        self._options |= {} if has_window else {"run_options": "run"}
        self._blocks: list[dict[str, Any]] = []
        self._wires: list[list[str]] = []
        self._shelved: list[tuple[str, str, int, dict[str, Any]]] = []
        self.bottom: float = TOP
        """Of the wired blocks. `add` allows for one of the usual height."""
        self.controls = 0
        """Columns of the window's first row that are taken."""

    def add(
        self, name: str, kind: str, x: float, y: float, turned: bool = False, /, **given: Any
    ) -> str:
        """A `turned` block runs from right to left. Returns its name."""
        parameters = {key: str(value) for key, value in given.items()}
        self._blocks.append(
            {"name": name, "id": kind, "parameters": parameters, **_at(x, y, turned)}
        )
        self.bottom = max(self.bottom, y + _USUAL_HEIGHT)
        return name

    def shelve(self, name: str, kind: str, width: int, **given: Any) -> None:
        self._shelved.append((name, kind, width, given))

    def wire(self, *ports: Port) -> None:
        """From each to the next."""
        ends = [(port, 0) if isinstance(port, str) else port for port in ports]
        self._wires += [list(map(str, a + b)) for a, b in pairwise(ends)]

    def wire_all(self, source: str, target: str, ports: int) -> None:
        for port in range(ports):
            self.wire((source, port), (target, port))

    def send(self, label: str, x: float, y: float, turned: bool = False) -> str:
        """One end of a wire that is not drawn."""
        return self.add(f"to_{label}", "virtual_sink", x, y, turned, stream_id=label)

    def fetch(self, label: str, x: float, y: float, turned: bool = False) -> str:
        """Its other end, of which there may be several."""
        name = f"from_{label}_{len(self._blocks)}"
        return self.add(name, "virtual_source", x, y, turned, stream_id=label)

    def chooser(self, name: str, label: str, options: dict[str, str], value: str) -> None:
        choices = {"options": list(options), "labels": list(options.values()), "value": value}
        given = {"type": "string", "num_opts": 0, "widget": "combo_box", **choices}
        self._control(name, "variable_qtgui_chooser", 240, label=label, **given)

    def slider(self, name: str, label: str, value: float, span: tuple[int, int]) -> None:
        given = {"value": value, "start": span[0], "stop": span[1], "step": 1, "min_len": 100}
        self._control(name, "variable_qtgui_range", 168, label=label, rangeType="float", **given)

    def check_box(self, name: str, label: str, value: bool) -> None:
        given = {"type": "bool", "value": value, "true": True, "false": False}
        self._control(name, "variable_qtgui_check_box", 208, label=label, **given)

    def window(self, *shares: int, code: str = "") -> None:
        """Sizes it for a screen of 1280 by 720. `shares` divide its height below the controls."""
        stretch = f"for row, share in enumerate({[0, *shares]}):\n"
        stretch += "    self.top_grid_layout.setRowStretch(row, share)"
        code = f"self.resize(1264, 680)\n{stretch}{code}"
        self.shelve("window_size", "snippet", 256, section="main_after_init", code=code)

    def text(self) -> str:
        x, y, rows = _SHELF_LEFT, 8.0, count(self.bottom + 16, _SHELF_HEIGHT)
        while self._shelved:
            name, kind, width, given = self._shelved.pop(0)
            if x + width > _SHELF_RIGHT:
                x, y = 8, next(rows)
            self.add(name, kind, x, y, **given)
            x += width
        graph = {"options": {"parameters": self._options, **_at(8, 8)}, "blocks": self._blocks}
        graph |= {"connections": self._wires, "metadata": {"file_format": 1}}
        return str(yaml.safe_dump(graph, sort_keys=False, default_flow_style=None, width=100))

    def _control(self, name: str, kind: str, width: int, **given: Any) -> None:
        self.shelve(name, kind, width, **given, gui_hint=f"0,{self.controls},1,1")
        self.controls += 1


def _at(x: float, y: float, turned: bool = False) -> dict[str, Any]:
    place = [round(each / _GRID) * _GRID for each in (x, y)]
    return {"states": {"coordinate": place, "rotation": 180 * turned, "state": "enabled"}}
