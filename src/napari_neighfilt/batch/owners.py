"""Which process owns a folder of drafts, and whether it has ended.

A file lock cannot tell us: on many network file systems it is seen by one computer only.
"""

import hashlib
import json
import os
import socket
from contextlib import suppress
from pathlib import Path

import psutil

_VERSION = 1


def claim(file: Path) -> None:
    """Create `file`, and record in it this computer and process."""
    with open(file, "x", encoding="ascii") as stream:
        json.dump({"version": _VERSION, "computer": _computer(), "process": os.getpid()}, stream)


def has_ended(file: Path) -> bool:
    """Whether the process that claimed `file` is surely gone. Only its own computer can know."""
    try:
        owner = json.loads(file.read_bytes())
        if (owner["version"], owner["computer"]) != (_VERSION, _computer()):
            return False
        return bool(psutil.Process(owner["process"]).status() == psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return True
    except (OSError, ValueError, LookupError, TypeError, OverflowError, psutil.Error):
        return False


def _computer() -> str:
    """An ID for the space in which process IDs are valid: this computer, or this container."""
    facts = [socket.gethostname()]
    with suppress(OSError):
        facts.append(Path("/etc/machine-id").read_bytes().hex())
    with suppress(OSError):
        facts.append(os.readlink("/proc/self/ns/pid"))
    return hashlib.sha256(os.fsencode(" ".join(facts))).hexdigest()[:16]
