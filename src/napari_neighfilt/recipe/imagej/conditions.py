"""Works out an ``if`` or a counting ``for`` whose variables are known."""

import math
import operator
from collections.abc import Sequence

from .report import Refusal
from .statements import Token, closing_bracket, split_at
from .values import Values, number_in, value_of

_COMPARISONS = {"==": operator.eq, "!=": operator.ne, "<=": operator.le, ">=": operator.ge}
_COMPARISONS |= {"<": operator.lt, ">": operator.gt}
_MOST_TOKENS = 100


def truth_of(tokens: Sequence[Token], variables: Values) -> bool | None:
    """Whether the condition holds, or None if that is not known without running the macro."""
    if not 0 < len(tokens) <= _MOST_TOKENS:
        return None
    if _is_bracketed(tokens):
        return truth_of(tokens[1:-1], variables)
    either, both = split_at(tokens, "||"), split_at(tokens, "&&")
    if either[1:] and both[1:]:
        return None  # ImageJ does not rank the two as other languages do
    for parts, decisive in ((either, True), (both, False)):
        if parts[1:]:
            truths = [truth_of(part, variables) for part in parts]
            return decisive if decisive in truths else None if None in truths else not decisive
    if tokens[0].text == "!" and (len(tokens) == 2 or _is_bracketed(tokens[1:])):
        truth = truth_of(tokens[1:], variables)
        return None if truth is None else not truth
    try:
        return _compared(tokens, variables)
    except Refusal:
        return None


def rounds_of(header: Sequence[Token], variables: Values) -> int | None:
    """How often a loop such as ``for (i = 0; i < n; i++)`` runs, or None if that is not known."""
    parts = split_at(header[2:-1], ";")
    match [[token.text for token in part] for part in parts]:
        case [[counter, "=", *_], [tested, "<" | "<=" as sign, *rest], [raised, "++"]] if (
            counter == tested == raised and counter not in rest
        ):
            try:
                first, limit = (value_of(part[2:], variables) for part in parts[:2])
            except Refusal:
                return None
            if isinstance(first, float) and isinstance(limit, float):
                span = min(max(limit - first, -1), 1e9)
                return max(math.ceil(span) if sign == "<" else math.floor(span) + 1, 0)
    return None


def _is_bracketed(tokens: Sequence[Token]) -> bool:
    return bool(tokens) and tokens[0].text == "(" and closing_bracket(tokens, 0) == len(tokens) - 1


def _compared(tokens: Sequence[Token], variables: Values) -> bool | None:
    for sign, compare in _COMPARISONS.items():
        if len(sides := split_at(tokens, sign)) != 2:
            continue
        left, right = (value_of(side, variables) for side in sides)
        if isinstance(left, str) and isinstance(right, str):
            return bool(compare(left.lower(), right.lower()))  # ImageJ ignores the case
        first, second = (number_in(v) if isinstance(v, str) else v for v in (left, right))
        return None if first is None or second is None else bool(compare(first, second))
    value = value_of(tokens, variables)
    return None if isinstance(value, str) else value != 0
