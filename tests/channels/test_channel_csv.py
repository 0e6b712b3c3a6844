"""CSV as scripts, editors and spreadsheets save it."""

import codecs
import contextlib
import io

import numpy as np
import pytest
from gnuradio.stbd import BadInput, limits, load_channel
from gnuradio.stbd.channels import open_channel
from gnuradio.stbd.channels.files import parse_channel
from hypothesis import given
from hypothesis import strategies as st

HEADER = "user,antenna,tap,real,imag\n"
CLEAN = HEADER + "0,0,0,0.5,-1.25\n0,0,1,2,1e-3\n0,1,0,-0.125,0\n0,1,1,3.5,4\n"
BARE = CLEAN.removeprefix(HEADER)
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
        CLEAN.replace(HEADER, "rx,tx,tap,I,Q\n"),
        CLEAN.replace(HEADER, "user_id,TxAntenna,Tap Index,Re(h),h_imag\n"),
        CLEAN.replace("\n", ",9\n").replace("imag,9", "imag,i"),
        "user 1 antenna 2\n" + CLEAN,
        BARE,
        "Office, Monday\n\n" + BARE.replace(",", ";").replace(".", ","),
        BARE.replace(",", "   ").replace("1e-3", "1.0D-03"),
        "Var1,Var2,Var3,Var4,Var5\n" + BARE,
        "0,1,2,3,4\n" + BARE,
        ",0,1,2,3,4\n" + "".join(f"{row},{line}\n" for row, line in enumerate(BARE.split())),
        "user,antenna,0,1\n0,0,(0.5-1.25j),(2+0.001j)\n0,1,(-0.125+0j),(3.5+4j)\n",
        "rx,tx,h_1,h_2\n1,2,-0.125+0i,3.5+4i\n1,1,0.5-1.25i,2+0.001i\n",
        "# axes: tap, antenna\n0.5-1.25i,-0.125\n2+0.001i,3.5+4i\n",
        "% Axes: antenna=2*tap\n0.5-1.25i\n2+0.001i\n-0.125\n3.5+4i\n",
        "# axes: tap,antenna,user\n0,0,0,0.5,-1.25\n1,0,0,2,1e-3\n0,1,0,-0.125,0\n1,1,0,3.5,4\n",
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
        (CLEAN.replace(HEADER, "a,b,c,mag,phase\n"), "no header row names .* 'a,b,c,mag,phase'"),
        (CLEAN.replace("3.5", "3+5j"), "line 5: real is '3\\+5j', which is not a real number"),
        (CLEAN.replace("3.5", "(3.5)"), "line 5: real is '\\(3.5\\)'"),
        ("user,antenna,tap,power\n0,0,0,-3.5\n", "no column named 'real' or 'imag'"),
        ("user,antenna,tap,h\n0,0,0,1+2\n", "line 2: value is '1\\+2'"),
        ("1,1,1,0.5\n1,1,2,0.25\n", "axes of its 2 × 4 numbers are ambiguous"),
        ("1+1j,2j\n3,4j\n", "ambiguous; state them in a first line such as '# axes: "),
        ("# axes: user=3*antenna, tap\n1j,2\n3,4\n", "do not fit an array of shape"),
        ("# axes: user*antenna, tap\n1j,2\n3,4\n", "give a size"),
        ("# axes: tap, tap\n1j,2\n3,4\n", "once at most"),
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
        (CLEAN + "," * 200_000, "line of more than"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_ambiguous_or_broken_is_refused_with_its_cause(text, message):
    with pytest.raises(BadInput, match=message):
        parse_channel(text.encode())


@pytest.mark.parametrize("header", ["user,antenna,tap,Value", "rx,tx,tap,response", ""])
@pytest.mark.parametrize("delimiter", ",\t ")
@pytest.mark.parametrize(
    "cells",
    [
        ["0.5-1.25i", "2+0.001i", "-0.125+0i", "3.5+4i"],  # MATLAB, R
        ["0.5000 - 1.2500i", "2.0000 + 0.0010i", "-0.1250 + 0.0000i", "3.5000 + 4.0000i"],
        ["(5e-01+-1.25e+00j)", "(2e+00+1e-03j)", "(-1.25e-01+0e+00j)", "(3.5+4j)"],  # NumPy
        ["np.complex128(0.5-1.25j)", "np.complex64(2+0.001j)", "np.float64(-0.125)", "3.5+4J"],
        ['"0,5-1,25i"', "2+1E-03i", '"-0,125"', '"3,5+4i"'],  # Excel
        ["0.5 - 1.25im", "2.0 + 0.001im", "-0.125 + 0.0im", "3.5 + 4.0im"],  # Julia
        ["(0.5,-1.25)", "(2, 1e-3)", '"(-0.125,0)"', "(3.5,4)"],  # C++, Fortran
        ["0.5 - 1.25*I", "2 + 1*^-3*I", "-0.125", "3.5 + j4"],  # Mathematica, and by hand
    ],
    ids=lambda cells: cells[0],
)
def test_complex_numbers_as_programs_write_them(header, delimiter, cells):
    rows = [[*map(str, at), cell] for at, cell in zip(np.ndindex(1, 2, 2), cells, strict=True)]
    text = "\n".join(delimiter.join(row) for row in [header.split(","), *rows])
    np.testing.assert_array_equal(parse_channel(text.encode()), TAPS)


@pytest.mark.parametrize("header", ["", "user,antenna,tap,response"])
def test_a_complex_array_whose_indices_are_complex_too(header):
    file = io.BytesIO()
    rows = [[*at, tap] for at, tap in np.ndenumerate(TAPS)]
    np.savetxt(file, rows, delimiter=",", header=header)
    np.testing.assert_array_equal(parse_channel(file.getvalue()), TAPS)


def test_excel_leaves_out_a_one_and_a_zero():
    text = "# axes: tap\ni\n-i\n2+i\n2-j\n3i\n-1e-2i\n7\n"
    assert parse_channel(text.encode()).ravel().tolist() == [1j, -1j, 2 + 1j, 2 - 1j, 3j, -0.01j, 7]


def test_a_matrix_is_read_as_its_axes_are_stated(tmp_path):
    taps = open_channel("paper", 2, 3).taps
    path = tmp_path / "taps.csv"
    np.savetxt(path, taps.reshape(6, 9), delimiter=",", header="axes: user=2*antenna, tap")
    np.testing.assert_array_equal(load_channel(path), taps)
    np.savetxt(path, taps.reshape(6, 9, order="F"))  # As MATLAB's reshape orders it.
    np.testing.assert_array_equal(load_channel(path, "antenna*user=2,tap"), taps)


@pytest.mark.parametrize("scale", [1e-6, 1])
@pytest.mark.parametrize("form", ["{0.real!r},{0.imag!r}", "{0.real:.6e},{0.imag:.6e}", "{0:.5g}"])
def test_a_cut_that_changes_the_last_tap_is_told_and_a_whole_file_is_not(form, scale):
    taps = scale * open_channel("paper", 2, 2).taps
    taps[-1, -1, -1] = scale * (0.1 + 1e-4j) / 7
    rows = [",".join([*map(str, at), form.format(complex(x))]) for at, x in np.ndenumerate(taps)]
    text, warnings = "\n".join(rows), []
    for ending in ("", "\n"):
        parse_channel((text + ending).encode(), warn=warnings.append)
    assert not warnings
    for lost in range(1, len(rows[-1])):
        with contextlib.suppress(BadInput):
            read = parse_channel(text[:-lost].encode(), warn=warnings.append)
            if "e}" in form:  # Every number has an exponent, so a cut one is refused.
                assert abs(read - taps).max() < 1e-5 * abs(taps).max(), text[-lost - 30 : -lost]
            if read[-1, -1, -1].imag != pytest.approx(taps[-1, -1, -1].imag, rel=1e-3, abs=0):
                assert "the last line, 36, looks cut" in warnings.pop(), text[-lost - 30 : -lost]
            warnings.clear()


@pytest.mark.parametrize("end", ["", "\n"])
def test_a_last_tap_that_may_have_lost_its_exponent_is_read_once_the_doubt_is_removed(end):
    text = "user,antenna,tap,h\n" + "".join(f"0,0,{tap},1.5e-03\n" for tap in range(6)) + "0,0,6,"
    with pytest.raises(BadInput, match=r"looks cut.*if the file is whole"):
        parse_channel(f"{text}7.5{end}".encode())
    assert parse_channel(f"{text}7.5e+00\n".encode(), warn=pytest.fail)[0, 0, -1] == 7.5


def test_cut_utf_16_is_refused():
    with pytest.raises(BadInput, match="text that is cut"):
        parse_channel(codecs.BOM_UTF16_LE + CLEAN.encode("utf-16-le")[:-1])


LINKS = ["(0.5-1.25j),(2+0.001j)", "(-0.125+0j),(3.5+4j)"]


@pytest.mark.parametrize("index", [["0", "1"], ["1", "2"], ["3", "7"], ["0,0", "0,1"]])
def test_pandas_index_without_a_header_is_no_tap(index):
    text, warnings = "".join(f"{i},{row}\n" for i, row in zip(index, LINKS, strict=True)), []
    read = parse_channel(text.encode(), "antenna,tap", warnings.append)
    np.testing.assert_array_equal(read, TAPS)
    assert len(warnings) == 1 and "pandas' index" in warnings[0]


def test_nor_is_it_a_user():
    text = "".join(f"{row},{line}\n" for row, line in enumerate(BARE.splitlines()))
    np.testing.assert_array_equal(parse_channel(text.encode()), TAPS)


@pytest.mark.parametrize("first", [["0", "0"], ["1", "0"], ["0.0", "1.0"]])
def test_a_first_tap_of_whole_numbers_is_kept(first):
    text = "".join(f"{tap},{row}\n" for tap, row in zip(first, LINKS, strict=True))
    read = parse_channel(text.encode(), "antenna,tap", pytest.fail)
    np.testing.assert_array_equal(read, np.dstack([[[*map(float, first)]], TAPS]))


@pytest.mark.parametrize("extra", ["rssi", "delay", "x1", "Unnamed: 0"])
@pytest.mark.parametrize("order", [(0, 1, 2, 3, 4), (4, 3, 1, 2, 0), (2, 4, 0, 3, 1)])
def test_a_row_for_each_link_may_have_other_columns_in_any_order(extra, order):
    rows = [["user", "antenna", "h_1", "h_2", extra]]
    rows += [["0", str(antenna), *row.split(","), "-40"] for antenna, row in enumerate(LINKS)]
    text = "".join(",".join(row[place] for place in order) + "\n" for row in rows)
    np.testing.assert_array_equal(parse_channel(text.encode(), None, pytest.fail), TAPS)


@pytest.mark.parametrize(
    "columns, cause",
    [
        ("h0,h2,note", "no column for tap 1"),
        ("h0,h1,h1", "two columns for tap 1"),
        ("h0,h1,h1_im", "looks like an imaginary part"),
        ("0,1,x1", "could be the columns like '0' or like 'x1'"),
    ],
)
def test_but_no_tap_may_be_in_doubt(columns, cause):
    with pytest.raises(BadInput, match=cause):
        parse_channel(f"user,antenna,{columns}\n0,0,1.5,2,3\n".encode())


def test_a_first_column_of_floats_that_counts_the_rows_is_refused():
    with pytest.raises(BadInput, match="counts the rows; delete it"):
        parse_channel(b"0.0,0.5\n1.0,0.25\n2.0,1.5\n", "antenna,tap")
    named = b"user,antenna,h0,h1\n0,0,0.0,0.5\n0,1,1.0,0.25\n0,2,2.0,1.5\n"
    np.testing.assert_array_equal(parse_channel(named), [[[0, 0.5], [1, 0.25], [2, 1.5]]])
