"""Describes the computer and software on which times were measured."""

import os
import platform
import subprocess
import sys
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

from .. import __version__


def cpu() -> str:
    """The processor's name and core count, and the target if one was forced on the compiler."""
    target = os.environ.get("NUMBA_CPU_NAME")
    return f"{_model()} ({os.cpu_count()} cores{f', compiled for {target}' if target else ''})"


@cache
def versions() -> str:
    """The versions of this package, its main dependencies and Python, and the platform."""
    return (
        f"napari-neighfilt {__version__}, llvmlite {version('llvmlite')}, "
        f"NumPy {version('numpy')}, Python {platform.python_version()}, "
        f"{platform.system()} {platform.machine()}"
    )


@cache
def _model() -> str:
    with suppress(OSError, subprocess.SubprocessError):
        if sys.platform == "win32":
            import winreg

            path = r"HARDWARE\DESCRIPTION\System\CentralProcessor\0"
            with winreg.OpenKey(winreg.HKEY_LOCAL_MACHINE, path) as key:
                return str(winreg.QueryValueEx(key, "ProcessorNameString")[0]).strip()
        if sys.platform == "darwin":
            command = ["/usr/sbin/sysctl", "-n", "machdep.cpu.brand_string"]
            return subprocess.check_output(command, text=True).strip()
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
