"""What GRC's editor and its generated flowgraphs call.

GRC hides why an assertion failed, and shows why a parameter's type cannot be evaluated. So a block
has a hidden parameter whose type is a check of its parameters, which raises or returns a type.
"""

import logging
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any

from ...errors import BadInput
from ...phy.config import LinkConfig
from ...precoding import load_plugin

_LOG = logging.getLogger("gnuradio.stbd")


def set_live(setter: Callable[[Any], object], value: object) -> None:
    """For a widget's callback, where PyQt would abort the program on a refusal. It is logged."""
    try:
        setter(value)
    except BadInput as error:
        _LOG.warning("kept the old setting: %s", error)


def refuse_live(block: object, name: str, value: object) -> None:
    """For a parameter that is fixed once `block` is made. GRC would let its widget do nothing."""
    _LOG.warning(
        "kept the old setting: the %s of %s cannot become %s while the flowgraph runs; set it in "
        "the editor, and run that again",
        *(name, type(block).__name__, reprlib.repr(value)),
    )


def set_link_live(graph: object, link: LinkConfig, name: str, value: object) -> None:
    """For a widget that drives one of Link Settings. The blocks that use `link` take the change."""
    setters = [
        getattr(block, f"set_{name}")
        for block in vars(graph).values()
        if getattr(block, "config", None) is link and hasattr(block, f"set_{name}")
    ]
    for setter in setters:
        set_live(setter, value)
    if not setters:
        refuse_live(link, name, value)


def blocks_named(graph: object, names: str) -> list[object]:
    """Those with these IDs in a generated flowgraph, or with none all that it has."""
    ids = names.replace(",", " ").split()
    return [getattr(graph, name) for name in ids] or list(vars(graph).values())


def check_link(parameters: Mapping[str, Any]) -> str:
    if parameters["plugin"]:
        load_plugin(parameters["plugin"])
    names = (field.name for field in fields(LinkConfig))
    LinkConfig(**{name: parameters[name] for name in names if name in parameters})
    return "raw"
