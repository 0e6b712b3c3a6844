"""The source keeps to the layers of docs/architecture.md."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PACKAGE = ROOT / "python/stbd"
MODULES = {path.relative_to(PACKAGE).with_suffix("").parts: path for path in PACKAGE.rglob("*.py")}


def imports_of(module):
    """Every import, in a function or for type checking too: ours as tuples, others as names."""
    for node in ast.walk(ast.parse(MODULES[module].read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = (*module[: -node.level], *(node.module.split(".") if node.module else ()))
            for alias in node.names:
                if {alias.name, node.module} & {"_native", "_watchdog"}:  # Compiled.
                    continue
                choices = (*base, alias.name), (*base, alias.name, "__init__"), base
                yield next((each for each in choices if each in MODULES), (*base, "__init__"))


OURS = {name: {each for each in imports_of(name) if isinstance(each, tuple)} for name in MODULES}
OTHERS = {name: {each for each in imports_of(name) if isinstance(each, str)} for name in MODULES}


def test_no_import_goes_round_in_a_circle():
    order = TopologicalSorter({name: ours - {name} for name, ours in OURS.items()}).static_order()
    assert set(order) == set(MODULES)


def test_each_layer_imports_only_from_those_above_it_in_the_manual():
    table = re.findall(
        r"^\| (`\w+(?:/|\.py)`.*?) \|", (ROOT / "docs/architecture.md").read_text(), re.M
    )
    rank = {name: row for row, cell in enumerate(table) for name in re.findall(r"`(\w+)", cell)}
    assert {name[0] for name in MODULES if len(name) > 1} <= set(rank)
    upward = [
        (name, other)
        for name, ours in OURS.items()
        for other in ours
        if rank.get(other[0], -1) > rank.get(name[0], -1) and name != ("__main__",)
    ]
    assert upward == []


def test_only_the_back_end_knows_uhd():
    words = re.compile(r"gnuradio import uhd|gnuradio\.uhd|tx_[se]ob|[rt]x_time|async_msgs|UHD_")
    knowing = {name[:2] for name, path in MODULES.items() if words.search(path.read_text())}
    assert knowing == {("radio", "uhd"), ("sim", "virtual")}


def test_pacing_needs_no_gnu_radio():
    waiting, seen = [("mac", "pacing"), ("radio", "bursts")], set()
    while waiting:
        seen.add(name := waiting.pop())
        waiting += OURS[name] - seen
    assert not [
        each for name in seen for each in OTHERS[name] if each.startswith(("gnuradio", "pmt"))
    ]
