"""The plugin in versions of napari other than the newest."""

import os
import sys
from functools import partial
from subprocess import PIPE

from _setup import ROOT, has_display, install_packages, prepare_linux

from .workshop import HERE, PYPROJECT, call, try_all, variables

OLDEST = "napari[pyqt5]==0.6.0"
# Environments as users made them: the day of the install, and what they asked for.
EXISTING = {
    "0.5": ("2025-02-01", "napari[all]==0.5.6"),
    "0.6-numpy1": ("2025-05-15", "napari[all]==0.6.0", "numpy<2"),
    "0.6": ("2025-11-01", "napari[all]==0.6.6"),
    "0.7": ("2026-05-01", "napari[all]==0.7.0"),
    "0.8": ("2026-08-15", "napari[all]==0.8.0"),
}


def check_oldest(workshop):
    """The smoke test, with the oldest napari and the lowest version of each dependency."""
    python = _new_environment(workshop, "oldest")
    lowest = ["--resolution", "lowest-direct", "-r", PYPROJECT, "--extra", "zarr"]
    workshop.install(*lowest, OLDEST, python=python)
    workshop.uv("pip", "install", "--python", python, "--no-deps", "--editable", ROOT)
    _smoke_test(workshop, python)


def check_installs(workshop):
    """pip adds the plugin to an existing napari, which must be none the worse for it."""
    try_all(partial(check_install, workshop, name) for name in EXISTING)


def check_install(workshop, name):
    day, *requirements = EXISTING[name]
    print(f"-- napari {name}, as installed on {day}", flush=True)
    python = _new_environment(workshop, f"napari-{name}")
    workshop.install("--exclude-newer", day, "pip", *requirements, python=python)
    pip = [python, "-m", "pip", "--disable-pip-version-check"]
    before = call(*pip, "freeze", stdout=PIPE, env=variables()).splitlines()
    call(*pip, "install", "--quiet", "--no-compile", ROOT, env=variables())
    after = call(*pip, "freeze", stdout=PIPE, env=variables()).splitlines()
    print("Replaced:", *sorted(set(before) - set(after)), flush=True)
    call(*pip, "check", env=variables())
    _smoke_test(workshop, python, "--without-extras")


def _new_environment(workshop, name):
    home = workshop.folder / name
    workshop.uv("venv", "--clear", "--python", sys.executable, home)
    return home / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def _smoke_test(workshop, python, *flags):
    prepare_linux(xvfb=not has_display())
    if sys.platform == "linux":
        install_packages("libxcb-xinerama0", "xauth")  # for Qt 5, and for xvfb-run
    screen = [] if has_display() else ["xvfb-run", "-a", "-s", "-screen 0 1280x800x24"]
    environment = variables(NEIGHFILT_CACHE_DIR=workshop.folder / "code")
    call(*screen, python, HERE / "smoke.py", *flags, env=environment)
