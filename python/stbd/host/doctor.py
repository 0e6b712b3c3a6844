"""Checks of an installation, each with its cure.

Whatever is compiled is imported in a child process, since a mismatched library may crash instead of
raising. Nothing here needs NumPy, and nothing searches for devices.
"""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from .. import __version__
from ..errors import LinkFailure
from ..host import resources

# Module: its name for pip, the oldest version that works, and what needs it, if not everything.
PACKAGES = {
    "numpy": ("numpy", "1.21", None),
    "scipy": ("scipy", "1.8", None),
    "threadpoolctl": ("threadpoolctl", "0", None),
    "cachetools": ("cachetools", "5", None),
    "charset_normalizer": ("charset-normalizer", "3", "text files"),
    "tqdm": ("tqdm", "0", None),
    "tomli_w": ("tomli-w", "0", "link files"),
    "zmq": ("pyzmq", "22", "tx, rx and rehearse"),
    "sigmf": ("sigmf", "1.2", "recordings"),
    "h5py": ("h5py", "0", "MATLAB 7.3 files"),
    "joblib": ("joblib", "1.5", "the study"),
    "matplotlib": ("matplotlib", "3.5", "plots"),
}
_LIBRARIES = {"libhwy.so": "libhwy1", "libfftw3f.so": "libfftw3-single3"}
_HEADERS = "libhwy-dev libeigen3-dev libfftw3-dev zlib1g-dev"
_TIMEOUT = 120
_B210_IMAGES = "usrp_b200_fw.hex", "usrp_b210_fpga.bin"
_UDEV_FOLDERS = "/etc/udev/rules.d", "/lib/udev/rules.d", "/usr/lib/udev/rules.d"


@dataclass(frozen=True)
class Finding:
    """A `warning` costs a feature, and a `failure` costs the link."""

    name: str
    status: Literal["ok", "warning", "failure"]
    detail: str
    cure: str | None = None


class _ProbeFailed(Exception):
    pass


def examine() -> list[Finding]:
    if replaced := _replaced_numpy():
        return [_interpreter(), replaced]  # Every other failure would follow from this one.
    gnuradio = _gnuradio()
    findings = [_interpreter(), *_packages(), _kernels(), gnuradio]
    findings += [_grc(), _uhd(), _b210(), _soapy()] if gnuradio.status == "ok" else []
    return list(map(_for_conda, findings)) if _is_condas() else findings


def _is_condas() -> bool:
    return Path(sys.base_prefix, "conda-meta").is_dir()


def _for_conda(finding: Finding) -> Finding:
    """The system's packages are of no use to a conda environment."""
    if not (finding.cure or "").startswith("sudo apt install"):
        return finding
    update = f"conda env update -p {shlex.quote(sys.base_prefix)} -f environment.yml"
    return replace(finding, cure=f"in gr-stbd's source, run '{update}', and build it again")


def _probe(code: str, python: str = sys.executable) -> Any:
    """Run `code` in a child, and return what it leaves in `result`."""
    script = f"{code}\nimport json; print(); print(json.dumps(result))"
    try:
        child = subprocess.run(
            [python, "-c", script],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_TIMEOUT,
        )
    except OSError as error:
        raise _ProbeFailed(f"{python} did not start: {error.strerror}") from None
    except subprocess.TimeoutExpired:
        raise _ProbeFailed(f"{python} did not answer in {_TIMEOUT} s") from None
    if child.returncode:
        last_line = child.stderr.strip().rpartition("\n")[2]
        raise _ProbeFailed(last_line if child.returncode > 0 else "Python crashed or was killed")
    return json.loads(child.stdout.splitlines()[-1])


def _gnuradio_python() -> str | None:
    """The interpreter that GNU Radio's own commands run in."""
    if companion := shutil.which("gnuradio-companion"):
        with Path(companion).open(errors="replace") as script:
            if named := re.match(r"#!\s*(?:\S*/env\s+)?(\S*python[\d.]*)\s", script.readline(200)):
                return shutil.which(named[1])
    return None


