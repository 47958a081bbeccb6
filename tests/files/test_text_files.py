"""Decoding of the text files that users hand in."""

import pytest

from napari_neighfilt._text import decode, read_guessing, read_text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_every_encoding_and_line_end(encoding, mark, end):
    assert decode(f"{mark}0.5 µm{end}−1{end}".encode(encoding), "a.txt") == "0.5 µm\n−1\n"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("size\r\n0.5 µm".encode("cp1252"), "a.txt, line 2: byte 0xB5 is not valid UTF-8"),
        ("size".encode("utf-16")[:-1], "a.txt, line 1: .* not valid UTF-16"),
        (b"II*\0\x08\0\0\0\xff", "a.txt is not a text file"),
        (bytes(16), "a.txt is not a text file"),
    ],
)
def test_refusals_name_the_cause(data, message):
    with pytest.raises(ValueError, match=message):
        decode(data, "a.txt")


def test_the_size_limit(tmp_path):
    path = tmp_path / "a.txt"
    path.write_bytes(b"12345")
    assert read_text(path, 5) == "12345"
    with pytest.raises(ValueError, match="at most 4 bytes"):
        read_text(path, 4)


@pytest.mark.parametrize(
    ("text", "page"),
    [
        ("Müller,0.5 µm,Intel® Core™", "cp1252"),
        ("Größe,été,niño", "cp1252"),
        ("Müller,0.5 µm,été", "mac_roman"),
        ("Łódź,część", "cp1250"),
        ("Клетки ядра", "cp1251"),
        ("細胞の画像", "cp932"),
    ],
)
def test_a_legacy_code_page_is_guessed_and_named(tmp_path, text, page):
    (tmp_path / "a.csv").write_bytes(f"name,{text}\r\n".encode(page))
    assert read_guessing(tmp_path / "a.csv", 99) == (f"name,{text}\n", page)
    (tmp_path / "a.csv").write_bytes(text.encode())
    assert read_guessing(tmp_path / "a.csv", 99) == (text, None)
