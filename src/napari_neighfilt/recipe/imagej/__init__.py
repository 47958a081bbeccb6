"""ImageJ macros as recipes. A macro is only read; nothing in it is executed.

`statements` cuts the text up, `values` works out what is plain in it, and `translation` goes
through it line by line. `commands`, `binary` and `plugins` turn one command into steps.
"""

from .report import MacroLine, Report
from .translation import MAX_LENGTH, translate, translate_file

__all__ = ["MAX_LENGTH", "MacroLine", "Report", "translate", "translate_file"]
