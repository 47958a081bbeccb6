"""Reads text files in the encodings and line endings that editors and spreadsheets produce."""

import codecs
import locale
import os
import re
import unicodedata

# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32-LE"),
    (codecs.BOM_UTF32_BE, "UTF-32-BE"),
    (codecs.BOM_UTF16_LE, "UTF-16-LE"),
    (codecs.BOM_UTF16_BE, "UTF-16-BE"),
    (codecs.BOM_UTF8, "UTF-8"),
)
# Without a byte-order mark, the encoding shows in which of the first bytes are zero, provided that
# the first character is below U+0100.
_ZERO_BYTE_PATTERNS = {
    (False, True, True, True): "UTF-32-LE",
    (True, True, True, False): "UTF-32-BE",
    (False, True): "UTF-16-LE",
    (True, False): "UTF-16-BE",
}
# The legacy encodings in which spreadsheets save a CSV, the likeliest first.
_CODE_PAGES = ("cp1252", "mac_roman", "cp1250", "cp1251", "cp932", "gbk")
_USUAL_SIGNS = "µ×°±²³®™©–—‘’“”…€§·\xa0"
_RARE_LETTERS = "ŸŠŽšžŒœƒªºÐðÞþˆˇıﬁﬂ"


def read_text(path: str | os.PathLike[str], limit: int, *, strict: bool = True) -> str:
    """Read and `decode` a file of at most `limit` bytes."""
    return decode(_read(path, limit), os.fspath(path), strict=strict)


def read_guessing(path: str | os.PathLike[str], limit: int) -> tuple[str, str | None]:
    """Like `read_text`, but guesses the code page of a file that is not Unicode.

    Returns the text, and the name of the code page or None if there was no need to guess.
    """
    data = _read(path, limit)
    text = decode(data, os.fspath(path), strict=False)
    if "\ufffd" not in text or _encoding(data) != "UTF-8" or data.startswith(codecs.BOM_UTF8):
        return text, None
    if text.count("\ufffd") * 5 < _count_non_ascii(text):
        return text, None  # mostly valid, so it is damaged UTF-8
    words = dict.fromkeys(word for word in re.split(rb"[\s,;]+", data) if not word.isascii())
    sample = b" ".join(words)[:20_000]
    pages = dict.fromkeys((locale.getencoding(), *_CODE_PAGES))
    page = min(pages, key=lambda page: _implausibility(sample.decode(page, "replace")))
    return tidy(data.decode(page, "replace")), page


def _count_non_ascii(text: str) -> int:
    return len(text) - len(text.encode("ascii", "ignore"))


def _implausibility(text: str) -> int:
    """A penalty for the signs of a wrong code page: stray symbols, rare letters, mixed scripts."""
    penalty = 0
    for before, letter in zip(f" {text}", text, strict=False):
        if letter in _USUAL_SIGNS or (before + letter).isascii():
            continue
        penalty += 9 * (letter == "\ufffd") + (
            letter in _RARE_LETTERS or "\uff61" <= letter <= "\uff9f"
        )
        penalty += 2 * (not letter.isascii() and not letter.isalpha())
        if before.isalpha() and letter.isalpha() and before not in _USUAL_SIGNS:
            scripts = {unicodedata.name(each, "?").split()[0] for each in (before, letter)}
            penalty += 2 * (before.islower() and letter.isupper())
            penalty += 2 * (len(scripts) > 1 and bool(scripts & {"LATIN", "CYRILLIC"}))
            penalty += scripts == {"LATIN"} and not (before.isascii() or letter.isascii())
    return penalty


def _read(path: str | os.PathLike[str], limit: int) -> bytes:
    with open(path, "rb") as file:
        data = file.read(limit + 1)
    if len(data) > limit:
        raise ValueError(f"{path} is too large: such a file may hold at most {limit:,} bytes")
    return data


def decode(data: bytes, name: str, *, strict: bool = True) -> str:
    """Turn UTF-8, UTF-16 or UTF-32 into text with ``\\n`` line ends and no byte-order mark.

    A legacy code page cannot be told from its bytes, so it is refused with a `ValueError` that
    starts with `name`. If not `strict`, its non-ASCII characters become U+FFFD instead.
    """
    encoding = _encoding(data)
    not_text = f"{name} is not a text file; save it as plain text in UTF-8"
    if encoding == "UTF-8" and b"\0" in data:
        raise ValueError(not_text)
    try:
        text = data.decode(encoding, "strict" if strict else "replace")
    except UnicodeDecodeError as error:
        line = tidy(data[: error.start].decode(encoding)).count("\n") + 1
        raise ValueError(
            f"{name}, line {line}: byte 0x{data[error.start]:02X} is not valid {encoding}; "
            "save the file as UTF-8"
        ) from None
    if "\0" in text:
        raise ValueError(not_text)
    return tidy(text)


def tidy(text: str) -> str:
    """Drop a leading byte-order mark and a final Ctrl+Z, and make all line endings ``\\n``."""
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    zeros = tuple(byte == 0 for byte in data[:4])
    return _ZERO_BYTE_PATTERNS.get(zeros) or _ZERO_BYTE_PATTERNS.get(zeros[:2]) or "UTF-8"
