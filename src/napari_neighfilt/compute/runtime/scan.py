"""The compiled loop of a *scan*: one pass over pixels that lie side by side in memory.

It needs no tiles and no border, so it starts far sooner than a stencil. Threads claim pieces: the
caller's from the front, and its helpers from the back. So in a second scan each finds much of its
share in its own cache.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..simd import (
    Compiled,
    Exit,
    Pointer,
    Value,
    Var,
    compile_function,
    constant,
    minimum,
    spin,
    when,
    where,
    while_,
)
from .driver import HELPER_WAITS, LEADER_WAITS

# (start, stop, the thread's number, *arguments), run once to write the code for one piece
Body = Callable[..., None]

# The words of a job, which its threads share.
START, PIECE, PIECES, JOB_COUNTER, NUMBER, CLAIMED, FROM_FRONT, FROM_BACK, DONE = range(9)
JOB_WORDS = 9
ALONE = 0  # in place of a job's address: one thread does all, in one piece


def program(key: str, arguments: int, body: Body) -> Compiled:
    """The function (job, thread, stop, *arguments) -> whether all pieces are done.

    Thread 0 is the caller's. When no piece is left, threads wait briefly, as in `driver.program`.
    """
    function = compile_function(f"scan {key}", 3 + arguments, partial(_loop, body))
    assert function is not None
    return function


def _loop(body: Body, address: Value, thread: Value, end: Value, *arguments: Value) -> Value:
    job, is_shared, leading = Pointer.at(address, np.int64), address != ALONE, thread == 0
    start, stop, goes_on = Var(0), Var(end), Var(constant(True, bool))

    def claim() -> None:
        goes_on.value = job.add_atomically(CLAIMED, 1) < job[PIECES]
        taken = job.add_atomically(where(leading, FROM_FRONT, FROM_BACK), 1)
        start.value = job[START] + where(leading, taken, job[PIECES] - 1 - taken) * job[PIECE]
        stop.value = minimum(start.value + job[PIECE], end)

    with when(is_shared):
        with when(leading):
            job[NUMBER] = Pointer.at(job[JOB_COUNTER], np.int64).add_atomically(0, 1) + 1
        claim()
    with while_(lambda: goes_on.value):
        body(start.value, stop.value, thread, *arguments)
        goes_on.value = False
        with when(is_shared):
            job.add_atomically(DONE, 1)
            claim()
    is_done = Var(~is_shared)
    with when(is_shared), Exit() as waited:
        for _ in spin(where(leading, LEADER_WAITS, HELPER_WAITS)):
            is_done.value = job.load_atomically(DONE) == job[PIECES]
            latest = Pointer.at(job[JOB_COUNTER], np.int64).load_atomically(0)
            waited.leave_if(where(leading, is_done.value, latest != job[NUMBER]))
    return is_done.value.astype(np.int64)
