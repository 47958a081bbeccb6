"""The sums that are taken while a file is written are those of its bytes."""

import io
import os
import random
import zlib

import numpy as np
import pytest

from napari_neighfilt.files import crc, receipts
from napari_neighfilt.files.receipts import Place, ReceiptedFile


@pytest.mark.parametrize("seed", range(8))
def test_writing_anywhere_gives_the_crc_of_the_whole(tmp_path, seed):
    rng, expected, running = random.Random(seed), io.BytesIO(), crc.RunningCrc()
    with ReceiptedFile(tmp_path / "a") as file:
        for _ in range(20):
            offset = rng.choice([expected.tell(), rng.randrange(100), rng.randrange(3 * 2**19)])
            data = rng.randbytes(rng.choice([1, 7, 300, 70_000]))
            running.put(offset, data, expected.getvalue()[offset : offset + len(data)])
            for each in (file, expected):
                each.seek(offset)
                each.write(data)
        receipt = file.receipt()
    assert running.value() == zlib.crc32(expected.getvalue())
    assert (tmp_path / "a").read_bytes() == expected.getvalue()
    assert receipt.contents == receipts.contents_of(Place(str(tmp_path / "a")))


def test_a_change_by_another_while_it_is_open_shows(tmp_path):
    with ReceiptedFile(tmp_path / "a") as file:
        file.write(bytes(range(256)) * 100)
        with open(tmp_path / "a", "rb+") as other:
            other.write(b"x")
        file.write(b"more")
        assert file.receipt().contents != receipts.contents_of(Place(str(tmp_path / "a")))


def exchange(a, b):
    os.rename(a, a.with_name("x"))
    os.rename(b, a)
    os.rename(a.with_name("x"), b)


@pytest.mark.parametrize(
    "change",
    [
        lambda top: exchange(top / "c/0", top / "c/1"),  # which keeps the sum of all pixels
        lambda top: (top / "c/1").write_bytes(bytes(8)),
        lambda top: (top / "c/2").touch(),
        lambda top: (top / "c/0").unlink(),
    ],
)
def test_any_change_in_a_folder_shows_at_once(tmp_path, change):
    top = Place(str(tmp_path))
    first, second = (receipts.write_file(top / f"c/{n}", np.full(8, n + 1, "u1")) for n in range(2))
    (tmp_path / ".DS_Store").touch()
    assert (receipts.contents_of(top), receipts.dates_of(top)) == first ^ second
    change(tmp_path)
    with pytest.raises(ValueError, match="damaged"):
        receipts.confirm(top, first ^ second)
