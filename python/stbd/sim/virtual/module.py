"""Where UHD finds the virtual USRP."""

import os
from pathlib import Path

from ...errors import LinkFailure

MODULE_FOLDER = Path(__file__).resolve().parents[1] / "uhd_modules"


def module_environment() -> dict[str, str]:
    """The variables that make a new process's UHD load the virtual USRP."""
    if not any(MODULE_FOLDER.glob("*.so")):
        raise LinkFailure(
            "the virtual USRP was not built; install UHD's headers (libuhd-dev and libboost-dev) "
            "and build gr-stbd again"
        )
    others = os.environ.get("UHD_MODULE_PATH", "").split(os.pathsep)
    folders = dict.fromkeys([str(MODULE_FOLDER), *filter(None, others)])
    return {"UHD_MODULE_PATH": os.pathsep.join(folders)}