def _numbers(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)]


def _pip(*arguments: str) -> str:
    command = shlex.join([sys.executable, "-m", "pip", *arguments])
    if _is_debians():
        return f"sudo apt install python3-pip && PIP_BREAK_SYSTEM_PACKAGES=1 {command} --user"
    return command


def _rebuild(packages: str) -> str:
    if root := resources.checkout():
        return f"cd {shlex.quote(str(root))} && rm -rf build && scripts/setup"
    return f"sudo apt install {packages}, then build and install gr-stbd again for {sys.executable}"


def _interpreter() -> Finding:
    detail = (
        f"{sys.executable} {sys.version.split()[0]}, gr-stbd {__version__} in {resources.PACKAGE}"
    )
    places = getattr(sys.modules.get("gnuradio"), "__path__", [])
    copies = {Path(place, "stbd").resolve() for place in places} - {resources.PACKAGE}
    if hidden := sorted(str(copy) for copy in copies if (copy / "__init__.py").exists()):
        return Finding(
            "interpreter",
            "warning",
            f"{detail}, which hides the copy in {' and '.join(hidden)}",
            "remove the unwanted copy as it was installed: "
            "sudo apt remove gr-stbd, sudo make uninstall, or pip uninstall gr-stbd",
        )
    return Finding("interpreter", "ok", detail)


def _versions(modules: list[str]) -> dict[str, str | None]:
    """The version of each module that is there, which is None if it is broken."""
    try:
        return _probe(
            f"result = {{}}\nfor name in {modules}:\n"
            "    try: result[name] = getattr(__import__(name), '__version__', '0')\n"
            "    except ModuleNotFoundError: pass\n"
            "    except Exception: result[name] = None"
        )
    except _ProbeFailed:  # One of them crashed Python.
        if len(modules) == 1:
            return dict.fromkeys(modules)
        return {name: found for one in modules for name, found in _versions([one]).items()}


def _packages() -> list[Finding]:
    versions = _versions(list(PACKAGES))
    findings = []
    for module, (project, oldest, user) in PACKAGES.items():
        version = versions.get(module)
        if version is None:
            state = "is there, but does not import" if module in versions else "is missing"
        elif _numbers(version) < _numbers(oldest):
            state = f"{version} is older than {oldest}"
        else:
            continue
        detail = f"{project} {state}" + (f"; needed for {user}" if user else "")
        cure = _package_cure(module, versions)
        findings.append(Finding("packages", "warning" if user else "failure", detail, cure))
    summary = f"NumPy {versions.get('numpy')}, SciPy {versions.get('scipy')} and the rest"
    return findings or [Finding("packages", "ok", summary)]


def _package_cure(module: str, versions: dict[str, str | None]) -> str:
    project, oldest, _ = PACKAGES[module]
    too_old = versions.get(module) is not None
    broken = module in versions and not too_old
    if _is_debians() and not too_old and module != "sigmf":
        return f"sudo apt install {'--reinstall ' * broken}python3-{module.replace('_', '-')}"
    wanted = [project if oldest == "0" else f"{project}>={oldest}"]
    # GNU Radio is compiled against the NumPy that is there, so pip must leave it.
    if module != "numpy" and versions.get("numpy"):
        wanted.append(f"numpy=={versions['numpy']}")
    return _pip("install", *["--force-reinstall"] * broken, *wanted)


def _is_debians() -> bool:
    return sys.prefix == sys.base_prefix and "/usr/lib/python3/dist-packages" in sys.path


