"""Getting the compiled code for a stencil, now or, for a preview, in the background."""

import threading
import time
from contextlib import suppress

from ..compute.runtime import driver
from ..compute.runtime.stencil import Stencil
from ..compute.simd import Compiled
from .control import Monitor

_DELAY_SECONDS = 0.5  # before compiling in the background, so that a moving slider compiles nothing
_latest_request: list[tuple[Stencil, driver.Storages] | None] = [None]


def program_for(stencil: Stencil, storages: driver.Storages, monitor: Monitor) -> Compiled | None:
    """The code, or None if the caller avoids compiling and should use the stencil's substitute."""
    avoid_compiling = monitor.avoid_compiling and stencil.substitute is not None
    program = driver.program(stencil, storages, monitor.preparing, if_ready=avoid_compiling)
    if program is not None:
        stencil.programs[storages] = program
    elif _latest_request[0] != (stencil, storages):
        _latest_request[0] = request = (stencil, storages)
        threading.Thread(target=_compile_later, args=[request], daemon=True).start()
    return program


def _compile_later(request: tuple[Stencil, driver.Storages]) -> None:
    time.sleep(_DELAY_SECONDS)
    if _latest_request[0] is request and threading.main_thread().is_alive():
        with suppress(Exception):  # a call that needs this code compiles it, and reports failure
            driver.program(*request)
