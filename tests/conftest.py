"""What every test shares: seeded Hypothesis runs, a display, and settings of its own."""

import ctypes
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick",
    max_examples=25,
    derandomize=True,
    database=None,
    deadline=None,  # a first call compiles
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.register_profile("thorough", settings.get_profile("quick"), max_examples=1000)
settings.load_profile("quick")  # or: pytest --hypothesis-profile thorough


def pytest_configure(config):
    """Keep the tests out of the developer's own settings and cache."""
    folder = tempfile.TemporaryDirectory(prefix="neighfilt-tests-", ignore_cleanup_errors=True)
    config.add_cleanup(folder.cleanup)
    os.environ["NAPARI_CONFIG"] = str(Path(folder.name, "napari.yaml"))
    os.environ["XDG_CONFIG_HOME"] = folder.name
    os.environ["NEIGHFILT_CONFIG_DIR"] = str(Path(folder.name, "napari-neighfilt"))
    os.environ.setdefault("NEIGHFILT_CACHE_DIR", str(config.rootpath / ".pytest_cache" / "code"))
    os.environ.pop("NEIGHFILT_THREADS", None)


@pytest.fixture(scope="session")
def display():
    """On Linux with no screen, give this process an Xvfb. Qt's offscreen platform has no OpenGL.

    Tests that use Qt here get it through `qapp`. Those that open a window in another process
    ask for it themselves.
    """
    if sys.platform != "linux" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"):
        return None
    if shutil.which("Xvfb") is None:
        return None
    server = subprocess.Popen(
        [
            "Xvfb",
            "-displayfd",
            "1",
            "-screen",
            "0",
            "1280x800x24",
            "-nolisten",
            "tcp",
            "-terminate",
        ],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
    )
    with server.stdout:
        number = server.stdout.readline().strip()
    assert number, "Xvfb did not start"
    os.environ["DISPLAY"] = f":{number}"
    # The server ends with its last client. This one stays until the process ends, however it does.
    ctypes.CDLL("libX11.so.6").XOpenDisplay(None)
    return server


@pytest.fixture(scope="session")
def qapp_args(display):
    """Fail with a reason where Qt would abort the whole run."""
    screens = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if sys.platform == "linux" and not any(map(os.environ.get, screens)):
        pytest.fail("There is no display and no Xvfb; scripts/run_tests.py installs it.")
    return ["neighfilt-tests"]


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Put the long tests first, and let ``-m qt`` pick those that need a Qt binding."""
    items.sort(key=lambda item: item.get_closest_marker("long") is None)
    for item in items:
        if "qapp" in getattr(item, "fixturenames", ()) or item.path.parent.name == "widgets":
            item.add_marker("qt")
