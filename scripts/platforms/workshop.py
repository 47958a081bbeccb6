"""The folder in which the checks install things, and the commands that they share."""

import os
import shutil
import subprocess
import sys
import tomllib
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

from _setup import ROOT, prepare_linux

HERE = Path(__file__).parent
PYPROJECT = ROOT / "pyproject.toml"
PROJECT = tomllib.loads(PYPROJECT.read_text("utf-8"))["project"]


def call(*command, **options):
    """Run a command, raise CalledProcessError if it fails, and return any captured output."""
    words = [str(word) for word in command]
    return subprocess.run(words, check=True, text=True, **options).stdout


def try_all(trials):
    """Make every call, even after one's command has failed, and then raise the first failure."""
    failures = []
    for trial in trials:
        try:
            trial()
        except subprocess.CalledProcessError as error:
            failures.append(error)
    if failures:
        raise failures[0]


def variables(**more):
    """Our environment variables, less those that describe this Python, its Qt or this CPU."""
    unfit = ("PYTHON", "QT_API", "PYTEST_QT_API", "OPENBLAS_", "NUMBA_CPU_")
    kept = {name: value for name, value in os.environ.items() if not name.startswith(unfit)}
    return kept | {name: str(value) for name, value in more.items()}


class Workshop:
    def __init__(self, folder):
        self.folder = folder

    @cached_property
    def python(self):
        """A Python for this machine with uv in it."""
        home = self.folder / "host"
        python = home / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
        if not python.with_stem("uv").exists():
            prepare_linux()
            call(sys.executable, "-m", "venv", "--clear", home)
            call(python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "uv")
        return python

    def uv(self, *arguments, **options):
        return call(self.python.with_stem("uv"), "--quiet", *arguments, **options)

    def install(self, *arguments, python=None):
        """Install wheels, by default for the workshop's own Python."""
        where = ["--python", python or self.python, "--only-binary", ":all:"]
        self.uv("pip", "install", *where, *arguments, cwd=ROOT)

    @contextmanager
    def making(self, name):
        """Yield an empty folder to fill, or None if it was filled before. Delete it to redo it."""
        folder = self.folder / name
        if (folder / "complete").exists():
            yield None
            return
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        yield folder
        (folder / "complete").touch()

    def for_cases(self, **more):
        """The variables under which cases.py finds the source, and keeps its code in here."""
        usual = {"PYTHONPATH": ROOT / "src", "NEIGHFILT_CACHE_DIR": self.folder / "code"}
        return variables(**usual | more)

    def run_cases_here(self):
        """Run the cases on this machine, and return the file of their results."""
        results = self.folder / "here.npz"
        call(self.python, HERE / "cases.py", "run", results, env=self.for_cases())
        return results

    def compare(self, wanted, found):
        call(self.python, HERE / "cases.py", "compare", wanted, found, env=self.for_cases())
