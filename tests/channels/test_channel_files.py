"""Binary channel files: what is read, and what is refused."""

import io
import os
import pickle
import struct
import subprocess
import sys
import warnings
import zipfile
from functools import partial

import h5py
import numpy as np
import pytest
from gnuradio.stbd import BadInput, limits, load_channel, save_channel
from gnuradio.stbd.channels import Air, open_channel
from scipy.io import savemat

TAPS = open_channel("paper", 2, 3).taps


@pytest.fixture
def path(tmp_path):
    """The content decides the format, so every test can use one name."""
    return tmp_path / "channel.dat"


def saved(save, *arguments, **variables):
    file = io.BytesIO()
    save(file, *arguments, **variables)
    return file.getvalue()


def mat_7(file, **variables):
    savemat(file, variables, do_compression=True)


def mat_73(file, **variables):
    """Lays arrays out as MATLAB's `save -v7.3` does."""
    with h5py.File(file, "w", userblock_size=512) as hdf5:
        hdf5.create_group("#refs#")
        for name, value in variables.items():
            text = isinstance(value, str)
            array = np.atleast_2d(np.frombuffer(value.encode("utf-16-le"), "u2") if text else value)
            array = np.ascontiguousarray(array.T)
            if array.dtype.kind == "c":
                array = array.view([("real", "f8"), ("imag", "f8")])
            dataset = hdf5.create_dataset(name, data=array, compression="gzip")
            dataset.attrs["MATLAB_class"] = np.bytes_("char" if text else "double")
    file.seek(0)
    file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def npy_header(shape):
    header = {"descr": "<c16", "fortran_order": False, "shape": shape}
    return saved(np.lib.format.write_array_header_1_0, header)


def zipped(file, members):
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def refusal(path, content):
    path.write_bytes(content)
    with pytest.raises(BadInput) as error:
        load_channel(path)
    assert path.name in str(error.value)
    return str(error.value)


@pytest.mark.parametrize("suffix", [".npy", ".npz", ".mat", ".csv", ".CSV", ""])
def test_what_is_saved_comes_back_exactly(tmp_path, suffix):
    save_channel(tmp_path / f"taps{suffix}", TAPS)
    assert [file.name for file in tmp_path.iterdir()] == [f"taps{suffix}"]
    np.testing.assert_array_equal(load_channel(tmp_path / f"taps{suffix}"), TAPS)


@pytest.mark.parametrize(
    "array",
    [TAPS.astype("c8"), TAPS.astype(">c16"), np.asfortranarray(TAPS), (9 * TAPS.real).astype("i2")],
)
def test_any_numeric_type_and_layout(path, array):
    path.write_bytes(saved(np.save, array))
    taps = load_channel(path)
    assert taps.dtype == np.complex128 and taps.flags.c_contiguous and taps.flags.writeable
    np.testing.assert_array_equal(taps, array)


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed, mat_7, mat_73])
def test_the_channel_is_found_beside_other_variables(path, save):
    path.write_bytes(saved(save, delays=np.arange(9.0), H=TAPS, taps=9.0, note="office"))
    np.testing.assert_array_equal(load_channel(path), TAPS)
    path.write_bytes(saved(save, noise=2 * TAPS, taps=TAPS))
    np.testing.assert_array_equal(load_channel(path), TAPS)
    message = refusal(path, saved(save, H=TAPS, noise=TAPS))
    assert "'H' (2, 3, 9), 'noise' (2, 3, 9) could each be the channel" in message


@pytest.mark.parametrize("save", [mat_7, mat_73])
def test_matlab_drops_a_last_dimension_of_one(path, save):
    path.write_bytes(saved(save, H=TAPS[..., 0], rate=5e6, note="flat"))
    np.testing.assert_array_equal(load_channel(path), TAPS[..., :1])
    path.write_bytes(saved(save, H=TAPS[..., 0], delays=np.arange(9.0)))
    np.testing.assert_array_equal(load_channel(path), TAPS[..., :1])


