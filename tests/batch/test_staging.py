"""Moving a finished result into place."""

import pytest

from napari_neighfilt.batch.staging import publish


@pytest.fixture
def draft(tmp_path):
    path = tmp_path / "draft"
    path.write_text("ours")
    return path


def test_a_file_that_appeared_during_the_run_stays(draft, tmp_path):
    target = tmp_path / "result.tif"
    target.write_text("theirs")
    assert not publish(draft, target, overwrite=False)
    assert target.read_text() == "theirs"
    assert publish(draft, target, overwrite=True)
    assert target.read_text() == "ours"


def test_a_folder_that_is_no_zarr_stays_even_with_overwrite(draft, tmp_path):
    target = tmp_path / "result.zarr"
    target.mkdir()
    (target / "thesis.txt").write_text("theirs")
    with pytest.raises(ValueError, match="no Zarr"):
        publish(draft, target, overwrite=True)
    assert (target / "thesis.txt").read_text() == "theirs"
