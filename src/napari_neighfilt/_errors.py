"""Errors in words for the user."""

import errno
import re

_DISK_FULL = "there is no room left on the disk"
_BY_ERRNO = {
    errno.ENOSPC: _DISK_FULL,
    errno.EDQUOT: "your share of the disk is used up",
    errno.EFBIG: "the file is larger than this disk allows",
    errno.EROFS: "the disk is read-only",
}
_WINDOWS_IN_USE = (32, 33, 1224)  # shared, locked, mapped
_WINDOWS_DENIED = 5  # which is also its answer to replacing a file that is open


def explain(error: BaseException) -> str:
    """An error in one line. Ours name their cause; any other needs its type to make sense."""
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
    if re.fullmatch(r"\d+ requested and \d+ written", str(error)):  # NumPy's words for it
        return _DISK_FULL
    path = error.filename2 or error.filename  # of a move, where it was to go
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
