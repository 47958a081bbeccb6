"""Check style, types, the napari manifest, the manual, and the sdist and wheel (left in dist/)."""

import shutil
import sys

from _setup import ROOT, activated, prepare_linux, run, test_environment

CHECKS = [
    "ruff check .",
    "ruff format --check .",
    "mypy",
    "npe2 validate --imports napari-neighfilt",
    "mkdocs build --strict",
    "pyproject-build",
    "twine check --strict dist/*",
]


def main():
    prepare_linux()
    scripts = test_environment()
    shutil.rmtree(ROOT / "dist", ignore_errors=True)
    failed = []
    for check in CHECKS:
        print(f"== {check}", flush=True)
        program, *arguments = check.split()
        if run(scripts / program, *arguments, cwd=ROOT, env=activated(scripts)):
            failed.append(check)
    return f"Failed: {'; '.join(failed)}" if failed else 0


if __name__ == "__main__":
    sys.exit(main())
