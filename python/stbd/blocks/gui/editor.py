"""Checks that GRC's editor runs. Each takes a block's parameters, and raises or returns a type.

GRC hides why an assertion failed, and shows why a parameter's type cannot be evaluated. So a block
has a hidden parameter whose type is one of these calls.
"""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from ...phy.config import LinkConfig
from ...precoding import load_plugin


def check_link(parameters: Mapping[str, Any]) -> str:
    if parameters["plugin"]:
        load_plugin(parameters["plugin"])
    names = (field.name for field in fields(LinkConfig))
    LinkConfig(**{name: parameters[name] for name in names if name in parameters})
    return "raw"
