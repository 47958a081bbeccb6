"""All that each release offered to programs is still there. Additions are welcome."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
import surface

SURFACES = {
    path.stem: json.loads(path.read_text("utf-8"))
    for path in sorted(Path(__file__).parent.glob("*.json"))
}
each_release = pytest.mark.parametrize("released", SURFACES.values(), ids=SURFACES)


@each_release
def test_names_arguments_and_defaults(released):
    now = surface.names()
    assert released["names"].keys() <= now.keys()
    for name, old in released["names"].items():
        if old is None:
            continue
        positional = [each for each in old if each[1].startswith("POSITIONAL")]
        assert now[name][: len(positional)] == positional, name
        assert [each for each in old if each not in now[name]] == [], name
        added = [each for each in now[name] if each not in old]
        assert all(default is not None or "VAR" in kind for _, kind, default in added), name


@each_release
def test_flags(released):
    now = surface.flags()
    for command, flags in released["flags"].items():
        for flag, (default, choices) in flags.items():
            assert now[command][flag][0] == default, (command, flag)
            assert set(choices) <= set(now[command][flag][1]), (command, flag)


@pytest.mark.parametrize("kind", ["commands", "widgets", "samples"])
@each_release
def test_manifest(released, kind):
    assert set(released["manifest"][kind]) <= set(surface.manifest()[kind])


def test_children_of_widgets(viewer):
    for version, released in SURFACES.items():
        for title, children in released["children"].items():
            _, widget = viewer.window.add_plugin_dock_widget("napari-neighfilt", title)
            assert set(children) <= {child.name for child in widget}, (version, title)


def test_a_plain_import_reaches_everything_and_star_loads_no_napari():
    code = """
import sys
import napari_neighfilt as nf
nf.tuning.NoiseWarning, nf.samples.load, nf.benchmark.run, nf.files.read, nf.batch.run
files = "mine"
from napari_neighfilt import *
assert files == "mine" and median is nf.median and "napari" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], check=True)
