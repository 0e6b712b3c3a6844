"""CSV as scripts, editors and spreadsheets save it."""

import codecs

import numpy as np
import pytest
from gnuradio.stbd import BadInput, limits
from gnuradio.stbd.channels.files import parse_channel
from hypothesis import given
from hypothesis import strategies as st

HEADER = "user,antenna,tap,real,imag\n"
CLEAN = HEADER + "0,0,0,0.5,-1.25\n0,0,1,2,1e-3\n0,1,0,-0.125,0\n0,1,1,3.5,4\n"
TAPS = np.array([[[0.5 - 1.25j, 2 + 1e-3j], [-0.125, 3.5 + 4j]]])
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"]


@st.composite
def spreadsheets(draw):
    delimiter = draw(st.sampled_from(",;\t"))
    mark, quote = draw(st.sampled_from(".,")), draw(st.sampled_from(["", '"']))
    quote = '"' if mark == delimiter else quote
    first = draw(st.tuples(*[st.integers(0, 1)] * 3))
    case = draw(st.sampled_from([str.lower, str.upper, str.title]))
    order = draw(st.permutations(range(6)))

    rows = [[case(name) for name in ["user", "antenna", "tap", "real", "imag", "note"]]]
    for index, value in draw(st.permutations(list(np.ndenumerate(TAPS)))):
        numbers = [*np.add(index, first), value.real, value.imag]
        rows.append([*(str(number).replace(".", mark) for number in numbers), "café"])
    lines = [delimiter.join(f"{quote}{row[i]}{quote}" for i in order) for row in rows]
    for empty in draw(st.lists(st.sampled_from(["", " ", 5 * delimiter]), max_size=3)):
        lines.insert(draw(st.integers(0, len(lines))), empty)
    titles = ["sep=;", "MATLAB export; user 1, tap 2", 'Büro, 19" rack', '"Unclosed', "1,2,3,4,5"]
    lines = draw(st.lists(st.sampled_from(titles), max_size=2)) + lines
    newline = draw(st.sampled_from(["\n", "\r\n", "\r"]))
    text = newline.join(lines) + draw(st.sampled_from(["", newline]))
    return text.encode(draw(st.sampled_from(ENCODINGS)))


@given(spreadsheets())
def test_every_way_of_saving_gives_the_same_taps(content):
    np.testing.assert_array_equal(parse_channel(content), TAPS)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", " , "),
        CLEAN.replace("real,imag", "Re,Im"),
        CLEAN.replace("-", "\N{MINUS SIGN}"),
        CLEAN.replace("\n", ",,\n"),
        CLEAN + "# measured on Monday\n",
        "# " + CLEAN.replace(",", "   "),
        HEADER.replace(",", " ") + CLEAN[len(HEADER) :].replace(",", " \t").replace("\n", " \n "),
        "".join(f"{row or ''},{line}\n" for row, line in enumerate(CLEAN.split())),
        CLEAN.replace("\n0,1,", "\n0.0e+00,1.000000e+00,"),
    ],
)
def test_what_scripts_write(text):
    np.testing.assert_array_equal(parse_channel(text.encode()), TAPS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" \n\n", "no header row"),
        (CLEAN.removeprefix(HEADER), "no header row names the columns user, antenna"),
        (HEADER, "no taps"),
        (CLEAN.replace("imag", "phase"), "no column named 'imag'"),
        (CLEAN.replace("imag", "imag,Real"), "'real' twice"),
        (CLEAN[:-3], "line 5 has 4 of the header's 5 columns"),
        (CLEAN.removesuffix("0,1,1,3.5,4\n"), "no row gives user 0, antenna 1, tap 1"),
        (CLEAN + "0,0,1,7,7\n", "lines 3 and 6 both give user 0, antenna 0, tap 1"),
        (CLEAN.replace(".", ","), "line 2 .* decimal commas need semicolons"),
        (CLEAN.replace("3.5", "NaN"), "line 5: real is 'NaN'"),
        (CLEAN.replace("3.5", ""), "line 5: real is ''"),
        (CLEAN.replace("3.5", "3_5"), "line 5: real is '3_5'"),
        (CLEAN.replace("3.5", "1e999"), "line 5: real .* too large"),
        (CLEAN.replace("3.5", '"3,5"'), "line 5: real is '3,5', but other numbers have '.'"),
        (HEADER + '0,0,0,"1,234",17\n', "',' may mark thousands"),
        (HEADER.replace(",", ";") + "0;0;0;1.234;17\n", "'.' may mark thousands"),
        (CLEAN.replace("0,1,1,", "0,1,1.5,"), "line 5: tap is '1.5'"),
        (CLEAN.replace("0,1,1,", "0,-1,1,"), "line 5: antenna is '-1'"),
        (CLEAN.replace("\n0,", "\n2,"), "users are numbered from 2"),
        (CLEAN + "0,0,1e30,1,1\n", "taps, and 1 to 256"),
        (CLEAN + '0,0,2,"1' + "1,1\n" * 50_000, "quote on line 6"),
        (CLEAN + "\n" * limits.MAX_CSV_LINES, "limit of 100,000 lines"),
        (CLEAN + "," * 20_000, "line of more than"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_ambiguous_or_broken_is_refused_with_its_cause(text, message):
    with pytest.raises(BadInput, match=message):
        parse_channel(text.encode())


def test_cut_utf_16_is_refused():
    with pytest.raises(BadInput, match="UTF-16-LE text is cut"):
        parse_channel(codecs.BOM_UTF16_LE + CLEAN.encode("utf-16-le")[:-1])
