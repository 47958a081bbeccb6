"""Evaluates a macro's constant expressions: numbers, strings, arithmetic and known variables."""

import math
import operator
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from .report import Refusal
from .statements import Token

Values = Mapping[str, Any]  # variables by name; a value that is no float or str is unknown

LONGEST_TEXT = 10_000  # characters in a concatenated string, or in a variable
_NUMBER = re.compile(r"\s*([-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)[dDfF]?\s*")
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r"}
_CONSTANTS = {"true": 1.0, "false": 0.0, "PI": math.pi}
_PRODUCTS = {"*": operator.mul, "/": operator.truediv, "%": math.fmod}


def number_in(text: str) -> float | None:
    """The finite number that ImageJ reads in `text`, if any."""
    found = _NUMBER.fullmatch(text)
    return float(found[1]) if found and math.isfinite(float(found[1])) else None


def _fixed(number: float, decimals: float) -> str:
    """ImageJ's d2s, which rounds halves to even unless there are no decimals."""
    if not 0 <= decimals < 10:
        raise ValueError("exponential notation")
    if decimals < 1:
        return str(int(math.copysign(math.floor(abs(number) + 0.5), number)))
    return f"{number:.{int(decimals)}f}"


def as_text(number: float) -> str:
    """A number as ImageJ writes it in a string: 4 decimals, or 4 significant digits if small."""
    if number == int(number):
        return str(int(number))
    digits_before_point = math.ceil(math.log10(abs(number)))
    if not -4 <= digits_before_point <= 9:
        return f"{number:.4E}"
    text = _fixed(number, min(max(4, 4 - digits_before_point), 9 - digits_before_point))
    return text.rstrip("0").rstrip(".") if "." in text else text


def _to_string(value: float | str, decimals: float | None = None) -> str:
    if isinstance(value, str):
        return value
    return as_text(value) if decimals is None else _fixed(value, decimals)


_TEXT_FUNCTIONS: dict[str, Callable[..., str]] = {"d2s": _fixed, "toString": _to_string}
_NUMBER_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "abs": abs,
    "floor": math.floor,
    "round": lambda number: math.floor(number + 0.5),
    "sqrt": math.sqrt,
    "pow": math.pow,
    "minOf": min,
    "maxOf": max,
    "parseFloat": float,
    "parseInt": lambda text: math.floor(float(text) + 0.5),
}


def value_of(tokens: Sequence[Token], variables: Values) -> float | str:
    """The expression's value. Raises `Refusal` if it cannot be known without running the macro."""
    reader = _Reader(tokens, variables)
    try:
        value = reader.value()
        reader.take("")
    except Refusal:
        raise
    except (ArithmeticError, RecursionError, TypeError, ValueError):
        raise Refusal("its settings hold a calculation that cannot be worked out") from None
    return value


class _Reader:
    """A recursive-descent evaluator of one expression."""

    def __init__(self, tokens: Sequence[Token], variables: Values) -> None:
        self._tokens, self._variables, self._at = tokens, variables, 0

    def _peek(self, ahead: int = 0) -> str:
        index = self._at + ahead
        return self._tokens[index].text if index < len(self._tokens) else ""

    def take(self, expected: str | None = None) -> str:
        text = self._peek()
        if expected is not None and text != expected:
            raise ValueError(f"expected {expected}")
        self._at += 1
        return text

    def _is_text(self, ahead: int = 0) -> bool:
        word = self._peek(ahead)
        is_variable = isinstance(self._variables.get(word), str)
        return word.startswith(('"', "'")) or word in _TEXT_FUNCTIONS or is_variable

    def value(self) -> float | str:
        if not self._is_text():
            return self._sum()
        text = self._text()
        while self._peek() == "+":
            self.take()
            # ImageJ adds neighbouring numbers first: "a" + 1 + 2 is "a3".
            text += self._text() if self._is_text() else as_text(self._sum())
            if len(text) > LONGEST_TEXT:
                raise ValueError("too long")
        return text

    def _text(self) -> str:
        word = self.take()
        if word in _TEXT_FUNCTIONS:
            return _TEXT_FUNCTIONS[word](*self._arguments())
        if word in self._variables:
            return str(self._variables[word])
        return re.sub(r"\\(.)", lambda found: _ESCAPES.get(found[1], found[1]), word[1:-1])

    def _sum(self) -> float:
        total = self._product()
        while self._peek() == "-" or (self._peek() == "+" and not self._is_text(1)):
            total += self._product() if self.take() == "+" else -self._product()
        if not math.isfinite(total):
            raise ValueError("not finite")
        return total

    def _product(self) -> float:
        product = self._factor()
        while self._peek() in _PRODUCTS:
            product = _PRODUCTS[self.take()](product, self._factor())
        return product

    def _factor(self) -> float:
        word = self.take()
        if word == "-":
            return -self._factor()
        if word == "(":
            inside = self._sum()
            self.take(")")
            return inside
        if function := _NUMBER_FUNCTIONS.get(word.removeprefix("Math.")):
            return float(function(*self._arguments()))
        value = _CONSTANTS.get(word, self._variables.get(word))
        if isinstance(value, float):
            return value
        if word[:1].isalpha() and not isinstance(value, str):
            raise not_known(word)
        return float(word)

    def _arguments(self) -> list[float | str]:
        self.take("(")
        arguments = [self.value()]
        while self._peek() == ",":
            self.take()
            arguments.append(self.value())
        self.take(")")
        return arguments


class NotKnown(Refusal):
    """A line needs a value that only running the macro would give."""


def not_known(name: str) -> NotKnown:
    name = name.partition(" (asked in")[0]
    return NotKnown(
        f"the value of {name[:40]} is not known without running the macro; set it to a plain number"
    )
