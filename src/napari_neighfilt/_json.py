"""Checking JSON values that were read from a file."""

import reprlib
from typing import Any


def of_type(kind: Any, value: object) -> Any:
    """`value`, or a ValueError if it is not of this JSON type."""
    if not isinstance(value, kind) or (isinstance(value, bool) and kind is not bool):
        raise ValueError(f"{reprlib.repr(value)} is of the wrong type")
    return value
