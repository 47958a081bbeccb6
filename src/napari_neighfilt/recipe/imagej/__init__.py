"""Translates ImageJ macros into recipes. A macro is only read; nothing in it is executed.

`translation` is the way in, and `proposal` finds the pre-processing lines of a whole macro.

Reading: `statements` parses the text, and `flow` puts the statements in the order in which they
run. `values`, `conditions` and `variables` evaluate what is constant, and `questions` answers what
the macro asks for, also by its `parameters`. `translator` goes through the statements.

Lines that change pixels: `commands`, `binary`, `plugins`, `intensity`, `thresholds` and
`projection` give each command's steps, and `joining` those of lines that take several images.
`stepping` adds them to an image.

Other lines: `effects` lists them, and `passing` and `display` follow them. `windows` holds the
open `images`, and `chain` finds the one whose steps are the recipe.
"""

from .proposal import Proposal, propose
from .report import MacroLine, Question, Report
from .translation import MAX_LENGTH, translate, translate_file

__all__ = [
    "MAX_LENGTH",
    "MacroLine",
    "Proposal",
    "Question",
    "Report",
    "propose",
    "translate",
    "translate_file",
]
