"""Every target in fuzz/ takes its own seeds, and takes or refuses whatever is made of them."""

import runpy
from contextlib import suppress
from pathlib import Path

import pytest
from gnuradio.stbd import BadInput
from hypothesis import given, settings
from hypothesis import strategies as st

TARGETS = sorted(Path(__file__).resolve().parents[2].glob("fuzz/[a-z]*.py"))


@st.composite
def damaged(draw, seeds):
    """A seed with a few runs of bytes overwritten, replaced or removed, and perhaps cut short."""
    data = bytearray(draw(st.sampled_from(seeds)))
    for patch in draw(st.lists(st.binary(max_size=6), max_size=4)):
        start = draw(st.integers(0, len(data)))
        data[start : start + draw(st.just(len(patch)) | st.integers(0, 20))] = patch
    return bytes(data[: draw(st.none() | st.integers(0, len(data)))])


@pytest.mark.parametrize("path", TARGETS, ids=lambda path: path.stem)
def test_a_parser_takes_its_seeds_and_survives_damage(path):
    target = runpy.run_path(str(path))
    seeds = [bytes(seed) for seed in target["seeds"]()]
    assert seeds
    for seed in seeds:
        target["parse"](seed)

    @settings(max_examples=400)
    @given(damaged(seeds) | st.binary())
    def survives(data):
        with suppress(BadInput):
            target["parse"](data)

    survives()
