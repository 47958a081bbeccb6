"""The package's metadata is true to its source."""

import ast
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from npe2 import PluginManifest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[2]
PACKAGE = ROOT / "src/napari_neighfilt"
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
BASE = [Requirement(line) for line in PROJECT["dependencies"]]
EXTRAS = [Requirement(line) for each in PROJECT["optional-dependencies"].values() for line in each]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.split(".")[0]


@pytest.fixture(scope="module")
def imported():
    """The distribution behind each third-party module that the source imports."""
    modules = {name for path in PACKAGE.rglob("*.py") for name in imports(path)}
    modules -= {*sys.stdlib_module_names, "napari_neighfilt"}
    homes = packages_distributions()
    return {canonicalize_name(homes.get(module, [module])[0]) for module in modules}


def test_every_import_is_declared(imported):
    declared = {each.name for each in BASE + EXTRAS} | {"distributed"}  # from dask[distributed]
    assert imported - declared == set()


def test_every_dependency_is_imported(imported):
    assert {each.name for each in BASE} - imported == {"numba"}  # it must move with llvmlite


@pytest.mark.parametrize(("machine", "capped"), [("x86_64", True), ("arm64", False)])
def test_an_intel_mac_gets_the_last_llvmlite_with_a_wheel(machine, capped):
    mac = {"sys_platform": "darwin", "platform_machine": machine}
    bounds = [each for each in BASE if not each.marker or each.marker.evaluate(mac)]
    for name, version in (("llvmlite", "0.46"), ("numba", "0.63")):
        assert any(e.name == name and version not in e.specifier for e in bounds) == capped


def test_the_base_install_leaves_napari_and_qt_alone():
    assert not [each for each in BASE if each.name.lower().startswith(("napari", "pyqt", "pyside"))]


def test_the_hub_can_list_the_plugin():
    manifest = PluginManifest.from_file(PACKAGE / "napari.yaml")
    assert "Image Processing" in manifest.categories
    assert "Framework :: napari" in PROJECT["classifiers"]
    assert len(PROJECT["description"]) <= 512  # PyPI's limit
