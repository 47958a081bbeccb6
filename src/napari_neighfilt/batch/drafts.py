"""A finished result that waits to be moved into place."""

from dataclasses import dataclass
from pathlib import Path

from ..files.receipts import DAMAGED_DRAFT, Receipt
from .checksums import Check, is_as_written


@dataclass(frozen=True)
class Draft:
    path: Path
    receipt: Receipt
    check: Check | None = None  # as in its record; a PNG and a saved layer have none
    notes: tuple[str, ...] = ()
    figures: tuple[str, ...] = ()

    def confirm(self, path: Path | None = None) -> None:
        """Refuse the draft, which may have been moved to `path`, unless it is as it was written."""
        if not is_as_written(path or self.path, self.check, self.receipt):
            raise ValueError(DAMAGED_DRAFT)
