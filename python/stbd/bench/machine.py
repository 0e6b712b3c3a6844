"""What the benchmarks ran on."""

import platform
import re
from pathlib import Path

from .. import _dsp  # type: ignore[attr-defined]


def cpu_name() -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.+)", info.read_text()) if info.exists() else None
    return named[1] if named else platform.processor() or platform.machine()


def instruction_sets() -> list[str]:
    """Highway's names for those that the kernels can use here, the one in use first.

    AVX3 is AVX-512.
    """
    return list(_dsp.instruction_sets())
