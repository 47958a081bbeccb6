"""What the set-up scripts decide to run. The commands are recorded, not run."""

import importlib.util
import shutil
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux needs system packages")


@pytest.fixture
def setup(tmp_path):
    """A private copy of scripts/_setup.py, in which commands holding a `failing` word fail."""
    spec = importlib.util.spec_from_file_location("setup", ROOT / "scripts/_setup.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.ROOT, module.commands, module.failing = tmp_path, [], set()
    shutil.copy(ROOT / "pyproject.toml", tmp_path)

    def run(*command, **options):
        module.commands.append(command)
        if "venv" in command:
            command[-1].mkdir(exist_ok=True)
        return int(bool(module.failing.intersection(command)))

    module.run = run
    return module


def test_an_environment_is_reused_until_the_project_changes(setup, tmp_path):
    setup.environment("app", "all")
    assert setup.commands[-1][-2:] == ("-e", ".[all]")
    setup.commands.clear()
    setup.environment("app", "all")
    assert setup.commands == []
    (tmp_path / "pyproject.toml").write_text("# changed")
    setup.environment("app", "all")
    assert setup.commands[-1][-2:] == ("-e", ".[all]")


def test_pip_takes_over_from_uv(setup):
    setup.failing = {"uv"}
    setup.test_environment("pyside6")
    assert setup.commands[-1][1:4] == ("-m", "pip", "install")
    assert "napari[pyside6]" in setup.commands[-1]


def test_a_peer_that_cannot_be_installed_blocks_nothing(setup, capsys):
    opencv, diplib = setup.peers()
    setup.failing = {opencv}
    setup.environment("app", "all", optional=setup.peers())
    assert "Going on without opencv" in capsys.readouterr().out
    assert setup.commands[-1][-1] == diplib
    setup.commands.clear()
    setup.environment("app", "all", optional=setup.peers())
    assert setup.commands == []


def test_a_failed_install_is_tried_again(setup):
    setup.failing = {"-e"}
    for _ in range(2):
        with pytest.raises(SystemExit, match="Could not install"):
            setup.environment("app", "all")


@on_linux
@pytest.mark.parametrize(("user", "first"), [(0, "env"), (1000, "sudo")])
def test_only_missing_packages_are_installed(setup, monkeypatch, user, first):
    setup._loads = lambda library: library != "libxcb-cursor.so.0"
    monkeypatch.setattr("os.geteuid", lambda: user)
    monkeypatch.setattr("shutil.which", lambda program: None if program == "Xvfb" else program)
    setup.prepare_linux(xvfb=True)
    assert setup.commands[-1][0] == first
    assert setup.commands[-1][-3:] == ("--no-install-recommends", "libxcb-cursor0", "xvfb")


@on_linux
def test_without_apt_the_missing_libraries_are_named(setup, monkeypatch):
    setup._loads = lambda library: library != "libEGL.so.1"
    monkeypatch.setattr("shutil.which", lambda program: None)
    with pytest.raises(SystemExit, match=r"libEGL\.so\.1 \(Debian: libegl1\)"):
        setup.prepare_linux()
    assert setup.commands == []
