"""What a macro's variables hold, as far as that is certain without running it."""

import re
from collections import ChainMap
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from . import effects
from .blanks import new_blank
from .images import MacroImage
from .report import Refusal
from .statements import Statement, Token, arguments_of, split_at
from .values import LONGEST_TEXT, as_text, value_of
from .windows import Name, Windows

_ASSIGNING = ("=", "+=", "-=", "*=", "/=", "++", "--")


class Sketch(NamedTuple):
    """A value that is only partly known: text with a blank for each unknown part.

    That is enough to tell whether two titles are the same, and which options a command has.
    """

    text: str


class Variables:
    """The variables in scope. A function sees its callers', but sets only its own and globals."""

    def __init__(self, windows: Windows) -> None:
        # A number, a string, a `Sketch`, or the image whose ID it is.
        self.values: ChainMap[str, Any] = ChainMap()
        self._windows = windows
        self._globals: set[str] = set()  # in ImageJ, only ``var`` makes a global
        self._blanks: dict[str, str] = {}  # for each unknown expression
        self.set_at: dict[str, int] = {}  # the line that last set each variable
        self._counters: set[str] = set()  # the blanks of variables that a ``for`` sets

    def enter(self, arguments: dict[str, Any]) -> None:
        self.values.maps.insert(0, {})
        for name, value in arguments.items():
            self.set_local(name, value)

    def leave(self) -> None:
        del self.values.maps[0]

    def set_local(self, name: str, value: object) -> None:
        self.values[name] = Sketch(new_blank()) if value is None else value

    def set_global(self, name: str, value: object) -> None:
        self.values.maps[-1][name] = Sketch(new_blank()) if value is None else value

    def assign(self, name: str, value: float | str) -> None:
        self._scope(name)[name] = value

    def forget(self, names: Iterable[str]) -> None:
        for name in names:
            self._scope(name)[name] = Sketch(new_blank())

    def value(self, tokens: Sequence[Token]) -> float | str | Sketch | MacroImage:
        """An expression's value, as far as it is known."""
        if len(tokens) <= 3:
            word = "".join(token.text for token in tokens)
            if word in self.values:
                return self.values[word]
            if word.removesuffix("()") == "getImageID":
                return self._windows.current
            if word.removesuffix("()") == "getTitle":
                return Sketch(self._windows.current.titles[-1])
        try:
            return value_of(tokens, self.values)
        except Refusal:
            parts = split_at(tokens, "+")
        if len(parts) > 1:
            text = ""
            for part in parts:
                text += self.text(part)
                if len(text) > LONGEST_TEXT:
                    return Sketch(new_blank())
            return Sketch(text)
        # A function's parameter may stand for something else at each call.
        words = (self.values.get(token.text) for token in tokens)
        key = "".join(token.text for token in tokens) + "".join(
            word.text[-20:] for word in words if isinstance(word, Sketch)
        )
        return Sketch(self._blanks.setdefault(key, new_blank()))

    def text(self, tokens: Sequence[Token]) -> str:
        """An expression as text, with a blank for each part that is not known."""
        value = self.value(tokens)
        if isinstance(value, MacroImage):
            return new_blank()
        if isinstance(value, float):
            return as_text(value)
        return value.text if isinstance(value, Sketch) else value

    def image(self, tokens: Sequence[Token]) -> Name:
        """The image that an expression stands for. A path stands for its file's name."""
        if isinstance(value := self.value(tokens), MacroImage):
            return value
        if [token.text for token in tokens[:1]] == ["nImages"] and len(tokens) in (1, 3):
            return -1
        if isinstance(value, float):
            return int(value) - 1 if value >= 1 else new_blank()
        path = value.text if isinstance(value, Sketch) else value
        return re.split(r"[/\\]", path[-255:].rstrip("/\\"))[-1]

    def is_counter(self, tokens: Sequence[Token]) -> bool:
        """Whether the expression depends on the variable of a ``for`` loop."""
        return not self._counters.isdisjoint(self.text(tokens))

    def follow(self, statement: Statement, is_certain: bool) -> None:
        """Record the statement's assignments, as unknown unless it `is_certain` to run."""
        tokens, first = statement.tokens, statement.tokens[0].text
        if statement.is_deferred:
            return
        for part in split_at(tokens[1:], ",") if first == "var" else [tokens]:
            if first == "var" and part and len(self.values.maps) == 1:
                self._globals.add(part[0].text)
            names = assigned(part) or _output_arguments(part)
            self.set_at |= dict.fromkeys(names, statement.line.number)
            if names and names == [part[0].text] and part[1:] and part[1].text in _ASSIGNING:
                self._assign(part, is_certain)
            else:
                self.forget(names)
            if first == "for":
                self._counters.update(self.values[name].text for name in names)

    def _assign(self, tokens: Sequence[Token], is_certain: bool) -> None:
        name, sign = tokens[0].text, tokens[1].text
        scope = self._scope(name)
        if sign in ("++", "--"):  # these alone reach a caller's variable
            scope = next((each for each in self.values.maps if name in each), scope)
        value = self.value(_new_value(tokens))
        is_lost = sign != "=" and name not in scope
        if is_lost or (isinstance(value, str) and len(value) > LONGEST_TEXT):
            value = Sketch(new_blank())
        elif not is_certain:
            # The first value of a variable is the only one that a later line can find in it.
            if name in scope or isinstance(value, float):
                value = Sketch(new_blank())
            elif isinstance(value, str):
                value = Sketch(value)
        scope[name] = value

    def _scope(self, name: str) -> Any:
        is_global = name in self._globals and name not in self.values.maps[0]
        return self.values.maps[-1 if is_global else 0]


def assigned(tokens: Sequence[Token]) -> list[str]:
    """The variables to which a statement assigns."""
    names = []
    for before, after in pairwise(tokens):
        if after.text in _ASSIGNING and (before.kind == "word" or before.text == "]"):
            names.append(before.text)
        elif before.text in ("++", "--") and after.kind == "word":
            names.append(after.text)
    return names


def _output_arguments(tokens: Sequence[Token]) -> list[str]:
    """The variables that a call such as ``getDimensions(width, ...)`` may set."""
    if not tokens:
        return []
    name = tokens[0].text
    takes_results = effects.is_query(name) or name.endswith("caled")  # toScaled and toUnscaled
    parts = [[token.text for token in part] for part in arguments_of(tokens)]
    return [part[-1] for part in parts if (takes_results and len(part) == 1) or part[:1] == ["&"]]


def _new_value(tokens: Sequence[Token]) -> Sequence[Token]:
    """The expression that is assigned: for ``a *= b``, ``a * (b)``."""
    name, sign, *rest = tokens
    if sign.text == "=":
        return rest
    rest = rest or [Token("number", "1", 0, 0)]
    if sign.text[0] != "+":
        rest = [Token("sign", "(", 0, 0), *rest, Token("sign", ")", 0, 0)]
    return [name, sign._replace(text=sign.text[0]), *rest]
