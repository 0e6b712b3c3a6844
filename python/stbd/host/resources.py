"""Where this copy of the module keeps its GRC blocks and its examples."""

from pathlib import Path

from ..errors import LinkFailure

PACKAGE = Path(__file__).resolve().parents[1]
BLOCK_FILES = "stbd_*.block.yml"


def checkout() -> Path | None:
    """The source tree that the module runs from, unless it is installed."""
    root = PACKAGE.parents[1]
    return root if PACKAGE.parent.name == "python" and (root / "CMakeLists.txt").exists() else None


def blocks_dir() -> Path:
    return _find("grc", "grc/blocks", BLOCK_FILES)


def examples_dir() -> Path:
    return _find("examples", "examples/stbd", "*.grc")


def _find(in_checkout: str, installed: str, pattern: str) -> Path:
    # Every kind of installation puts share/ under the prefix that also holds the package.
    root = checkout()
    shared = [prefix / "share/gnuradio" / installed for prefix in PACKAGE.parents]
    for folder in [root / in_checkout] if root else shared:
        if any(folder.glob(pattern)):
            return folder
    raise LinkFailure(f"the copy of gr-stbd in {PACKAGE} lacks its {pattern} files; reinstall it")
