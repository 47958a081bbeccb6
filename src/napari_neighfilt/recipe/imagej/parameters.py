"""Reads the ``#@`` lines that declare a script's parameters, and the text of an answer."""

import re

from .report import YES_OR_NO, Answer, MacroLine, Question
from .values import number_in

_QUOTED = r""""[^"]*"|'[^']*'"""
_SETTINGS = rf"""\((?:{_QUOTED}|[^()"'])*+\)"""
_PARAMETER = re.compile(
    rf"[\s\ufeff]*(?:#|//)\s*@\s*([\w.]+)\s*({_SETTINGS})?\s*(\w+)\s*({_SETTINGS})?"
)
_SETTING = re.compile(rf"""(\w+)\s*=\s*({_QUOTED}|\{{(?:{_QUOTED}|[^}}"'])*+\}}|[^,)]*)""")
_PARAMETER_TYPES = {"string", "boolean", "int", "integer", "long", "short", "byte", "float"}
_PARAMETER_TYPES |= {"double", "number", "bigdecimal", "biginteger"}
_LONGEST_PARAMETER = 2000  # characters of a #@ line


def answer_in(text: str) -> Answer:
    """Text as the number or the truth value that it spells, if it does."""
    if text.strip().lower() in YES_OR_NO:
        return float(YES_OR_NO.index(text.strip().lower()))
    number = number_in(text)
    return text if number is None else number


def script_parameters(text: str) -> list[Question]:
    """The numbers and texts that lines such as ``#@ Integer (value=2) radius`` declare."""
    questions = []
    for number, line in enumerate(text.split("\n"), 1):
        found = _PARAMETER.match(line[:_LONGEST_PARAMETER]) if "@" in line else None
        kind = found[1].rpartition(".")[2].lower() if found else ""
        if not found or kind not in _PARAMETER_TYPES:
            continue
        settings = dict(_SETTING.findall(found[2] or found[4] or ""))
        choices = tuple(each[1:-1] for each in re.findall(_QUOTED, settings.get("choices", "")))
        stated = settings.get("value", choices[0] if choices else None)
        default: Answer | None = stated and stated.strip().strip("\"'")
        if isinstance(default, str) and kind != "string":
            default = answer_in(default)
        label = settings.get("label", "").strip("\"'")
        choices = YES_OR_NO if kind == "boolean" else choices
        where = MacroLine(number, f"#@ {found[1]} {found[3]}")
        questions.append(Question(found[3], where, label, default, choices))
    return questions
