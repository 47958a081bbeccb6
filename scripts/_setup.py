"""Virtual environments and system libraries for start.py and the run_*.py scripts.

It uses the standard library alone, since it runs before anything is installed.
"""

import ctypes
import os
import platform
import shlex
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

if sys.version_info < (3, 11):  # noqa: UP036
    sys.exit(f"napari-neighfilt needs Python 3.11 or newer; this is {platform.python_version()}.")

import tomllib

ROOT = Path(__file__).resolve().parents[1]

# What Qt's wheels and napari expect of a Linux system, with the Debian or Ubuntu package of each.
LIBRARIES = {
    "libdbus-1.so.3": "libdbus-1-3",
    "libEGL.so.1": "libegl1",
    "libfontconfig.so.1": "libfontconfig1",
    "libGL.so.1": "libgl1",
    "libglib-2.0.so.0": "libglib2.0-0",
    "libX11-xcb.so.1": "libx11-xcb1",
    "libxcb-cursor.so.0": "libxcb-cursor0",
    "libxcb-icccm.so.4": "libxcb-icccm4",
    "libxcb-image.so.0": "libxcb-image0",
    "libxcb-keysyms.so.1": "libxcb-keysyms1",
    "libxcb-randr.so.0": "libxcb-randr0",
    "libxcb-render-util.so.0": "libxcb-render-util0",
    "libxcb-shape.so.0": "libxcb-shape0",
    "libxcb-xfixes.so.0": "libxcb-xfixes0",
    "libxkbcommon-x11.so.0": "libxkbcommon-x11-0",
}


def run(*command, **options):
    """Run a command and return its exit status."""
    process = subprocess.Popen([str(word) for word in command], **options)
    try:
        return process.wait()
    except KeyboardInterrupt:
        process.wait()  # Ctrl+C reached it too, and it may have files to clear away
        sys.exit(130)


def has_display():
    """Whether a window can open."""
    return sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))


def prepare_linux(xvfb=False):
    """Install the system packages that are missing, or else say which they are."""
    if sys.platform != "linux":
        return
    missing = {name: package for name, package in LIBRARIES.items() if not _loads(name)}
    if find_spec("ensurepip") is None:
        missing["ensurepip"] = f"python3.{sys.version_info.minor}-venv"
    if xvfb and shutil.which("Xvfb") is None:
        missing["Xvfb"] = "xvfb"
    if xvfb and shutil.which("xdotool") is None:  # the mouse of the random walks
        missing["xdotool"] = "xdotool"
    if xvfb and not _loads("libGLX_mesa.so.0"):
        missing["Mesa's OpenGL"] = "libglx-mesa0"
    _install(missing)


def install_packages(*packages):
    """Install those of these Debian packages that are missing."""

    def is_installed(package):
        query = ["dpkg-query", "--show", "--showformat=${db:Status-Status}", package]
        return subprocess.run(query, capture_output=True).stdout.startswith(b"installed")

    has_dpkg = shutil.which("dpkg-query")
    _install({name: name for name in packages if not (has_dpkg and is_installed(name))})


def _install(missing):
    if not missing:
        return
    sudo = [] if os.geteuid() == 0 else ["sudo"]
    if not all(map(shutil.which, [*sudo, "apt-get"])):
        sys.exit(f"Install these with your package manager, then run this again: {_list(missing)}")
    print(f"Installing missing system packages: {' '.join(missing.values())}", flush=True)
    apt = [*sudo, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
    run(*apt, "update")  # one broken source fails this, and need not stop the install
    if run(*apt, "install", "-y", "--no-install-recommends", *missing.values()):
        sys.exit(f"Could not install {_list(missing)}. Install them, then run this again.")


def _list(missing):
    return ", ".join(f"{name} (Debian: {package})" for name, package in missing.items())


def _loads(library):
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def environment(name, extras, requirements=(), optional=()):
    """Keep this checkout installed in .venv-NAME, and return that environment's script folder.

    Each of the `optional` requirements is left out if it cannot be installed on this system.
    """
    folder = ROOT / f".venv-{name}"
    scripts = folder / ("Scripts" if os.name == "nt" else "bin")
    python, stamp = scripts / "python", folder / "installed.txt"
    wanted = ["-e", f".[{extras}]", *requirements]
    state = "\n".join([sys.version, str(ROOT), shlex.join(wanted), _project_text()])
    if stamp.exists() and stamp.read_text("utf-8") == state:
        return scripts
    print(f"Installing into {folder}", flush=True)
    pip = [python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if run(sys.executable, "-m", "venv", "--clear", folder):
        sys.exit(f"Could not create {folder}; see the message above.")
    # uv is much quicker, but only pip knows of a mirror or certificate in pip's own settings.
    # Either takes an older wheel rather than compile the newest version, as an older Mac would.
    installer = [python, "-m", "uv", "pip", "install", "--quiet", "--python", folder]
    wheels_only = ["--only-binary", ":all:", "--no-binary", "napari-neighfilt"]
    if run(*pip, "uv") or run(*installer, *wheels_only, *wanted, cwd=ROOT):
        print("Trying again with pip", flush=True)
        installer = [*pip, "--prefer-binary"]
        if run(*installer, *wanted, cwd=ROOT):
            sys.exit("Could not install the Python packages; see the messages above.")
    for requirement in optional:  # beside the rest, whose bounds it must respect
        if run(*installer, *wheels_only, *wanted, requirement, cwd=ROOT):
            print(f"Going on without {requirement.partition(';')[0]}", flush=True)
    stamp.write_text(state, "utf-8")
    return scripts


def test_environment(binding="pyqt6"):
    """The environment for tests and checks. Each Qt binding has its own, as two can clash."""
    groups = tomllib.loads(_project_text())["dependency-groups"]
    requirements = [f"napari[{binding}]", *groups["test"], *groups["check"]]
    return environment(f"test-{binding}", "http,vendor,cluster", requirements, peers())


def peers():
    """The libraries that the benchmark times us against. Some have no wheel for older Macs."""
    return tomllib.loads(_project_text())["project"]["optional-dependencies"]["peers"]


def activated(scripts, binding="pyqt6"):
    """Environment variables for running the programs in `scripts`."""
    path = os.pathsep.join([str(scripts), os.environ.get("PATH", "")])
    variables = os.environ | {"PATH": path, "QT_API": binding, "PYTEST_QT_API": binding}
    variables.pop("PYTHONDONTWRITEBYTECODE", None)  # uv leaves compiling to the first import
    return variables


def _project_text():
    return (ROOT / "pyproject.toml").read_text("utf-8")
