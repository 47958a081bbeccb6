"""Many small files on several processes.

Half of a small file's time is Python, which threads can only take turns at. So the command hands
such files to child processes, which get their work and answer through pipes. Programs that call
`batch.run` keep to threads, since they may not expect children.
"""

import os
import pickle
import subprocess
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, suppress
from contextvars import ContextVar
from queue import Empty, SimpleQueue
from typing import IO, Any

from ..engine.control import current_monitor, get_threads, using_threads
from ..files.parallel import Done, Threads, keep_freed_memory

allowed = ContextVar("processes_allowed", default=False)
ITEMS_PER_PROCESS = 50  # at least; fewer do not repay its start
_AHEAD = 3  # items that a child is given at once, so that it never waits for the next
_ENDED = object()  # in place of an answer
_READY = b"neighfilt is ready\n"  # a child's answers follow this


class Processes(Threads):
    """What the children leave undone, because they died or could not start, is done on threads."""

    def each(
        self,
        function: Callable[[Any], Any],
        items: Iterable[Any],
        done: Done,
        lost: Done | None = None,
    ) -> None:
        waiting = deque(items)
        count = min(get_threads(), len(waiting) // ITEMS_PER_PROCESS)
        if count > 1:
            _share_out(function, waiting, done, count)
        super().each(function, waiting, done)


def _share_out(function: Callable[[Any], Any], waiting: deque[Any], done: Done, count: int) -> None:
    answers: SimpleQueue[tuple[_Child, Any]] = SimpleQueue()
    with ExitStack() as stack:
        children = []
        with suppress(OSError):
            for _ in range(count):
                children.append(stack.enter_context(closing(_Child(answers))))
        for child in children:
            child.send((function, get_threads() // len(children)))
            child.take_from(waiting)
        while any(child.items for child in children):
            current_monitor().check()
            try:
                child, answer = answers.get(timeout=0.1)
            except Empty:
                continue
            if answer is _ENDED:
                waiting += child.items
                child.items.clear()
                continue
            item, (result, warned) = child.items.popleft(), answer
            child.take_from(waiting)
            for text in warned:
                warnings.warn(text, stacklevel=1)
            done(item, result)


class _Child:
    def __init__(self, answers: "SimpleQueue[tuple[_Child, Any]]") -> None:
        self.items: deque[Any] = deque()  # sent, and not yet answered
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,  # an error of its own is met again on the threads
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        )
        self._listener = threading.Thread(target=self._listen, args=[answers], daemon=True)
        self._listener.start()

    def _listen(self, answers: "SimpleQueue[tuple[_Child, Any]]") -> None:
        assert self._process.stdout
        try:
            for line in self._process.stdout:  # skip what Python or a library printed as it started
                if line.endswith(_READY):
                    break
            for answer in _received(self._process.stdout):
                answers.put((self, answer))
        finally:
            answers.put((self, _ENDED))

    def send(self, value: Any) -> None:
        assert self._process.stdin
        with suppress(OSError):  # it has died, which the listener tells
            _send(value, self._process.stdin)

    def take_from(self, waiting: deque[Any]) -> None:
        while waiting and len(self.items) < _AHEAD:
            self.items.append(waiting.popleft())
            self.send(self.items[-1])

    def close(self) -> None:
        """End it at once. It writes nothing but drafts."""
        with suppress(OSError), self._process:  # which closes the pipes, and waits
            self._process.kill()
            self._listener.join()


def _send(value: Any, pipe: IO[bytes]) -> None:
    pipe.write(pickle.dumps(value))
    pipe.flush()


def _received(pipe: IO[bytes]) -> Iterator[Any]:
    with suppress(EOFError, pickle.UnpicklingError):  # the other side has ended
        while True:
            yield pickle.load(pipe)


def serve() -> None:
    """A child's life. It ends with its parent, even in the middle of a file."""
    given: SimpleQueue[Any] = SimpleQueue()
    requests, answers = _take_pipes()
    answers.write(_READY)

    def listen() -> None:
        try:
            for value in _received(requests):
                given.put(value)
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    keep_freed_memory()
    function, threads = given.get()
    while True:
        with using_threads(threads), warnings.catch_warnings(record=True) as warned:
            result = function(given.get())
        _send((result, [str(each.message) for each in warned]), answers)


def _take_pipes() -> tuple[IO[bytes], IO[bytes]]:
    """The pipes from and to the parent. Standard input and output then lead nowhere.

    So nothing printed gets among the answers. And no thread waits on standard input, which makes
    Python abort as it exits, and on Windows can block the loading of a library for ever.
    """
    pipes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    with open(os.devnull, "r+b", buffering=0) as nowhere:
        os.dup2(nowhere.fileno(), 0)
        os.dup2(nowhere.fileno(), 1)
    return pipes
