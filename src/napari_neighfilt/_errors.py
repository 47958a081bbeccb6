"""Turns exceptions into messages for the user."""

import errno
import re

_DISK_FULL = "there is no room left on the disk"
_BY_ERRNO = {
    errno.ENOSPC: _DISK_FULL,
    errno.EDQUOT: "your share of the disk is used up",
    errno.EFBIG: "the file is larger than this disk allows",
    errno.EROFS: "the disk is read-only",
}
# Error codes: sharing violation, lock violation, memory-mapped file.
_WINDOWS_IN_USE = (32, 33, 1224)
_WINDOWS_DENIED = 5  # "access denied", which Windows also reports when replacing an open file


def explain(error: BaseException) -> str:
    """A one-line message.

    Exception types that we do not raise ourselves get their name in front.
    """
    if isinstance(error, MemoryError):
        return "There is not enough memory for this."
    if isinstance(error, OSError) and (cause := _system_cause(error)):
        return cause
    if isinstance(error, ValueError | TypeError | OSError) and str(error):
        return str(error)
    return f"{type(error).__name__}: {error}"


def _system_cause(error: OSError) -> str:
    if error.errno in _BY_ERRNO:
        return _BY_ERRNO[error.errno]
    if re.fullmatch(r"\d+ requested and \d+ written", str(error)):  # how NumPy reports a full disk
        return _DISK_FULL
    path = error.filename2 or error.filename  # for a rename, filename2 is the destination
    if not path:
        return ""
    code = getattr(error, "winerror", None)
    if code in _WINDOWS_IN_USE:
        return f"{path} is open in another program; close it there and try again"
    if code == _WINDOWS_DENIED:
        return f"{path} is open in another program, or you may not change it"
    if isinstance(error, FileNotFoundError):
        return f"{error.filename} does not exist"
    return f"{path}: {error.strerror}" if error.strerror else ""


def escape_tags(text: str) -> str:
    """`text` with U+2060 inserted in each HTML tag, so that Qt shows the tags literally."""
    return re.sub(r"(<|&(?=lt;))(?=\s*[A-Za-z/!?])", "\\1\u2060", text)
