"""Errors that say which step they come from."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any


@contextmanager
def errors_naming_step(number: int, step: Mapping[str, Any]) -> Iterator[None]:
    """Prefix errors raised in the block with the step's number and filter."""
    try:
        yield
    except (TypeError, ValueError) as error:
        error.args = (f"step {number} ({step['filter']}): {error}",)
        raise
