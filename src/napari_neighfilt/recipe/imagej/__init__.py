"""Translates ImageJ macros into recipes. A macro is only read; nothing in it is executed.

`statements` parses the text, and `flow` puts the statements in the order in which they run.
`values` and `variables` evaluate constant expressions. `translation` goes through the statements.
`commands`, `binary` and `plugins` turn a filter into steps; `effects` lists the other calls, and
`passing` follows them. `windows` holds the open images, and `chain` finds the one whose filters
are the recipe.
"""

from .report import MacroLine, Report
from .translation import MAX_LENGTH, translate, translate_file

__all__ = ["MAX_LENGTH", "MacroLine", "Report", "translate", "translate_file"]
