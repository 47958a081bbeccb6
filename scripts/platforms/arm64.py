"""Every filter on arm64 under qemu, against this machine. It needs Debian or Ubuntu."""

from concurrent.futures import ThreadPoolExecutor
from subprocess import DEVNULL

from _setup import install_packages

from .workshop import HERE, PYPROJECT, call

CPU = "max,sve=off,sme=off,pauth=off"  # has the instructions of an M1, less some that are slow
ALL_EMULATED = 40  # each so many cases, one is also compiled by arm64's own LLVM, for Linux


def check(workshop):
    install_packages("qemu-user")
    with workshop.making("arm64") as folder:
        if folder:
            _unpack_python(folder)
    root = workshop.folder / "arm64/root"
    python = root / "usr/bin/python3"
    version = python.resolve().name.removeprefix("python")
    platform = ["--python-platform", "aarch64-manylinux_2_28", "--python-version", version]
    packages = root / f"usr/local/lib/python{version}/dist-packages"
    workshop.install("-r", PYPROJECT)
    workshop.install("-r", PYPROJECT, *platform, "--target", packages)

    def emulated(*arguments):
        qemu = ["qemu-aarch64", "-cpu", CPU, "-L", root]
        call(*qemu, python, *arguments, env=workshop.for_cases())

    apple, linux = workshop.folder / "apple.npz", workshop.folder / "linux-arm64.npz"
    with ThreadPoolExecutor(1) as pool:
        as_apple = pool.submit(emulated, HERE / "apple.py", apple, workshop.python)
        wanted = workshop.run_cases_here()
        emulated(HERE / "cases.py", "run", linux, "--every", ALL_EMULATED)
        as_apple.result()
    for title, found in (("Linux on arm64", linux), ("Code for Apple Silicon", apple)):
        print(f"-- {title}", flush=True)
        workshop.compare(wanted, found)


def _unpack_python(folder):
    """Unpack the system's Python for arm64, with an apt state that leaves the system's alone."""
    for part in ("lists/partial", "archives/partial"):
        (folder / part).mkdir(parents=True)
    (folder / "status").touch()
    settings = {
        "APT::Architecture": "arm64",
        "APT::Architectures": "arm64",
        "APT::Sandbox::User": "root",  # apt's own user may not reach this folder
        "Dir::Cache": folder,
        "Dir::State::lists": folder / "lists",
        "Dir::State::status": folder / "status",
        "Debug::NoLocking": "true",
    }
    apt = ["apt-get", "-qq", *(f"-o{name}={value}" for name, value in settings.items())]
    call(*apt, "update")
    wanted = ["--no-install-recommends", "python3", "libstdc++6"]
    call(*apt, "install", "--download-only", *wanted, stdout=DEVNULL)
    for package in (folder / "archives").glob("*.deb"):
        call("dpkg-deb", "--extract", package, folder / "root")
    if not (folder / "root/lib").exists():  # newer releases keep the loader under usr
        (folder / "root/lib").symlink_to("usr/lib")
