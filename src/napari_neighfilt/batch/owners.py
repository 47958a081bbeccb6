"""Whose drafts a folder holds, and whether that run has ended.

A lock cannot tell: on many network file systems it holds on one computer only.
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
    """Write into the new `file` which process this is."""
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
    """The same for processes that see each other. On Linux, a container has numbers of its own."""
    facts = [socket.gethostname()]
    with suppress(OSError):
        facts.append(Path("/etc/machine-id").read_bytes().hex())
    with suppress(OSError):
        facts.append(os.readlink("/proc/self/ns/pid"))
    return hashlib.sha256(os.fsencode(" ".join(facts))).hexdigest()[:16]
