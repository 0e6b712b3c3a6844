"""What a table's titles and comments say of its taps, as in '# Fs = 20 MHz'."""

import re
from itertools import islice

import numpy as np

from .meanings import STEPS, Role, meaning_of
from .variables import Variables

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_NOTE = re.compile(
    rf"(?P<name>[^\W\d][\w ()\[\]/]{{0,40}}?)[\s\"':=,;\[]+"
    rf"(?P<first>{_NUMBER}(?:,\d+(?= ?[a-zA-Zµ]))?)"
    rf"(?P<rest>(?:[\s,;]+{_NUMBER})*)\]? ?(?P<unit>[kMG]Hz|[kM]S/s|[kM]sps|[mµμunp]s\b)?",
    re.IGNORECASE,
)
_LISTS = (Role.DELAYS, Role.FREQUENCIES)
_LONGEST_NOTE, _MOST_NOTES = 8000, 1000


def noted(lines: list[str]) -> Variables:
    """Each number, or list of them, that follows a name with a meaning."""
    found = {}
    notes = (note for line in lines for note in _NOTE.finditer(line[:_LONGEST_NOTE]))
    for note in islice(notes, _MOST_NOTES):
        words = note["name"].split()
        for start in range(len(words)):
            name = " ".join([*words[start:], *filter(None, [note["unit"]])]).replace("S/s", "sps")
            meaning = meaning_of(name)
            # A code rate or a data rate is no rate of the taps.
            if meaning is None or (start and meaning.name in ("rate", "interval")):
                continue
            first = float(note["first"].replace(",", "."))
            if meaning.role in _LISTS:
                found[name] = np.array([first, *map(float, re.findall(_NUMBER, note["rest"]))])
            elif meaning.role in (*STEPS, Role.OVERSAMPLING, Role.SUBCARRIER_SPACING):
                found[name] = np.array(first)
            break
    return found
