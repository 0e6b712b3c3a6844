"""What the benchmarks ran on."""

import platform
import re
from pathlib import Path

from threadpoolctl import threadpool_info

from .. import _native


def cpu_name() -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.+)", info.read_text()) if info.exists() else None
    return named[1] if named else platform.processor() or platform.machine()


def own_blas() -> str:
    """The BLAS under this process's SciPy, with the kernel that it chose."""
    fields = ("internal_api", "version", "architecture")
    libraries = (each for each in threadpool_info() if each["user_api"] == "blas")
    names = {" ".join(filter(None, map(each.get, fields))) for each in libraries}
    return " and ".join(sorted(names)) or "an unoptimised BLAS"


def instruction_sets() -> list[str]:
    """Highway's names for those that the kernels can use here, the one in use first.

    AVX3 is AVX-512.
    """
    return list(_native.instruction_sets())