@pytest.mark.parametrize("save", [np.save, np.savez, mat_7])
def test_every_format_reads_a_matrix_as_its_axes_are_stated(path, save, caplog):
    path.write_bytes(saved(save, arr=TAPS[0]))
    np.testing.assert_array_equal(load_channel(path, "antenna,tap"), TAPS[:1])
    np.testing.assert_array_equal(load_channel(path, "user,antenna"), TAPS[0, ..., None])
    assert not caplog.text


@pytest.mark.parametrize("save", [np.save, np.savez])
@pytest.mark.parametrize("array", [TAPS[0], TAPS[0, 0], TAPS[..., 0], TAPS.reshape(6, 9)])
def test_numpy_drops_no_axis_so_too_few_are_ambiguous(path, save, array):
    path.write_bytes(saved(save, arr=array))
    with pytest.raises(BadInput, match="are ambiguous; state them with --axes"):
        load_channel(path)


def test_matlabs_matrix_says_how_it_is_read(path, caplog):
    path.write_bytes(saved(mat_7, H=TAPS[..., 0]))
    assert load_channel(path).shape == (2, 3, 1)
    assert "read as 2 users, 3 antennas and one tap" in caplog.text


@pytest.mark.parametrize(
    ("axes", "array", "taps"),
    [
        ("tap, user, antenna", TAPS.transpose(2, 0, 1), TAPS),
        ("users, antennas=3*taps", TAPS.reshape(2, 27), TAPS),
        ("user=2*antenna*tap=9", TAPS.ravel(), TAPS),
        ("tap", TAPS[0, :1], TAPS[:1, :1]),
        ("tap,antenna,user", TAPS[0].T, TAPS[:1]),
    ],
)
def test_stated_axes_are_followed(path, axes, array, taps):
    path.write_bytes(saved(np.save, array))
    np.testing.assert_array_equal(load_channel(path, axes), taps)


def test_a_matrix_beside_raw_csi_is_not_taken_for_the_channel(path):
    content = saved(mat_7, csi=np.ones((5, 64, 2, 2)), rssi=np.ones((5, 2)))
    message = refusal(path, content)
    assert "'csi' (5, 64, 2, 2)" in message and "fit_taps" in message