def _kernels() -> Finding:
    try:
        sets = _probe(
            "from gnuradio import stbd; from gnuradio.stbd import _native; import numpy as np\n"
            "design = stbd.design([[[1], [1j]]], 'jpbd', 4, 1, 4.0, 1.0)\n"
            "sent = design.precode(np.ones((1, 4), np.complex64))\n"
            "heard = design.combine(0, np.complex64([1, 1j]) @ sent)\n"
            "assert np.allclose(heard, 1, atol=1e-4), 'a block came back wrong'\n"
            "result = list(_native.instruction_sets())"
        )
    except _ProbeFailed as error:
        missing = [package for name, package in _LIBRARIES.items() if name in str(error)]
        cure = f"sudo apt install {missing[0]}" if missing else _rebuild(_HEADERS)
        return Finding("kernels", "failure", str(error), cure)
    return Finding("kernels", "ok", ", ".join(sets))


def _gnuradio() -> Finding:
    try:
        version, home = _probe("from gnuradio import gr; result = gr.version(), gr.__file__")
    except _ProbeFailed as error:
        detail = "this interpreter has none; the maths works without it, but the blocks do not"
        if _sees_gnuradio():
            detail, cure = str(error), "sudo apt install --reinstall gnuradio"
        elif python := _gnuradio_python():
            venv = f"{python} -m venv --system-site-packages FOLDER"
            cure = f"GNU Radio lives in {python}: run '{venv}', and install gr-stbd in FOLDER"
        else:
            cure = "sudo apt install gnuradio"
        return Finding("GNU Radio", "failure", detail, cure)
    if _numbers(version)[:2] != [3, 10]:
        cure = "install GNU Radio 3.10, which Debian has from 12 and Ubuntu from 22.04"
        return Finding("GNU Radio", "failure", f"version {version} is not supported", cure)
    return Finding("GNU Radio", "ok", f"{version} in {Path(home).parents[1]}")


def _sees_gnuradio() -> bool:
    # Without GNU Radio, `gnuradio` is a bare namespace that holds only this module.
    return getattr(sys.modules.get("gnuradio"), "__file__", None) is not None


def _replaced_numpy() -> Finding | None:
    """Whether a NumPy of another major version hides the one beside GNU Radio."""
    if not _sees_gnuradio():
        return None
    version = "import numpy; result = numpy.__version__"
    beside = "import gnuradio, sys; sys.path.insert(0, gnuradio.__path__[0] + '/..')"
    try:
        ours, theirs = _probe(version), _probe(f"{beside}; {version}")
    except _ProbeFailed:
        return None
    if _numbers(ours)[0] == _numbers(theirs)[0]:
        return None
    detail = f"it was built for NumPy {theirs}, which NumPy {ours} hides"
    return Finding("GNU Radio", "failure", detail, _pip("install", f"numpy=={theirs}"))


def _grc() -> Finding:
    try:
        ours = resources.blocks_dir()
        searched = _probe(
            "from gnuradio import gr; from gnuradio.grc.core.Config import Config\n"
            "takes_prefix = 'install_prefix' in Config.__init__.__code__.co_varnames\n"
            "prefix = [gr.prefix()] * takes_prefix\n"
            "result = Config(gr.version(), *prefix, prefs=gr.prefs()).block_paths"
        )
    except LinkFailure as error:
        return Finding("GRC", "failure", str(error), _rebuild("gnuradio"))
    except _ProbeFailed as error:
        return Finding("GRC", "warning", str(error), "sudo apt install --reinstall gnuradio")
    try:
        # Debian's gnuradio package neither depends on these nor recommends them.
        _probe("import gi; result = gi.require_versions({'Gtk': '3.0', 'PangoCairo': '1.0'})")
    except _ProbeFailed as error:
        cure = "sudo apt install gir1.2-gtk-3.0 python3-gi-cairo"
        return Finding("GRC", "warning", f"the editor lacks GTK 3: {error}", cure)

    found = [
        Path(path).resolve() for path in searched if any(Path(path).glob(resources.BLOCK_FILES))
    ]
    # Of two definitions GRC keeps the later, and GRC_BLOCKS_PATH comes early.
    if found and found[-1] != ours:
        detail = f"the blocks in {found[-1]} hide this copy's, in {ours}"
        remove = f"sudo rm {shlex.quote(str(found[-1]))}/{resources.BLOCK_FILES}"
        return Finding("GRC", "warning", detail, f"uninstall that copy, or: {remove}")
    try:
        _probe(
            "from gnuradio.stbd import _native; result = 0", _gnuradio_python() or sys.executable
        )
    except _ProbeFailed:
        found = []
    if not found:
        paths = [f"GRC_BLOCKS_PATH={ours}", f"PYTHONPATH={Path(__file__).parents[3]}"]
        detail = f"plain gnuradio-companion cannot use the blocks in {ours}"
        return Finding("GRC", "warning", detail, f"run 'stbd grc', or: export {shlex.join(paths)}")
    return Finding("GRC", "ok", f"finds the blocks in {ours}")


