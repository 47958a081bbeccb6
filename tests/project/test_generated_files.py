"""The exports, the manifest and the API page follow from the declarations and docstrings."""

import runpy
from pathlib import Path

import pytest

SCRIPTS = Path(__file__).parents[2] / "scripts"


@pytest.mark.parametrize("name", ["__init__.pyi", "napari.yaml", "api.md"])
def test_a_generated_file_is_current(name, monkeypatch):
    monkeypatch.syspath_prepend(SCRIPTS)
    writers = runpy.run_path(str(SCRIPTS / "generate.py"))["WRITERS"]
    ((path, writer),) = [each for each in writers.items() if each[0].name == name]
    text = path.read_text("utf-8")
    assert writer(text) == text, "run python scripts/generate.py"