def test_nothing_is_unpickled(path, tmp_path):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "unpickled"),)

    objects = np.array([[[Trap()]]])
    assert "never loaded" in refusal(path, saved(np.save, objects))
    assert "no array of numbers" in refusal(path, saved(np.savez, taps=objects))
    assert "not a .npy, .npz, .mat or CSV file" in refusal(path, pickle.dumps(Trap()))
    path.write_bytes(saved(np.savez, notes=objects, h=TAPS))
    np.testing.assert_array_equal(load_channel(path), TAPS)
    assert not (tmp_path / "unpickled").exists()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (saved(np.save, np.stack([TAPS] * 2)), "[user, antenna, tap], not of shape (2, 2, 3, 9)"),
        (saved(np.save, TAPS[:0]), "has 0 users"),
        (saved(np.save, 0 * TAPS), "every tap is zero"),
        (
            saved(np.save, np.where(TAPS[1, 2, 3] == TAPS, np.nan, TAPS)),
            "[1, 2, 3] (from 0) is NaN",
        ),
        (saved(np.save, TAPS.astype(str)), "must be numbers"),
        (npy_header((10**6, 10**6, 9)), "1000000 users, and 1 to 64"),
        (saved(zipped, {"h.npy": npy_header((2, 4, 10**12))}), "1000000000000 taps"),
        (saved(zipped, dict.fromkeys(map(str, range(2000)), b"")), "limit of 1024 arrays"),
        (saved(zipped, {"xl/workbook.xml": b""}), "save it as CSV"),
        (saved(mat_7, results=np.array([TAPS, "note"], object)), "cells"),
        (saved(mat_7, H=np.ones((2, 2, 300))), "300 taps"),
        (b"# Created by Octave 8.4.0\n# name: H\n", "save -v7"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_channel_is_refused_with_its_cause(path, content, message):
    assert message in refusal(path, content)


@pytest.mark.parametrize("save", [np.save, np.savez, mat_7, mat_73])
def test_a_cut_file_is_refused(path, save):
    content = saved(save, arr=TAPS)
    for length in (100, len(content) - 1):
        assert "cut or damaged" in refusal(path, content[:length])


def test_a_mat_file_that_crashes_scipy_is_refused(path):
    content = saved(savemat, {"H": TAPS})
    doubles = struct.pack("<II", 9, 8 * TAPS.size)
    unknown_type = struct.pack("<II", 19, 8 * TAPS.size)
    assert "cut or damaged" in refusal(path, content.replace(doubles, unknown_type))


def test_hdf5_is_read_only_in_matlabs_order_and_within_its_file(path, tmp_path):
    with h5py.File(tmp_path / "plain.h5", "w") as file:
        file["taps"] = TAPS
    assert "order is unknown" in refusal(path, (tmp_path / "plain.h5").read_bytes())

    path.write_bytes(saved(mat_73))
    with h5py.File(path, "a") as file:
        file["taps"] = h5py.ExternalLink(tmp_path / "plain.h5", "taps")
    assert "no array of numbers" in refusal(path, path.read_bytes())


def test_taps_whose_power_overflows_get_one_line(path, run_stbd):
    path.write_bytes(saved(np.save, 1e200 * TAPS))
    result = run_stbd("design", path)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises(BadInput, match="scale the channel"):
            Air(open_channel(path))


def test_what_is_not_a_file_is_refused_without_waiting(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, message in [("pipe", "is empty"), ("absent.npy", "No such"), (".", "directory")]:
        with pytest.raises(BadInput, match=message):
            load_channel(tmp_path / name)


def test_oversized_files_exit_2_with_one_line_under_a_memory_cap(path, tmp_path):
    with (tmp_path / "large.npy").open("wb") as file:
        file.truncate(100 * limits.MAX_CHANNEL_FILE_BYTES)
    path.write_bytes(saved(mat_73))
    with h5py.File(path, "a") as file:
        file.create_dataset("H", (10**5,) * 3, "f8", chunks=(9, 9, 9))

    for name, message in [("large.npy", "larger than the limit"), (path.name, "100000 users")]:
        capped = 'ulimit -v 1000000; exec "$0" -m gnuradio.stbd design "$1"'
        result = subprocess.run(
            ["sh", "-c", capped, sys.executable, name], cwd=tmp_path, capture_output=True, text=True
        )
        assert (result.returncode, result.stderr.count("\n")) == (2, 1)
        assert message in result.stderr


@pytest.mark.parametrize("save", [np.save, partial(np.savez, noise=np.ones(3)), savemat])
@pytest.mark.parametrize("spare", [(1,), (0, 2, 3, 5), (3, 4)])
def test_axes_of_length_one_need_no_name(path, spare, save, caplog):
    array = np.expand_dims(TAPS, spare)
    with path.open("wb") as file:
        save(file, {"H": array} if save is savemat else array)
    np.testing.assert_array_equal(load_channel(path, "user,antenna,tap"), TAPS)
    assert not caplog.text
    np.testing.assert_array_equal(load_channel(path), TAPS)
    assert f"read as [user, antenna, tap] of {TAPS.shape}" in caplog.text


def test_one_user_among_axes_of_length_one_is_not_guessed(path):
    path.write_bytes(saved(np.save, np.expand_dims(TAPS[0], (0, 1, 3))))
    with pytest.raises(BadInput, match="name only the axes that are longer than 1"):
        load_channel(path, "user,antenna,tap")
    np.testing.assert_array_equal(load_channel(path, "antenna,tap"), TAPS[:1])
