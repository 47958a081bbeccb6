"""The lessons of docs/stencils.md run, and the checks that they contain hold."""

import os
import re
import subprocess
import sys
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs" / "stencils.md"


def test_the_lessons_run_and_their_code_can_be_shown(tmp_path):
    """In a process of their own, since they declare filters."""
    lessons = re.findall(r"```python\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)
    assert sum("assert" in lesson for lesson in lessons) >= 4
    script = tmp_path / "lessons.py"
    script.write_text("\n\n".join(lessons), "utf-8")
    for form, sign in (("llvm", "define i64 @stencil"), ("assembly", "stencil:")):
        environment = os.environ | {"NEIGHFILT_SHOW_CODE": form}
        done = subprocess.run(
            [sys.executable, script], env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr[-2000:]
        assert sign in done.stderr
