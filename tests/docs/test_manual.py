"""Runs the commands and the code that the manual shows, and follows its links."""

import csv
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from gnuradio import stbd

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def code_in(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.S | re.M)


def commands_in(page):
    lines = "".join(code_in(page, "sh")).replace("\\\n", "").splitlines()
    return [line.partition("#")[0].strip() for line in lines]


@pytest.fixture
def environment(tmp_path):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return os.environ | {"PATH": path, "HOME": str(tmp_path), "PYTHONUNBUFFERED": "1"}


def run(command, folder, environment):
    result = subprocess.run(
        [shutil.which("bash"), "-eo", "pipefail", "-c", command],
        cwd=folder,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, f"{command}\n{result.stdout}{result.stderr}"
    return result.stdout


def open_and_close_grc(command, folder, environment):
    options = {"cwd": folder, "env": environment, "text": True, "start_new_session": True}
    with subprocess.Popen(
        ["xvfb-run", "-a", *command.split()], stdout=subprocess.PIPE, **options
    ) as editor:
        try:
            assert any(line.startswith(">>> Done") for line in editor.stdout)
        finally:
            os.killpg(editor.pid, signal.SIGTERM)


def test_the_readmes_commands(tmp_path, environment):
    demo, test, activate, grc, *others = commands_in("README.md")
    assert (test, activate) == ("scripts/test", "source .venv/bin/activate")
    assert grc in commands_in("docs/guide/first-link.md")
    run(demo, ROOT, os.environ)
    for command in others:
        run(command, tmp_path, environment)


def test_every_page_of_the_guide_has_a_test():
    """Those of lab.md are in tests/radio/test_lab_guide.py."""
    pages = {page.stem for page in ROOT.glob("docs/guide/*")}
    assert pages == {"first-link", "data", "experiments", "lab"}


def test_the_guide_to_a_first_link(tmp_path, environment):
    compiler = f"GRC_BLOCKS_PATH={ROOT}/grc python {shutil.which('grcc')}"
    for command in commands_in("docs/guide/first-link.md"):
        if command == "python first_link.py":  # F6 has made it, from the copy in this folder.
            run(f"{compiler} first_link.grc", tmp_path, environment)
        runner = open_and_close_grc if command.startswith("stbd grc") else run
        runner(command, tmp_path, environment)


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is not installed")
def test_the_guide_to_ones_own_data(tmp_path, environment):
    files, video, pipes, packets = code_in("docs/guide/data.md", "sh")
    run(files, tmp_path, environment)
    assert "nb_read_frames=50\n" in run(video, tmp_path, environment)
    counted = run(pipes, tmp_path, environment)
    assert "200000 live/user0.bin" in counted and "1000 live/user1.bin" in counted
    open_and_close_grc(packets, tmp_path, environment)


def test_the_guide_to_ones_own_experiment(tmp_path, environment):
    page = "docs/guide/experiments.md"
    for name, code in zip(["room", "mine", "plot"], code_in(page, "python"), strict=True):
        (tmp_path / f"{name}.py").write_text(code)
    advice, runs, sweep = code_in(page, "sh")
    script = f"python room.py\n{advice}{runs}python plot.py\n{sweep.strip()} --jobs 1"
    run(script, tmp_path, environment)
    assert (tmp_path / "cdf.pdf").read_bytes().startswith(b"%PDF")
    jpbd, own = (
        np.genfromtxt(tmp_path / f"{name}.csv", delimiter=",", names=True)["sinr_db"]
        for name in ("jpbd", "mine")
    )
    assert np.isfinite(own).sum() > 200 and abs(np.nanmedian(own) - np.nanmedian(jpbd)) < 2
    with (tmp_path / "sweep/results.csv").open() as file:
        assert [row["delivered"] for row in csv.DictReader(file)] == ["1"] * 24


@pytest.mark.parametrize("page", ["README.md", "docs/python.md", "docs/blocks.md"])
def test_the_python_examples(page):
    examples = code_in(page, "python")
    assert examples
    for example in examples:
        exec(example, {})


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CHANGELOG.md"], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_manual_is_short_enough_to_finish():
    written = [text for text in map(Path.read_text, PAGES) if "<!-- Generated by" not in text]
    assert len(written) == len(PAGES) - 2 and len(" ".join(written).split()) < 28_000


def test_the_readme_leads_to_every_page_and_a_page_to_every_image():
    readme, manual = PAGES[0].read_text(), "".join(map(Path.read_text, PAGES))
    pages = [page for page in PAGES[1:] if "sigmf-ext" not in page.name]
    assert [page for page in pages if f"({page.relative_to(ROOT)}" not in readme] == []
    assert [image for image in ROOT.glob("docs/images/*") if image.name not in manual] == []


def test_the_generated_files_are_up_to_date():
    """In a process of its own, since other tests register methods that the flags would list."""
    stale = "[path.name for path, text in generated_files().items() if path.read_text() != text]"
    script = f"from regenerate import generated_files; print({stale})"
    done = subprocess.run(
        [sys.executable, "-Bc", script], cwd=ROOT / "scripts", capture_output=True
    )
    assert done.stdout == b"[]\n", f"run scripts/regenerate.py\n{done.stderr.decode()}"


def test_the_citation_names_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text())
    assert citation["version"] == stbd.__version__
    assert citation["references"][0]["title"] in " ".join(PAGES[0].read_text().split())
