"""A few of the random walks; walk/random_walk.py says how to run more, or to replay one."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Xvfb and xdotool")


@pytest.mark.long
@pytest.mark.parametrize(
    "options", ["--seeds 0-3", "--scene apply-in-3d keep-a-sweep inspect project-and-threshold"]
)
def test_walks_with_a_real_mouse_are_clean(options):
    if not (shutil.which("xdotool") and shutil.which("Xvfb")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Install Xvfb and xdotool.")
    script = Path(__file__).parent / "walk" / "random_walk.py"
    command = [sys.executable, script, *options.split()]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=900)
    assert ended.returncode == 0, ended.stdout + ended.stderr
    assert ": clean" in ended.stdout
