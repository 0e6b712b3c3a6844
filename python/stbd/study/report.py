"""A finished study's files."""

import json
from collections.abc import Iterable
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

from . import style
from .figures import FIGURES
from .page import Picture, html_page
from .points import Results
from .record import claims_csv, results_csv


def report_names(experiments: Iterable[str], png: bool) -> list[str]:
    figures = [f"{name}.{suffix}" for name in experiments for suffix in _suffixes(png)]
    return ["results.csv", "claims.csv", "results.json", "index.html", *figures]


def report_files(results: Results, record: dict[str, Any], png: bool) -> dict[str, bytes]:
    """Their content, by name."""
    files: dict[str, bytes] = {}
    pictures = []
    with rc_context(style.RC_PARAMS):
        for experiment, (title, draw) in FIGURES.items():
            if not results.select(experiment):
                continue
            figure = Figure(figsize=(8.4, 3.5), constrained_layout=True)
            draw(figure, results)
            style.add_legend(figure)
            for suffix in _suffixes(png):
                files[f"{experiment}.{suffix}"] = style.render(figure, suffix)
            caption = " ".join(str(draw.__doc__).split())
            pictures.append(Picture(experiment, title, caption, style.render(figure, "svg")))
    files["results.csv"] = results_csv(record)
    files["claims.csv"] = claims_csv(record)
    files["results.json"] = json.dumps(record, indent=1, allow_nan=False).encode()
    files["index.html"] = html_page(record, pictures)
    return files


def _suffixes(png: bool) -> tuple[str, ...]:
    return ("pdf", "png") if png else ("pdf",)
