"""Makes and compiles flowgraphs for the tests."""

import os
import shutil
import subprocess
import sys

import yaml
from gnuradio.stbd.host import resources


def grcc(folder, *flowgraphs):
    # The tests' folders share a parent, and so GRC's cache of block definitions.
    settings = {"GRC_BLOCKS_PATH": str(resources.blocks_dir()), "HOME": str(folder.parent)}
    command = [sys.executable, shutil.which("grcc"), "-o", folder, *flowgraphs]
    return subprocess.run(command, env=os.environ | settings, capture_output=True, text=True)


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
