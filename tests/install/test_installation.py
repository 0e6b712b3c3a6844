"""`make install`, `make uninstall`, and `stbd grc` from an installation and from the checkout."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture
def companion(tmp_path, monkeypatch):
    """Stands where the editor would, and reports what GRC's own configuration finds there."""
    script = tmp_path / "bin/gnuradio-companion"
    script.parent.mkdir()
    script.write_text(
        """
import json, sys
from gnuradio import gr, stbd
from gnuradio.grc.core.Config import Config
searched = Config(gr.version(), prefs=gr.prefs()).block_paths
print(json.dumps({"files": sys.argv[1:], "module": stbd.__file__, "searched": searched}))
"""
    )
    script.chmod(0o755)
    monkeypatch.setenv("PATH", str(script.parent), prepend=os.pathsep)
    monkeypatch.setenv("DISPLAY", ":0")


def test_every_block_and_example_is_installed_and_uninstall_leaves_nothing(
    prefix, installed_stbd, tmp_path
):
    for source, folder in [("grc/*.yml", "grc/blocks"), ("examples/*.grc", "examples/stbd")]:
        installed = {path.name for path in (prefix / "share/gnuradio" / folder).iterdir()}
        assert installed >= {path.name for path in ROOT.glob(source)} > set()
    assert not list(prefix.rglob("gnuradio/__init__.py"))

    files = [path for path in prefix.rglob("*") if path.is_file()]
    (tmp_path / "install_manifest.txt").write_text("\n".join(map(str, files)))
    assert installed_stbd("--version", PYTHONDONTWRITEBYTECODE="").stdout.startswith("gr-stbd")
    assert list(prefix.rglob("__pycache__"))
    subprocess.run(["cmake", "-P", ROOT / "cmake/uninstall.cmake"], cwd=tmp_path, check=True)
    assert not list(prefix.rglob("*stbd*"))


def test_grc_opens_the_checkouts_example_with_its_blocks_and_module(companion, run_stbd):
    seen = json.loads(run_stbd("grc").stdout)
    assert [Path(name).name for name in seen["files"]] == ["loopback.grc"]
    assert Path(seen["module"]).resolve() == ROOT / "python/stbd/__init__.py"
    assert str(ROOT / "grc") in seen["searched"]


def test_an_installed_example_opens_as_a_copy_that_keeps_its_edits(
    companion, prefix, installed_stbd, tmp_path
):
    copy = tmp_path / "loopback.grc"
    seen = json.loads(installed_stbd("grc", "loopback").stdout)
    assert seen["files"] == [str(copy)]
    assert Path(seen["module"]).is_relative_to(prefix)
    assert str(prefix / "share/gnuradio/grc/blocks") in seen["searched"]
    assert copy.read_bytes() == (ROOT / "examples/loopback.grc").read_bytes()

    copy.write_text("edited")
    assert installed_stbd("grc", "loopback").returncode == 0
    assert copy.read_text() == "edited"


def test_grc_names_the_examples_when_asked_for_another(companion, run_stbd):
    result = run_stbd("grc", "lopback")
    assert result.returncode == 2
    assert "neither a file nor an example" in result.stderr and "loopback" in result.stderr
    assert len(run_stbd("grc", "--list").stdout.splitlines()) == len(
        list(ROOT.glob("examples/*.grc"))
    )


@pytest.mark.skipif(sys.platform != "linux", reason="other systems need no DISPLAY")
def test_grc_without_a_display_says_so(run_stbd):
    result = run_stbd("grc", env={k: v for k, v in os.environ.items() if "DISPLAY" not in k})
    assert result.returncode == 1 and "needs a display" in result.stderr
