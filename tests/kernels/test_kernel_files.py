"""Kernel files against ImageJ 1.53t, as recorded by scripts/fixtures/kernel_files.py."""

import json
from pathlib import Path

import numpy as np
import pytest

from napari_neighfilt import kernels

RECORDS = json.loads(Path(__file__).with_name("imagej_kernel_files.json").read_text())
each_record = pytest.mark.parametrize("record", RECORDS.values(), ids=RECORDS)


@each_record
def test_imagej_opens_what_we_save(tmp_path, record):
    kernels.save(tmp_path / "kernel.txt", record["kernel"])
    assert (tmp_path / "kernel.txt").read_bytes() == record["our_file"].encode()
    np.testing.assert_array_equal(
        np.float32(record["imagej_weights"]), np.float32(record["kernel"]), strict=True
    )


@each_record
def test_we_open_what_imagej_saves(tmp_path, record):
    (tmp_path / "kernel.txt").write_text(record["imagej_file"])
    np.testing.assert_array_equal(
        np.float32(kernels.load(tmp_path / "kernel.txt")), np.float32(record["kernel"]), strict=True
    )
