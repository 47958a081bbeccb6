"""Check the plugin on other systems and versions. docs/releasing.md describes each check."""

import argparse
import sys
import time
from pathlib import Path
from subprocess import CalledProcessError

from _setup import ROOT
from platforms import arm64, napari_versions, wheels, wine
from platforms.workshop import Workshop

CHECKS = {
    "wheels": wheels.check,
    "oldest": napari_versions.check_oldest,
    "arm64": arm64.check,
    "installs": napari_versions.check_installs,
    "wine": wine.check,
}
USUAL = ["wheels", "oldest", "arm64"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "checks", nargs="*", help=f"any of {', '.join(CHECKS)}; by default {', '.join(USUAL)}"
    )
    parser.add_argument(
        "--folder", type=Path, default=ROOT / ".venv-platforms", help="for all that is installed"
    )
    options = parser.parse_args()
    if unknown := [name for name in options.checks if name not in CHECKS]:
        parser.error(f"there is no check {unknown[0]!r}; choose from {', '.join(CHECKS)}")
    workshop, failed = Workshop(options.folder.resolve()), []
    for name in options.checks or USUAL:
        print(f"== {name}", flush=True)
        start = time.monotonic()
        try:
            CHECKS[name](workshop)
        except CalledProcessError as error:
            print(error, flush=True)
            failed.append(name)
        print(f"{name} took {time.monotonic() - start:.0f} s", flush=True)
    return f"Failed: {', '.join(failed)}" if failed else 0


if __name__ == "__main__":
    sys.exit(main())
