"""Moving a finished result into place."""

import os

import pytest

from napari_neighfilt._writing import whole_file
from napari_neighfilt.batch.staging import new_draft, publish, staging_folder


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


def test_a_folder_that_windows_finds_in_use_is_moved_a_moment_later(tmp_path, monkeypatch):
    (draft := tmp_path / "draft").mkdir()
    rename, refusals = os.rename, [PermissionError()]
    refusals[0].winerror = 5

    def refuse_once(*paths):
        if refusals:
            raise refusals.pop()
        rename(*paths)

    monkeypatch.setattr(os, "rename", refuse_once)
    assert publish(draft, tmp_path / "result", overwrite=False)
    assert os.listdir(tmp_path) == ["result"]


def test_a_folder_that_is_no_zarr_stays_even_with_overwrite(draft, tmp_path):
    target = tmp_path / "result.zarr"
    target.mkdir()
    (target / "thesis.txt").write_text("theirs")
    with pytest.raises(ValueError, match="no Zarr"):
        publish(draft, target, overwrite=True)
    assert (target / "thesis.txt").read_text() == "theirs"


def test_drafts_have_short_paths_for_windows(tmp_path):
    with staging_folder(tmp_path) as staging:
        drafts = {new_draft(staging) for _ in range(20)}
        assert len(drafts) == 20
        assert all(len(str(each.relative_to(tmp_path))) <= 33 for each in drafts)
    with whole_file(tmp_path / f"{'long' * 20}.json") as draft:
        assert len(draft.name) <= 19
