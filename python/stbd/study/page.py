"""The study as one HTML page, with no script and nothing to fetch."""

import math
from base64 import b64encode
from collections import Counter
from collections.abc import Iterator, Sequence
from html import escape
from typing import Any, NamedTuple

from .style import name

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h1 { line-height: 1.2 }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #ccc }
a { color: #005a8e }
nav a { margin-right: 1rem; white-space: nowrap }
figure { margin: 0 }
img { width: 100% }
figcaption, .note { color: #555; font-size: .9rem }
.scroll { overflow-x: auto }
table { border-collapse: collapse; width: 100%; font-size: .9rem }
th, td { text-align: left; vertical-align: top; padding: .15rem .5rem }
tbody th { border-top: 1px solid #ddd; padding-top: .5rem; font-size: 1rem; font-weight: 600 }
td:first-child { padding-left: 1.5rem }
td + td, th + th { white-space: nowrap; font-variant-numeric: tabular-nums }
.holds { color: #00694c } .fails { color: #b3261e } .partly { color: #8a5a00 }
.unclear, .not-measured { color: #666 }
@media (max-width: 40rem) {
  table, thead, tbody { display: block }
  tr { display: flex; flex-wrap: wrap }
  thead th:first-child { display: none }
  th, td { padding: .15rem .4rem .15rem 0 }
  td:first-child { width: 100%; padding: .4rem 0 0; color: #555 }
  td:nth-child(2), thead th:nth-child(2) { width: 42% }
  tbody th { margin-top: .5rem }
  tbody th:first-child { flex: 1 }
  tr > :last-child { margin-left: auto; padding-right: 0 }
  img { min-width: 40rem }
}
"""


class Picture(NamedTuple):
    experiment: str
    title: str
    caption: str
    svg: bytes


def html_page(record: dict[str, Any], pictures: Sequence[Picture]) -> bytes:
    """`record` comes from `make_record`."""
    settings = record["settings"]
    links = [("paper", "The paper's claims"), ("gr-stbd", "Our claims"), *(p[:2] for p in pictures)]
    quick = " <b>This is a quick run, so its intervals are wide.</b>" if settings["quick"] else ""
    return f"""<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>gr-stbd study</title>
<style>{_STYLE}</style>
<h1>Space-time block diagonalization, simulated</h1>
<p>The numerical results of Viteri-Mera and Teixeira, <cite>Space-Time Block Diagonalization for
Frequency-Selective MIMO Broadcast Channels</cite>, beside three further methods and OFDM.</p>
<p>The channel model is {escape(settings["channel"])}, with L = {settings["taps_len"]}. A point has
up to {settings["trials"]:,} channels, and a bit error rate at least {settings["bits"]:,} bits.
The seed is {settings["seed"]}, and the version gr-stbd {escape(record["stbd_version"])}.{quick}</p>
<p class="note">Energies in dB are Pmax/η, a whole block's energy over the noise in one sample.
Bands and ± are {record["confidence"]:.0%} confidence intervals over channels. A finding holds if
its whole interval lies in the range needed, fails if it lies outside, and is otherwise unclear.
A claim holds partly if some findings hold and some fail. The ranges are our reading of the words,
and the paper made its claims for its own channel model and sizes.</p>
<nav>{" ".join(f'<a href="#{target}">{escape(text)}</a>' for target, text in links)}</nav>
{"".join(_claims(record, *link) for link in links[:2])}
{"".join(_section(record, picture) for picture in pictures)}
{_left_out(record["left_out"])}
</html>
""".encode()


def _claims(record: dict[str, Any], by: str, title: str) -> str:
    claims = [claim for claim in record["claims"] if claim["by"] == by]
    return f"""<h2 id="{by}">{escape(title)}</h2>
<p>Verdicts: {_tally(claims)}.</p>
<div class="scroll"><table>
<thead><tr><th>Claim</th><th>Measured</th><th>Needs</th><th>Verdict</th></tr></thead>
<tbody>{"".join(row for claim in claims for row in _claim_rows(claim))}</tbody>
</table></div>"""


def _tally(claims: Sequence[dict[str, Any]]) -> str:
    counts = Counter(claim["verdict"] for claim in claims)
    return ", ".join(f"{verdict} {count}" for verdict, count in counts.most_common())


def _claim_rows(claim: dict[str, Any]) -> Iterator[str]:
    def verdict(tag: str, word: str) -> str:
        return f'<{tag} class="{word.replace(" ", "-")}">{word}</{tag}>'

    heading = f'<th colspan="3">{escape(claim["text"])}</th>'
    yield f"<tr>{heading}{verdict('th', claim['verdict'])}</tr>\n"
    for finding in claim["findings"]:
        texts = (finding["label"], _measured(finding), _needs(finding))
        cells = "".join(f"<td>{escape(text)}</td>" for text in texts)
        yield f"<tr>{cells}{verdict('td', finding['verdict'])}</tr>\n"


def _measured(finding: dict[str, Any]) -> str:
    mean, low, high = finding["mean"], finding["low"], finding["high"]
    if None in (mean, low, high):
        return "out of range"
    margin = max(high - mean, mean - low)
    spec = f",.{min(4, max(0, 1 - math.floor(math.log10(max(margin, 1e-9)))))}f"
    is_cut = margin > 0 and (low == 0 or high == 1)
    spread = f"({low:{spec}} to {high:{spec}})" if is_cut else f"± {margin:{spec}}"
    return f"{mean:{spec}} {spread} {finding['unit']}"


def _needs(finding: dict[str, Any]) -> str:
    least, most, unit = finding["least"], finding["most"], finding["unit"]
    if least is None:
        return f"≤ {most:.3g} {unit}"
    return f"≥ {least:.3g} {unit}" if most is None else f"{least:.3g} to {most:.3g} {unit}"


def _section(record: dict[str, Any], picture: Picture) -> str:
    members = [series for series in record["series"] if series["experiment"] == picture.experiment]
    counts = [series["trials"] for series in members]
    spread = " to ".join(f"{count:,}" for count in sorted({min(counts), max(counts)}))
    note = f"{spread} channels a point."
    if short := sum(series["short_of_precision"] for series in members):
        goal = 100 * record["settings"]["precision"]
        note += f" {short} of {len(members)} ran out of channels before reaching ±{goal:g}%."
    source = "data:image/svg+xml;base64," + b64encode(picture.svg).decode()
    return f"""<h2 id="{picture.experiment}">{escape(picture.title)}</h2>
<figure><div class="scroll"><img src="{source}" alt="{escape(picture.title)}"></div>
<figcaption>{escape(picture.caption)} {note}</figcaption></figure>
"""


def _left_out(points: Sequence[dict[str, Any]]) -> str:
    items = "".join(
        f"<li>{point['experiment']}, {escape(name(point['scheme']))}, M = {point['antennas']}, "
        f"K = {point['users']}, B = {point['block_len']}: {escape(point['reason'])}</li>\n"
        for point in points
    )
    return items and f'<h2>Points left out</h2>\n<ul class="note">{items}</ul>'
