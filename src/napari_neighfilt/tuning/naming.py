"""Looks up a filter's declaration by its name or its function."""

import reprlib

from ..filters import FILTERS
from ..filters.declaration import Filter
from ..filters.parameters import nearest


def find_filter(wanted: object) -> Filter:
    """The declaration of a filter, given its name or its function."""
    for declaration in FILTERS.values():
        if wanted is declaration.function or (
            isinstance(wanted, str) and wanted == declaration.name
        ):
            return declaration
    hint = nearest(wanted, FILTERS) or f"; the filters are {', '.join(FILTERS)}"
    kind = ValueError if isinstance(wanted, str) else TypeError
    raise kind(f"there is no filter {reprlib.repr(wanted)}{hint}")
