"""Whether everything that users install comes as a wheel, so that nobody needs a compiler."""

from concurrent.futures import ThreadPoolExecutor
from itertools import product
from subprocess import PIPE

from .workshop import PROJECT, PYPROJECT, variables

SYSTEMS = {
    "Windows": "x86_64-pc-windows-msvc",
    "macOS 13, Apple Silicon": "aarch64-apple-darwin",
    "macOS 13, Intel": "x86_64-apple-darwin",
    "Linux": "x86_64-manylinux_2_28",
}
PLUGIN = ["--extra=zarr", "--extra=vendor", "--extra=cluster"]
WHEELS_ONLY = ["--only-binary", ":all:"]


def check(workshop):
    named = (line.rpartition(" :: ")[2] for line in PROJECT["classifiers"])
    pythons = sorted((name for name in named if name.startswith("3.")), key=lambda n: int(n[2:]))
    host, environment = workshop.python, variables(MACOSX_DEPLOYMENT_TARGET="13.0")

    def check_one(target):
        system, python = target

        def resolve(*arguments, **options):
            where = ["--python-platform", SYSTEMS[system], "--python-version", python]
            command = ["pip", "compile", "--python", host, *where, *arguments]
            return workshop.uv(*command, stdout=PIPE, env=environment, **options)

        # pip takes the newest version even if that has no wheel, so we must choose as it does.
        chosen = resolve(PYPROJECT, *PLUGIN)
        resolve("-", "--no-deps", *WHEELS_ONLY, input=chosen)
        resolve(PYPROJECT, *PLUGIN, "--extra=all", *WHEELS_ONLY)  # as scripts/start.py installs
        return f"{system}, Python {python}: all are wheels"

    with ThreadPoolExecutor(4) as pool:
        for line in pool.map(check_one, product(SYSTEMS, (pythons[0], pythons[-1]))):
            print(line, flush=True)
