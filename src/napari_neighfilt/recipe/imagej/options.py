"""A command's option string, read by ImageJ's rules."""

import re
import reprlib
from collections.abc import Callable, Sequence
from functools import cached_property

from .blanks import BLANK
from .report import Refusal
from .values import as_text, not_known, number_in

_VALUE = r"\[([^\]]*)\]|'([^']*)'|([^ ]*)"
_NAME = re.compile(r"&?[^\W\d]\w*")
_WORD = re.compile(r"(?:\[[^\[\]]*\]|(?<==)'[^']*'|[^ \[']++|[^ ])++")


class OptionString:
    """The options of one ``run`` call. `notes` collects the translation's caveats for the user."""

    def __init__(self, text: str | None, look_up: Callable[[str], object]) -> None:
        """`text` is None if the call has no options, so that ImageJ would show the dialog.

        `look_up` gives the value of a variable.
        """
        self._shows_dialog = not text
        # Text copied from a web page or PDF may have no-break spaces.
        self._text = (text or "").replace("\xa0", " ")
        self._look_up = look_up
        self._asked = {"stack", "slice"}
        self.notes: list[str] = []
        self.searched = 0  # total characters scanned, so that the caller can limit the work

    @cached_property
    def _words(self) -> list[str]:
        self.searched += len(self._text)
        return _WORD.findall(self._text)

    def text(self, key: str) -> str | None:
        """What follows ``key=``, where no letter comes before the key."""
        self._asked.add(key)
        self.searched += len(self._text)
        found = re.search(rf"(?<![^\W\d_]){re.escape(key)}=(?:{_VALUE})", self._text)
        return None if found is None else found[found.lastindex or 0]

    def flag(self, key: str) -> bool:
        """Whether the option of a check box is present."""
        self._asked.add(key)
        return key in self._words

    def number(self, key: str, default: float | None = None) -> float:
        """A number, or the value of a variable named in its place. An int if it is whole.

        `default` is the dialog's value when ImageJ has just started.
        """
        text = self.text(key)
        if text is None:
            self._missing(key, default)
            return default or 0
        number = self._number_in(text)
        if number is None:
            raise Refusal(f"{key} is {reprlib.repr(text)}, which is no number")
        return int(number) if number.is_integer() else number

    def size(self, key: str, default: float | None = None) -> float:
        """A number that is not negative."""
        number = self.number(key, default)
        if number < 0:
            raise Refusal(f"{key} is negative")
        return number

    def choice(self, key: str, choices: Sequence[str], default: str | None = None) -> str:
        """One of the `choices` that can be translated."""
        text = self.text(key)
        if text is None:
            self._missing(key, default)
            return str(default)
        if text.startswith("&"):
            text = str(self._variable(text[1:]))
        if text not in choices:
            raise Refusal(
                f"{key} {reprlib.repr(text)} has no equal here (these have: {', '.join(choices)})"
            )
        return text

    def span(self, key: str) -> tuple[int, int | None] | None:
        """The first and last of a range such as ``2-5`` or ``3``. An unknown last is None."""
        text = self.text(key)
        if text is not None and text.startswith("&"):
            value = self._variable(text[1:])
            text = value if isinstance(value, str) else as_text(value)
        if text is None:
            return None
        first, dash, last = (part.strip() for part in text.partition("-"))
        if BLANK.search(first):
            raise not_known(key)
        start = self._number_in(first)
        stop = number_in(last) if dash else start
        is_open = BLANK.search(last) or _NAME.fullmatch(last)  # as in 1-nSlices
        if start is None or (stop is None and not is_open) or (stop or start) < start:
            raise Refusal(f"{key} is {reprlib.repr(text)}, which is no range such as 2 or 1-3")
        return max(int(start), 1), None if stop is None else max(int(stop), 1)

    def _number_in(self, text: str) -> float | None:
        number = number_in(text)
        if number is None and _NAME.fullmatch(text):
            value = self._variable(text.removeprefix("&"))
            return number_in(value) if isinstance(value, str) else value
        return number

    def _variable(self, name: str) -> float | str:
        value = self._look_up(name)
        if not isinstance(value, float | str):
            raise not_known(name)
        return value

    def _missing(self, key: str, default: object) -> None:
        if self._shows_dialog:
            raise Refusal("it has no settings, so ImageJ would ask for them")
        if default is None:
            raise Refusal(f"it has no {key}=")
        self.notes.append(
            f"ImageJ finds no {key}= here and uses the dialog's last value; this takes {default}, "
            "as after a fresh start"
        )

    def unread(self) -> list[str]:
        """The options that were never looked up."""
        return [word for word in self._words if word.partition("=")[0] not in self._asked]
