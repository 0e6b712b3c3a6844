"""Where UHD and SoapySDR find the virtual radios."""

import os
from pathlib import Path

from ...errors import LinkFailure

MODULE_FOLDER = Path(__file__).resolve().parents[1] / "uhd_modules"
SOAPY_FOLDER = MODULE_FOLDER.with_name("soapy_modules")


def module_environment(soapy: bool = False) -> dict[str, str]:
    """The variables that make a new process load the virtual USRP, and the `soapy` receivers."""
    found = _path("UHD_MODULE_PATH", MODULE_FOLDER, "USRP", "UHD", "libuhd-dev and libboost-dev")
    return found | soapy_environment() if soapy else found


def soapy_environment() -> dict[str, str]:
    return _path("SOAPY_SDR_PLUGIN_PATH", SOAPY_FOLDER, "receiver", "SoapySDR", "libsoapysdr-dev")


def _path(variable: str, folder: Path, what: str, library: str, packages: str) -> dict[str, str]:
    if not any(folder.glob("*.so")):
        raise LinkFailure(
            f"the virtual {what} was not built; install {library}'s headers ({packages}) "
            "and build gr-stbd again"
        )
    others = os.environ.get(variable, "").split(os.pathsep)
    return {variable: os.pathsep.join(dict.fromkeys([str(folder), *filter(None, others)]))}
