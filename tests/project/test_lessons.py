"""The lessons of docs/stencils.md run, and the checks that they contain hold."""

import os
import re
import subprocess
import sys
from pathlib import Path

from napari_neighfilt.compute import simd

PAGE = Path(__file__).parents[2] / "docs" / "stencils.md"


def test_the_lessons_run_and_their_code_can_be_shown(tmp_path):
    """In a process of their own, since they declare filters."""
    lessons = re.findall(r"```python\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)
    assert sum("assert" in lesson for lesson in lessons) >= 5
    script = tmp_path / "lessons.py"
    script.write_text("\n\n".join(lessons), "utf-8")
    for form, sign in (("llvm", "define i64 @stencil"), ("assembly", "stencil:")):
        environment = os.environ | {"NEIGHFILT_SHOW_CODE": form}
        done = subprocess.run(
            [sys.executable, script], env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr[-2000:]
        assert sign in done.stderr


def test_every_operation_of_the_language_is_listed():
    table = PAGE.read_text("utf-8").partition("## The operations")[2]
    not_for_stencils = {"Compiled", "Operand", "compile_function", "fingerprint", "spin"}
    assert set(simd.__all__) - set(re.findall(r"\w+", table)) == not_for_stencils
