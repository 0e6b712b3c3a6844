"""Writes a finished study's files."""

import json
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

from ..atomic import atomic_write
from . import style
from .figures import FIGURES
from .page import Picture, html_page
from .points import Results
from .record import claims_csv, results_csv


def write_report(folder: Path, results: Results, record: dict[str, Any], png: bool) -> None:
    """Everything is drawn before anything is written, and the page is written last."""
    files: dict[str, bytes] = {}
    pictures = []
    with rc_context(style.RC_PARAMS):
        for experiment, (title, draw) in FIGURES.items():
            if not results.select(experiment):
                continue
            figure = Figure(figsize=(8.4, 3.5), constrained_layout=True)
            draw(figure, results)
            style.add_legend(figure)
            for suffix in ("pdf", "png") if png else ("pdf",):
                files[f"{experiment}.{suffix}"] = style.render(figure, suffix)
            caption = " ".join(str(draw.__doc__).split())
            pictures.append(Picture(experiment, title, caption, style.render(figure, "svg")))
    files["results.csv"] = results_csv(record)
    files["claims.csv"] = claims_csv(record)
    files["results.json"] = json.dumps(record, indent=1, allow_nan=False).encode()
    files["index.html"] = html_page(record, pictures)
    for name, content in files.items():
        with atomic_write(folder / name) as file:
            file.write(content)
