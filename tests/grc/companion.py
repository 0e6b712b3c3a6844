"""Makes and compiles flowgraphs for the tests."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import yaml
from gnuradio.stbd.host import resources

WATCHER = Path(__file__).with_name("watch_window.py")
ON_A_SCREEN = "xvfb-run", "-a", "-s", "-screen 0 1280x720x24", sys.executable


def run_editor(folder, *command):
    # The tests' folders share a parent, and so GRC's cache of block definitions.
    settings = {"GRC_BLOCKS_PATH": str(resources.blocks_dir()), "HOME": str(folder.parent)}
    return subprocess.run(command, env=os.environ | settings, capture_output=True, text=True)


def grcc(folder, *flowgraphs):
    return run_editor(folder, sys.executable, shutil.which("grcc"), "-o", folder, *flowgraphs)


def layouts(folder, *flowgraphs):
    """What draw.py finds."""
    result = run_editor(folder, *ON_A_SCREEN, WATCHER.with_name("draw.py"), *flowgraphs)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout.splitlines()[-1])


def windows(*words):
    """What watch_window.py prints."""
    command = [*ON_A_SCREEN, WATCHER, *words]
    result = subprocess.run(command, capture_output=True, text=True, timeout=200)
    assert result.returncode == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines() if line.startswith("[[")]


def figures(texts, name):
    return [float(re.search(rf"{name} ([^ ,]+)", text)[1]) for text in texts]


def variant(folder, name, example="first_link", unwire=(), wire=(), **blocks):
    """Saves `example` as `name`, with the parameters given for each block.

    A block that it lacks is added, with its kind under "id". One given as None is taken out.
    """
    graph = yaml.safe_load((resources.examples_dir() / f"{example}.grc").read_text())
    graph["options"]["parameters"]["id"] = name
    known = {block["name"]: block for block in graph["blocks"]}
    for key, parameters in blocks.items():
        if parameters is None:
            del known[key]
            continue
        if key not in known:
            kind = parameters.pop("id")
            known[key] = {"name": key, "id": kind, "parameters": {}, "states": {"state": "enabled"}}
        known[key]["parameters"] |= {key: str(value) for key, value in parameters.items()}
    graph["blocks"] = list(known.values())
    kept = [each for each in graph["connections"] if {each[0], each[2]} <= known.keys()]
    graph["connections"] = [each for each in kept if " ".join(each) not in unwire]
    graph["connections"] += [each.split() for each in wire]
    path = folder / f"{name}.grc"
    path.write_text(yaml.safe_dump(graph, sort_keys=False))
    return path
