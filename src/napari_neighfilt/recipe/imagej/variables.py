"""What a macro's variables hold, as far as that is certain without running it."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from . import effects
from .report import Refusal
from .statements import Statement, Token, arguments_of, split_at_commas
from .target import MacroImage
from .values import LONGEST_TEXT, value_of

_ASSIGNING = ("=", "+=", "-=", "*=", "/=", "++", "--")


class Variables(dict[str, Any]):
    """Values by name: a number, a string, the image whose title or ID it is, or None if unknown."""

    def __init__(self, statements: Sequence[Statement]) -> None:
        super().__init__()
        self._never_certain = _globals_set_in_functions(statements)

    def value(
        self, tokens: Sequence[Token], current: MacroImage
    ) -> float | str | MacroImage | None:
        """An expression's value, or None."""
        words = [token.text for token in tokens]
        if words[:1] in (["getTitle"], ["getImageID"]) and words[1:] in ([], ["(", ")"]):
            return current
        if len(words) == 1 and words[0] in self:
            return self[words[0]]
        try:
            return value_of(tokens, self)
        except Refusal:
            return None

    def follow(self, statement: Statement, current: MacroImage, is_certain: bool) -> None:
        """Record the statement's assignments, as unknown unless it `is_certain` to run."""
        tokens = statement.tokens
        if statement.is_deferred:
            return  # its variables are local, or else in `_never_certain`
        for part in split_at_commas(tokens[1:]) if tokens[0].text == "var" else [tokens]:
            names, value = assigned(part) or _output_arguments(part), None
            if is_certain and names and names == [part[0].text]:
                value = self.value(_new_value(part), current)
            if isinstance(value, str) and len(value) > LONGEST_TEXT:
                value = None
            for name in names:
                self[name] = None if name in self._never_certain else value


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
    """The variables that a call such as ``getDimensions(width, ...)`` or ``f(&x)`` may set."""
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


def _globals_set_in_functions(statements: Sequence[Statement]) -> set[str]:
    """The global variables that functions assign to. In ImageJ, only ``var`` makes a global."""
    declared: set[str] = set()
    inside: set[str] = set()
    for tokens, _, blocks, _ in statements:
        if any(block.keyword == "function" for block in blocks):
            inside.update(assigned(tokens), _output_arguments(tokens))
        elif tokens[0].text == "var":
            declared.update(token.text for token in tokens)
    return declared & inside
