"""Runs the commands and the code that the manual shows, and follows its links."""

import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def code_in(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.S | re.M)


def commands_in(page):
    lines = "".join(code_in(page, "sh")).splitlines()
    return [line.partition("#")[0].strip() for line in lines]


@pytest.fixture
def environment(tmp_path):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return os.environ | {"PATH": path, "HOME": str(tmp_path), "PYTHONUNBUFFERED": "1"}


def run(command, folder, environment):
    result = subprocess.run(
        command, shell=True, cwd=folder, env=environment, capture_output=True, text=True
    )
    assert result.returncode == 0, f"{command}\n{result.stdout}{result.stderr}"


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
    assert grc.startswith("stbd grc")
    run(demo, ROOT, os.environ)
    for command in others:
        run(command, tmp_path, environment)


def test_the_tutorials_commands(tmp_path, environment):
    compiler = f"GRC_BLOCKS_PATH={ROOT}/grc python {shutil.which('grcc')}"
    for command in commands_in("docs/tutorial.md"):
        if command == "python first_link.py":  # F6 has made it, from the copy in this folder.
            run(f"{compiler} first_link.grc", tmp_path, environment)
        runner = open_and_close_grc if command.startswith("stbd grc") else run
        runner(command, tmp_path, environment)


@pytest.mark.parametrize("page", ["README.md", "docs/python.md", "docs/blocks.md"])
def test_the_python_examples(page):
    examples = code_in(page, "python")
    assert examples
    for example in examples:
        exec(example, {})


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
