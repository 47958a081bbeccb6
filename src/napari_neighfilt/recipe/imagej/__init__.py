"""Translates ImageJ macros into recipes. A macro is only read; nothing in it is executed.

`statements` parses the text, `values` and `variables` evaluate its constant expressions, and
`translation` goes through it line by line. `commands`, `binary` and `plugins` turn one command into
steps. `effects` lists the calls that change no pixel, and `target` tracks the active image.
"""

from .report import MacroLine, Report
from .translation import MAX_LENGTH, translate, translate_file

__all__ = ["MAX_LENGTH", "MacroLine", "Report", "translate", "translate_file"]