def _uhd() -> Finding:
    try:
        version = _probe("from gnuradio.stbd.radio.uhd import version; result = version()")
    except _ProbeFailed as error:
        detail = f"{error}; needed for tx, rx and rehearse"
        return Finding("UHD", "warning", detail, "sudo apt install --reinstall gnuradio")
    return _virtual_radio("UHD", version, "USRP", "libuhd-dev libboost-dev")


def _b210() -> Finding:
    """What a USRP on USB needs of its host, which Debian's gnuradio does not bring."""
    if not (tool := shutil.which("uhd_config_info")):
        detail = "UHD's tools are missing, which fetch the images that a B210 needs"
        cure = "sudo apt install uhd-host && sudo uhd_images_downloader"
        return Finding("B210", "warning", detail, cure)
    try:
        command = [tool, "--images-dir"]
        said = _probe(f"import subprocess; result = subprocess.check_output({command}, text=True)")
    except _ProbeFailed as error:
        return Finding("B210", "warning", str(error), "sudo apt install --reinstall uhd-host")
    folder = said.partition(":")[2].strip()
    if missing := [name for name in _B210_IMAGES if not (folder and Path(folder, name).is_file())]:
        detail = f"UHD lacks {' and '.join(missing)}, and will find no B210"
        return Finding(
            "B210", "warning", detail, "sudo " * (not _is_condas()) + "uhd_images_downloader"
        )
    if sys.platform == "linux" and not _has_udev_rule():
        detail = "no udev rule lets a user open it, so only root can"
        cure = "install UHD's udev rules, which are in Debian's uhd-host, and plug it in again"
        return Finding("B210", "warning", detail, cure)
    return Finding("B210", "ok", f"its images are in {folder}")


def _has_udev_rule() -> bool:
    """For Ettus's vendor number on USB."""
    files = [path for folder in _UDEV_FOLDERS for path in Path(folder).glob("*.rules")]
    readable = [path for path in files if os.access(path, os.R_OK)]
    return any(b'{idVendor}=="2500"' in path.read_bytes() for path in readable)


def _soapy() -> Finding:
    try:
        _probe("from gnuradio import soapy; result = 0")
    except _ProbeFailed as error:
        detail = f"{error}; needed for rx --radio soapy"
        return Finding("SoapySDR", "warning", detail, "sudo apt install --reinstall gnuradio")
    return _virtual_radio("SoapySDR", "gr-soapy loads", "receiver", "libsoapysdr-dev")


def _virtual_radio(name: str, state: str, radio: str, headers: str) -> Finding:
    call = f"try_virtual_radio(soapy={name == 'SoapySDR'})"
    try:
        _probe(f"from gnuradio.stbd.sim import trial; result = trial.{call}")
    except _ProbeFailed as error:
        detail = f"{state}, but rehearse lacks its virtual {radio}: {str(error).partition(': ')[2]}"
        return Finding(name, "warning", detail, _rebuild(headers))
    return Finding(
        name, "ok", f"{state}, and the virtual {radio} streams; no device was searched for"
    )
