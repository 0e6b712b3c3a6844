from pathlib import Path

from gnuradio.stbd import limits

PAGE = Path(__file__).resolve().parents[2] / "docs/limits.md"


def test_the_manual_states_every_limit():
    page = PAGE.read_text()
    stated = {name: value for name, value in vars(limits).items() if name.startswith("MAX_")}
    assert stated
    for name, value in stated.items():
        forms = [f"{value:,}", f"{value / 2**10:g} KiB", f"{value / 2**20:g} MiB"]
        assert any(f" {form}" in page for form in forms), name
