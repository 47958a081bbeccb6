"""Kernel text as people type, paste and save it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from napari_neighfilt import kernels

SKEWED = [[1, -2, 3], [4, 5.5, 6], [-7, 8, 0.25]]  # no symmetry, so a turn or flip shows
PLAIN = "1 -2 3\n4 5.5 6\n-7 8 0.25"
CSV = PLAIN.replace(" ", ",")
GERMAN = "1;-2;3\n4;5,5;6\n-7;8;0,25"

FORMS = {
    "spaces": PLAIN,
    "aligned": "   1  -2    3  \n   4  5.5   6\n  -7   8  .25\n",
    "tabs": PLAIN.replace(" ", "\t"),
    "tabs and spaces": "1\t-2 3\n4 5.5\t\t6\n\t-7 8 0.25",
    "no-break spaces": PLAIN.replace(" ", "\u00a0"),
    "commas": CSV,
    "commas and spaces": PLAIN.replace(" ", ", "),
    "closing commas": PLAIN.replace(" ", ", ").replace("\n", ",\n"),
    "commas only at row ends": PLAIN.replace("\n", ",\n"),
    "semicolons": PLAIN.replace(" ", ";"),
    "decimal commas": GERMAN,
    "decimal commas, spaced": GERMAN.replace(";", " ; ").replace("\n", ";\n"),
    "decimal commas, tabs": GERMAN.replace(";", "\t"),
    "decimal commas, spaces": GERMAN.replace(";", " "),
    "quoted": '"1","-2","3"\n"4","5,5","6"\n"-7","8","0,25"',
    "spreadsheet margins": ",,,,\n,1,-2,3,\n,4,5.5,6,\n,-7,8,0.25,\n,,,,",
    "tab margins": "\t1\t-2\t3\t\n\t4\t5.5\t6\t\n\t-7\t8\t0.25\t",
    "excel hint": "sep=;\nMein Kern;;\n" + GERMAN,
    "python": str(SKEWED),
    "tuples": str(tuple(map(tuple, SKEWED))),
    "numpy print": str(np.array(SKEWED)),
    "numpy repr": repr(np.array(SKEWED, np.float32)),
    "assignment": f"kernel = np.array({SKEWED})",
    "code on lines": "k = np.array([\n [1, -2, 3],\n [4, 5.5, 6],\n [-7, 8, 0.25],\n])",
    "braces": "{{1, -2, 3},\n {4, 5.5, 6},\n {-7, 8, 0.25}};",
    "bracketed rows": "[1 -2 3]\n[4 5.5 6]\n[-7 8 0.25]",
    "bracketed decimal commas": "[1;-2;3]\n[4;5,5;6]\n[-7;8;0,25]",
    "matlab": "[1 -2 3; 4 5.5 6; -7 8 0.25]",
    "matlab on lines": "h = [1, -2, 3;\n 4, 5.5, 6;\n -7, 8, 0.25];",
    "rows by semicolon": CSV.replace("\n", ";"),
    "rows by slash": PLAIN.replace("\n", " / "),
    "bars": "| 1 | -2 | 3 |\n| 4 | 5.5 | 6 |\n| -7 | 8 | 0.25 |",
    "fenced": f"```csv\n{CSV}\n```",
    "macro": r'run("Convolve...", "text1=[1 -2 3\n4 5.5 6\n-7 8 0.25\n] normalize");',
    "fractions": "9/9 -4/2 3\n4 11/2 6\n7/-1 8 1/4",
    "spaced fractions": "1, -2, 3\n4, 11 / 2, 6\n-7, 8, 1 / 4",
    "typeset fractions": "1 -2 3\n4 11⁄2 6\n-7 8 ¼",
    "exponents and signs": "+1 -2. 3e0\n4 0.55E+1 6\n-7 8 2.5e-1",
    "unicode minus": PLAIN.replace("-", "−"),
    "en dash": PLAIN.replace("-", "–"),
    "byte-order mark": "\ufeff" + PLAIN,
    "crlf": PLAIN.replace("\n", "\r\n") + "\r\n",
    "cr": PLAIN.replace("\n", "\r"),
    "blank lines": "\n \n" + PLAIN.replace("\n", "\n\n") + "\n\n",
    "comments": "# made today\n# σ = 2\n" + PLAIN.replace("\n", "  // a row\n"),
}


@pytest.mark.parametrize("text", FORMS.values(), ids=FORMS)
def test_every_form_gives_the_same_weights(text):
    kernel = kernels.parse(text)
    assert kernel.dtype == np.float64
    assert kernel.tolist() == SKEWED


@pytest.mark.parametrize(
    "title",
    [
        "Sobel",
        "3x3",
        "3 x 3",
        "3x3 blur",
        "Gaussian sigma 1",
        "Box 3 3",
        "Kernel (3x3):",
        "Blur (3)",
        "Kernel [v2]",
        "LoG, σ = 1.4; strong",
        "a,b,c",
        "锐化",
    ],
)
@pytest.mark.parametrize("body", [PLAIN, CSV, GERMAN, str(SKEWED)])
def test_a_title_line_is_skipped(title, body):
    assert kernels.parse(f"{title}\n\n{body}").tolist() == SKEWED


@pytest.mark.parametrize("name", ["Sobel: ", "Sobel:", "Sobel x, 3 x 3:\t", "kernel = "])
@pytest.mark.parametrize("gap", [" ", ", ", ";"])
def test_a_name_before_the_first_row(name, gap):
    text = name + "-1 0 1\n-2 0 2\n-1 0 1".replace(" ", gap)
    assert kernels.parse(text).tolist() == [[-1, 0, 1], [-2, 0, 2], [-1, 0, 1]]


@pytest.mark.parametrize(
    "text",
    [
        "Sobel -1 0 1\n-2 0 2\n-1 0 1",
        "Sobel,-1,0,1\n,-2,0,2\n,-1,0,1",
        "-1 0 1 is the top row\n-2 0 2\n-1 0 1",
        "Sobel: -1 0\n-2 0 2\n-1 0 1",
        "Sobel: -1 O 1\n-2 0 2\n-1 0 1",
        "Sobel (x) ¼ ½ ¼\n0 0 0\n1 2 1",
        "Roberts 1 0\n0 -1",
        "Steps: 1 1 1\n2 2 2",
        "Column: 1\n2\n1",
    ],
)
def test_a_first_row_is_never_dropped_as_a_title(text):
    with pytest.raises(ValueError, match="row 1, column"):
        kernels.parse(text)


@pytest.mark.parametrize(
    ("title", "shape"),
    [("Binomial 1 2 1", (3, 3)), ("Box 2 x 5", (2, 5)), ("Sigma: 1", (3, 1)), ("Take 2", (2, 3))],
)
def test_a_title_may_hold_numbers_that_are_no_row(title, shape):
    assert kernels.parse(f"{title}\n{kernels.to_text(np.ones(shape))}").shape == shape


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("5", [[5]]),
        ("1,2,1", [[1, 2, 1]]),
        ("1;2;1", [[1, 2, 1]]),
        ("[1 2 1]", [[1, 2, 1]]),
        ("1\n2\n1", [[1], [2], [1]]),
        ("[[1], [2], [1]]", [[1], [2], [1]]),
        ("0,25;0,5;0,25", [[0.25, 0.5, 0.25]]),
        ("0,25 0,5 0,25", [[0.25, 0.5, 0.25]]),
        ("0,5\t1\t0,5", [[0.5, 1, 0.5]]),
        ("1,125;2,250;1,125", [[1.125, 2.25, 1.125]]),
        ("1/9 1/9 1/9", [[1 / 9] * 3]),
        ("1 1 1 1 1 1 1 1 1", [[1] * 9]),
    ],
)
def test_single_rows_and_columns(text, expected):
    assert kernels.parse(text).tolist() == expected


def test_rows_that_numpy_wrapped():
    kernel = np.arange(93).reshape(3, 31) / 8
    assert len(str(kernel).splitlines()) > 3
    np.testing.assert_array_equal(kernels.parse(str(kernel)), kernel)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 1 1\n1 l 1\n1 1 1", "row 2, column 2: 'l' is not a number"),
        ("1 1 1 / 1 l 1 / 1 1 1", "row 2, column 2: 'l'"),
        ("Blur\n\n1 1 1\n\n1 1 1\n1 1 O", "row 3, column 3: 'O'"),
        ("l 1 1\n1 1 1\n1 1 1", "row 1, column 1: 'l'"),
        ("l l l\n1 1 1\n1 1 1", "row 1, column 1: 'l'"),
        ("one 1 1\n1 1 1\n1 1 1", "row 1, column 1: 'one'"),
        ("1 l 1\n1 1 1", "row 1, column 2: 'l'"),
        ("[[1, 1, 1], [1, 1, x], [1, 1, 1]]", "row 2, column 3: 'x'"),
        ("nan nan nan\n1 1 1", "row 1, column 1: 'nan'"),
        ("1 inf 1", "row 1, column 2: 'inf'"),
        ("1 1_0 1", "column 2: '1_0'"),
        ("1 2² 1", "column 2: '2²'"),
        ("1 1½ 1", "column 2: '1½'"),
        ("(1) 2 (1)", "outside them"),
        ("2 (1) 2", r"column 2: '\(1\)'"),
        ("1 - 1", "column 2: '-'"),
        ("1\t#DIV/0!\t1", "column 2: '#DIV/0!'"),
        ("1 1/0 1", "column 2: '1/0' divides by zero"),
        ("1 1e999 1", "column 2: '1e999' is too large"),
        ("1/16 x\n1 2 1", "row 1, column 2: 'x'"),
        ("1 1 1\n1 1 1\n1 1 1\nthe end", "row 4, column 1: 'the'"),
        ("1 1 1\n1 1\n1 1 1", "row 2, column 3: this row has 2 numbers but row 1 has 3"),
        ("1 1 1 1\n1 1 1\n1 1 1", "row 1, column 4: this row has 4"),
        ("1,1,1\n1,,1\n1,1,1", "row 2, column 2 is empty"),
        ("1\t\t\n\t1\t\n\t\t1", "row 1, column 2 is empty"),
        ("one 2 1\n2 4 2\n1 2 1", "row 1, column 1: 'one'"),
        ("1 500;2 500", "'1 500' is not a number"),
        ("1,2\n3,4\n5,6", "row 1, column 1: '1,2' is ambiguous"),
        ("1,2 3,4 5", "row 1, column 1: '1,2' is ambiguous"),
        ("1\t1,024\t1", "row 1, column 2: '1,024' is ambiguous"),
        ("1.000;0,5;1", "row 1, column 2: '0,5' is ambiguous"),
        ("1 000 2 000 1", "row 1, column 2: '000' is ambiguous"),
        ("[1; 2; 1]", "row 1, column 2.*ambiguous"),
        ("[[1 2 1], [1 2 1], [1 2 1]", "unpaired brackets"),
        ("[[[1]], [[2]], [[1]]]", "two levels"),
        ("[1 2 1] / 4", "outside them"),
        ("", "no numbers"),
        (" \n# nothing\n", "no numbers"),
        ("[]", "no numbers"),
        pytest.param("1 " * 20_003, "20001 weights a side", id="too wide"),
        pytest.param("1\n" * 100_001, "100,000 lines", id="too many lines"),
        pytest.param("1" * 4_000_001, "4,000,000 characters", id="too long"),
    ],
)
def test_refusals_name_the_place(text, message):
    with pytest.raises(ValueError, match=message):
        kernels.parse(text)


def test_bytes_are_not_text():
    with pytest.raises(TypeError, match="text must be a string"):
        kernels.parse(b"1 1 1")


@settings(max_examples=500)
@given(st.text('0123 \t\n,;.-/[]()"e#x', max_size=25))
def test_any_text_gives_a_usable_kernel_or_a_refusal(text):
    try:
        kernel = kernels.parse(text)
    except ValueError as error:
        assert str(error).startswith("kernel")
    else:
        assert kernel.ndim == 2 and np.isfinite(kernel).all()


side = st.integers(1, 5)


@given(arrays.arrays(float, st.tuples(side, side), elements=st.floats(-1e308, 1e308)))
def test_text_round_trips_exactly(kernel):
    np.testing.assert_array_equal(kernels.parse(kernels.to_text(kernel)), kernel)


def test_text_is_aligned():
    assert kernels.to_text([[-0.0, -1, 0], [1, 24, 1], [0, 1, 0]]) == " 0 -1  0\n 1 24  1\n 0  1  0"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
)
def test_load_reads_any_encoding(tmp_path, encoding):
    path = tmp_path / "kernel.txt"
    path.write_bytes(f"Schärfe\n{GERMAN}\n".replace("\n", "\r\n").encode(encoding))
    assert kernels.load(path).tolist() == SKEWED


def test_load_never_guesses_a_sign(tmp_path):
    path = tmp_path / "dashes.txt"
    path.write_bytes("1 –2 1".encode("cp1252"))
    with pytest.raises(ValueError, match=r"dashes\.txt: kernel row 1, column 2.*UTF-8"):
        kernels.load(path)


def test_save_then_load(tmp_path):
    kernels.save(tmp_path / "k.txt", [1 / 3, -1e-9, 2])
    assert kernels.load(tmp_path / "k.txt").tolist() == [[1 / 3, -1e-9, 2]]


@pytest.mark.parametrize(
    ("kernel", "message"),
    [
        (np.ones((0, 3)), "empty"),
        (np.ones((3, 3, 3)), "1D or 2D"),
        ([1, np.nan, 1], "finite"),
        (np.full((501, 501), 1 / 3), "numpy.save"),
    ],
)
def test_a_refused_save_keeps_the_old_file(tmp_path, kernel, message):
    path = tmp_path / "k.txt"
    path.write_text("1 2 1")
    with pytest.raises(ValueError, match=message):
        kernels.save(path, kernel)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["1 2 1"]


@pytest.mark.parametrize(
    "text",
    [
        "1 2\n3 4",
        "1, 2\n3, 4",
        "[1 2; 3 4]",
        "[[1,2],[3,4]]",
        "Roberts\n1\t2\n3\t4",
        "1,0;2,0\n3;4",
    ],
)
def test_sides_may_be_even(text):
    assert kernels.parse(text).tolist() == [[1, 2], [3, 4]]
