"""A blank stands for text that is not known. Each is a private-use character of its own."""

import itertools
import re

_FIRST_BLANK, _BLANK_COUNT = 0xF0000, 0x20000
BLANK = re.compile("[\U000f0000-\U0010ffff]")
_blanks = itertools.count()


def new_blank() -> str:
    return chr(_FIRST_BLANK + next(_blanks) % _BLANK_COUNT)
