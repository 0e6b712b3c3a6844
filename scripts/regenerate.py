"""Writes the files that follow from the source. A test fails while one of them is out of date."""

from pathlib import Path

from gnuradio.stbd.examples import DEFAULT_SIZE, RECIPES, example

ROOT = Path(__file__).resolve().parents[1]


def generated_files() -> dict[Path, str]:
    return {ROOT / f"examples/{name}.grc": example(name, *DEFAULT_SIZE) for name in RECIPES}


if __name__ == "__main__":
    for path, text in generated_files().items():
        path.write_text(text)
