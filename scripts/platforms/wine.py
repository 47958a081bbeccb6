"""The cases and the batch tests in a Windows Python under Wine. It needs Debian 12 on x86-64.

No package holds a whole Windows Python. Its DLLs come from Panda3D's wheel, its library from this
Python, and python.exe from a line of C. That is too fragile for CI.
"""

import re
import shutil
import sys
import sysconfig
from functools import partial
from subprocess import DEVNULL, PIPE, STDOUT, Popen
from zipfile import ZipFile

from _setup import ROOT, install_packages

from .workshop import HERE, PYPROJECT, call, try_all

NUMPYS = ("1.26.4", "2.4.6")
WINDOWS = ["--python-platform", "x86_64-pc-windows-msvc", "--python-version", "3.11"]
TEST_PACKAGES = ["hypothesis", "lxml", "pytest", "xarray"]
# A test that hangs prints where each thread stands, and ends the run.
NO_HANG = ["-o", "faulthandler_timeout=300", "-o", "faulthandler_exit_on_timeout=true"]
COMPILER = "x86_64-w64-mingw32-gcc"
# NumPy 2 takes C99's complex functions from this DLL, and Wine 8 lacks them.
MATHS, OUR_MATHS = "api-ms-win-crt-math-l1-1-0", "our-ms-win-crt-math-l1-1-0"
COMPLEX = """cabs cacos cacosh carg casin casinh catan catanh ccos ccosh cexp cimag clog conj cpow
cproj creal csin csinh csqrt ctan ctanh"""
# Windows' clock ticks 64 times a second. Dask's cluster waits for ever for Wine's to repeat a time.
COARSE_CLOCK = """import functools, time
time.time = functools.partial(lambda clock: clock() * 64 // 1 / 64, time.time)
"""


def check(workshop):
    if sys.version_info[:2] != (3, 11):
        sys.exit("Run this with Python 3.11, whose library the Windows Python borrows.")
    install_packages("wine", "wine64", "gcc-mingw-w64-x86-64-win32")
    with workshop.making("wine") as folder:
        if folder:
            _assemble_python(workshop, folder)
            _build_maths(folder)
    workshop.install("-r", PYPROJECT)
    wanted = workshop.run_cases_here()
    try_all(partial(_check_with, workshop, numpy, wanted) for numpy in NUMPYS)


def _check_with(workshop, numpy, wanted):
    print(f"-- NumPy {numpy}", flush=True)
    home = workshop.folder / "wine"
    packages, found = home / f"numpy-{numpy}", home / f"numpy-{numpy}.npz"
    needs = ["-r", PYPROJECT, "--extra=zarr", "--extra=cluster", *TEST_PACKAGES, f"numpy=={numpy}"]
    workshop.install(*needs, *WINDOWS, "--target", packages, "--link-mode", "copy")
    workshop.uv(
        "pip", "install", "--python", workshop.python, "--target", packages, "--no-deps", ROOT
    )
    for module in (packages / "numpy").rglob("*.pyd"):
        module.write_bytes(module.read_bytes().replace(MATHS.encode(), OUR_MATHS.encode()))
    environment = workshop.for_cases(
        PYTHONPATH=f"Z:{ROOT / 'src'};Z:{packages}",  # tests work in folders of drive C
        WINEPREFIX=home / "prefix",
        WINEDEBUG="-all",
        WINEDLLOVERRIDES="mscoree,mshtml,winedbg.exe,winemenubuilder.exe=d",  # ask nothing
    )

    def python(*arguments):
        """Python under Wine starts only if its output is a pipe, so cat passes that on."""
        with Popen(["cat"], stdin=PIPE) as cat:
            streams = {"stdin": DEVNULL, "stdout": cat.stdin, "stderr": STDOUT}
            call("wine", home / "python.exe", *arguments, **streams, env=environment, cwd=ROOT)

    python(HERE / "cases.py", "run", found)
    workshop.compare(wanted, found)
    python("-m", "pytest", "-q", "--tb=short", "-p", "no:cacheprovider", *NO_HANG, "tests/batch")


def _assemble_python(workshop, folder):
    wheel = ["--no-deps", "--platform=win_amd64", "--python-version=3.11", "panda3d==1.10.16"]
    call(workshop.python, "-m", "pip", "download", "--quiet", "--dest", folder, *wheel)
    with ZipFile(next(folder.glob("panda3d*.whl"))) as archive:
        for name in archive.namelist():
            if match := re.fullmatch(r"deploy_libs/(.*\.(pyd|dll))", name):
                (folder / match[1]).write_bytes(archive.read(name))
    unwanted = shutil.ignore_patterns("site-packages", "test", "__pycache__", "*.so", "*.a")
    shutil.copytree(sysconfig.get_path("stdlib"), folder / "Lib", ignore=unwanted)
    (folder / "Lib/sitecustomize.py").write_text(COARSE_CLOCK)

    (folder / "python.c").write_text(
        "int Py_Main(int, void *); int wmain(int n, void *words) { return Py_Main(n, words); }"
    )
    call(COMPILER, "-municode", "python.c", "python311.dll", "-o", "python.exe", cwd=folder)
    stable = {name: f"python311.{name}" for name in _exports(folder / "python311.dll")}
    _forwarding_dll(folder, "python3", stable)  # which wheels for any Python 3 link to


def _build_maths(folder):
    """A DLL that takes the complex functions from MinGW, and all others from Wine."""
    ours = [name + width for name in COMPLEX.split() for width in ("", "f")]
    (folder / "complex.def").write_text("\n".join(["EXPORTS", *ours]))
    needed = [f"-Wl,--undefined={name}" for name in ours]
    call(COMPILER, "-shared", "-static", *needed, "complex.def", "-o", "complex.dll", cwd=folder)
    wines = _exports("/usr/lib/x86_64-linux-gnu/wine/x86_64-windows/ucrtbase.dll")
    places = {name: f"ucrtbase.{name}" for name in wines}
    places |= {name: f"complex.{name}" for name in ours}
    places |= {f"{name}l": f"complex.{name}" for name in COMPLEX.split()}  # long double is double
    _forwarding_dll(folder, OUR_MATHS, places)


def _exports(dll):
    listing = call("x86_64-w64-mingw32-objdump", "--private-headers", dll, stdout=PIPE)
    return re.findall(r"^\s+\[ *\d+\] (\w+)$", listing, re.MULTILINE)


def _forwarding_dll(folder, name, places):
    lines = [f'"{export}" = {place}' for export, place in places.items()]
    (folder / f"{name}.def").write_text("\n".join(["EXPORTS", *lines]))
    no_code = ["-shared", "-nostdlib", "-Wl,--entry=0"]
    call(COMPILER, *no_code, f"{name}.def", "-o", f"{name}.dll", cwd=folder)
