"""Cutting files into blocks of columns: headers, faults, and files that are not text."""

import io
import tarfile
import zipfile

import numpy as np
import pytest
from astropy import units as u
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from astropy_ttu2._lib import parse_unit
from astropy_ttu2._sheets import Role, Source, Vocabulary, read_sheets, text_blocks

WORDS = Vocabulary(
    {
        "wavelength": Role("lambda|wavelength", lambda unit: unit.is_equivalent("m")),
        "n": Role("n|real"),
        "n - 1": Role("n1"),
        "k": Role("k|imaginary"),
    }
)
ROWS = "0.2 1.7 0.1\n0.5 1.65 0.02\n1 1.6 0.01\n2 1.58 0.01\n5 1.5 0.02\n10 1.3 0.6\n"


def blocks(text):
    return text_blocks(Source(__file__), text.split("\n"), WORDS)


def headings(sheet):
    return [column.heading for column in sheet.columns]


@pytest.mark.parametrize("mark", ["; ", ";", ", ", " - ", " -- ", ". ", " # ", " ! ", " // "])
@pytest.mark.parametrize("start", ["# Columns: ", "# "])
def test_a_header_may_end_in_a_remark(start, mark):
    (sheet,) = blocks(
        f"{start}wavelength_um n_real k_imaginary{mark}both unitless\n3.3 1400\n\n{ROWS}"
    )
    assert headings(sheet) == ["wavelength_um", "n_real", "k_imaginary"]
    assert [column.role for column in sheet.columns] == ["wavelength", "n", "k"]
    assert sheet.loose == [(2, [3.3, 1400])]
    assert sheet.above[0].text == "both unitless"
    assert not (sheet.doubts or sheet.fault or sheet.header_fault)


def test_a_heading_is_not_taken_for_a_remark():
    (sheet,) = blocks("wavelength,k,n - 1\n" + ROWS.replace(" ", ","))
    assert sheet.columns[2].role == "n - 1"
    (sheet,) = blocks("# wavelength n - 1 k\n1 2\n3 4\n")
    assert sheet.columns[1].role == "n - 1"
    (sheet,) = blocks("# wavelength n; k\n1 2\n3 4\n")
    assert "k is taken to be missing" in sheet.doubts[0]


@pytest.mark.parametrize("between", ["\n1\n6\n\n0.1\n\n", "1\n6\n", "6\n0.1\n0.2\n0.3\n0.4\n\n"])
def test_counts_may_stand_between_a_commented_header_and_its_rows(between):
    sheet = blocks(f"# lambda AbsEfficiency ScaEfficiency\n{between}{ROWS}")[-1]
    assert headings(sheet) == ["lambda", "AbsEfficiency", "ScaEfficiency"]
    assert [column.unit for column in sheet.columns] == ["", "", ""]


def test_a_title_above_a_count_is_no_header():
    (sheet,) = blocks(f"# Silicate k data\n6 3.3\n{ROWS}")
    assert not sheet.has_header


def test_a_header_that_does_not_fit_is_kept_apart_from_damaged_rows():
    (sheet,) = blocks(f"wavelength n\n{ROWS}")
    assert "line 1: the header has 2 names" in str(sheet.header_fault)
    assert sheet.fault is None
    (sheet,) = blocks(f"wavelength n\n{ROWS}20 1.2")
    assert sheet.header_fault
    assert "line 8: this line has 2 fields" in str(sheet.fault)
    (sheet,) = blocks(f"wavelength n k\n0.1 x y\n{ROWS}")
    assert "line 2: this line is neither" in str(sheet.fault)
    assert sheet.header_fault is None


@settings(max_examples=30, derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(*[st.floats(-1e9, 1e9)] * 3), min_size=1, max_size=8),
    st.sampled_from([" ", ",", ";", "\t", " | "]),
)
def test_written_rows_come_back(rows, gap):
    lines = [gap.join(map(str, row)) for row in [("wavelength", "n", "k"), *rows]]
    (sheet,) = blocks("\n".join(lines) + "\n")
    assert list(zip(*map(sheet.values, sheet.columns), strict=True)) == rows


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_arrays_of_one_length_are_a_table(tmp_path, save):
    save(tmp_path / "a.npz", wavelength_um=[1, 2], n=[1.5, 1.4], name=["a", "b"])
    (sheet,) = read_sheets(Source(tmp_path / "a.npz"), WORDS, bool)
    assert headings(sheet) == ["wavelength_um", "n", "name"]
    assert (sheet.columns[0].role, sheet.columns[0].unit) == ("wavelength", "um")
    assert sheet.values(sheet.columns[1]).tolist() == [1.5, 1.4]


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"a": [1, 2], "b": [1]}, r"shapes are a \(2,\), b \(1,\)"),
        ({"a": np.eye(2)}, r"one-dimensional.*a \(2, 2\)"),
        ({"a": np.array([{}, {}])}, "pickled objects"),
        ({"a": np.zeros(10**5)}, "size limit"),
    ],
)
def test_other_arrays_are_refused(tmp_path, arrays, message):
    np.savez_compressed(tmp_path / "a.npz", **arrays)
    with pytest.raises(ValueError, match=message) as caught:
        read_sheets(Source(tmp_path / "a.npz", max_bytes=10**4), WORDS, bool)
    assert "truncated" not in str(caught.value)


def zipped(name, text):
    def write(stream):
        with zipfile.ZipFile(stream, "w") as archive:
            archive.writestr(name, text)

    return write


def write_tar(stream):
    with tarfile.open(fileobj=stream, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("a.txt"), io.BytesIO())


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda stream: np.save(stream, np.eye(2)), "NumPy array"),
        (lambda stream: savemat(stream, {"a": np.eye(2)}), "MATLAB"),
        (lambda stream: stream.write(bytes.fromhex("d0cf11e0a1b11ae1") + bytes(504)), "old Excel"),
        (zipped("a.txt", ROWS), "zip archive"),
        (zipped("mimetype", "application/vnd.oasis.opendocument.spreadsheet"), "OpenDocument"),
        (write_tar, "tar archive"),
    ],
)
def test_a_binary_file_is_refused_as_what_it_is(tmp_path, write, message):
    with (tmp_path / "data").open("wb") as stream:
        write(stream)
    with pytest.raises(ValueError, match=message):
        read_sheets(Source(tmp_path / "data"), WORDS, bool)


@pytest.mark.parametrize(
    "text", ["1e-23 cm2", "10**-3 m", "M_sun/pc2", "Jy/sqrt(Hz)", "mag/arcsec2", "%"]
)
def test_the_quick_test_of_a_unit_accepts_astropy_syntax(text):
    assert parse_unit(text, lambda unit: True) == u.Unit(text)
    assert parse_unit(f"{text} brightness", lambda unit: True) is None
