"""HTTP requests through fsspec. Import this only once `import_http` has succeeded.

Only the status 404 means that a file is absent. Any other failure is retried, and then raised as
`RequestFailed`. The libraries' own messages may quote the address with its secrets, so none of
them is passed on.
"""

import asyncio
import errno
import os
import re
import socket
import ssl
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import lru_cache
from http.client import responses
from threading import Event
from typing import Any, TypeVar
from urllib.parse import quote

import aiohttp
import fsspec.asyn
from fsspec.implementations.http import HTTPFileSystem

from ..engine.control import Cancelled, current_monitor
from .addresses import Address

PAUSES = (0.5, 1.0, 2.0, 4.0)  # seconds before each retry
LONGEST_PAUSE = 60.0  # even if the server asks for more
SILENCE_SECONDS = 30.0  # after which a request has timed out
_RETRIED_4XX = (403, 408, 429)  # some servers throttle with 403

T = TypeVar("T")
_abandoned: ContextVar[Event | None] = ContextVar("abandoned", default=None)


class RequestFailed(OSError):
    """A server did not deliver a file, nor say that it has none."""

    def __init__(self, *args: Any) -> None:
        super().__init__(errno.EIO, args[-1])  # unpickling passes both

    def __str__(self) -> str:
        return str(self.strerror)


@dataclass
class Reply:
    body: bytes = b""
    span: range | None = None  # None for the whole file, which a server may send despite a range
    size: int | None = None  # of the whole file, if the server says so
    version: str = ""  # its ETag, or else its date
    has_length: bool = False  # without one, a body that was cut short looks complete


class _Failure(Exception):
    def __init__(self, cause: str, may_pass: bool = True, pause: float = 0.0) -> None:
        self.cause, self.may_pass, self.pause = cause, may_pass, pause


class _Enough(Exception):
    """Ends a reply of which no more is wanted."""


async def fetch(
    address: Address, key: str, part: slice = slice(None), peek: bool = False
) -> Reply | None:
    """The file `key` below `address`, or None if it is absent. It may be awaited in any loop.

    `part` has no step, and no stop if it starts from the end. With `peek`, no more than `part.stop`
    bytes are taken even from a server that ignores ranges.
    """
    _check_wanted()
    system = _file_system(address.login, address.query, os.getpid())
    request = _with_retries(system, f"{address.url}/{quote(key)}", key, part, peek)
    future = asyncio.wrap_future(asyncio.run_coroutine_threadsafe(request, system.loop))
    try:
        while not future.done():
            await asyncio.wait([future], timeout=0.1)
            _check_wanted()
        return future.result()
    finally:
        if not future.cancel():
            future.exception()  # or asyncio would log it as overlooked


def wait_for(function: Callable[..., Awaitable[T]], *arguments: Any) -> T:
    """Run a coroutine that fetches, from an ordinary thread."""
    with requests_together():
        result: T = fsspec.asyn.sync(fsspec.asyn.get_loop(), function, *arguments)
    return result


@contextmanager
def requests_together() -> Iterator[None]:
    """Requests that start in this block end with it. Zarr would go on with all after one fails."""
    token = _abandoned.set(ended := Event())
    try:
        yield
    finally:
        ended.set()
        _abandoned.reset(token)


def _check_wanted() -> None:
    current_monitor().check()
    if (ended := _abandoned.get()) is not None and ended.is_set():
        raise Cancelled


class _FileSystem(HTTPFileSystem):
    """Adds the secrets at the last moment, since fsspec logs the addresses that it is given."""

    cachable = False
    login: tuple[str, str] | None = None
    query = ""

    def encode_url(self, url: str) -> Any:
        full = super().encode_url(f"{url}?{self.query}" if self.query else url)
        if self.login is None:
            return full
        # aiohttp sends a login as Latin-1, while servers expect UTF-8.
        user, password = (text.encode(errors="replace").decode("latin-1") for text in self.login)
        return full.with_user(user).with_password(password)


@lru_cache(maxsize=16)
def _file_system(login: tuple[str, str] | None, query: str, process: int) -> _FileSystem:
    """A pool of connections, which a forked `process` must not share. Proxies are honoured."""
    system = _FileSystem(encoded=True, client_kwargs={"trust_env": True})
    system.login, system.query = login, query
    return system


async def _with_retries(
    system: _FileSystem, url: str, key: str, part: slice, peek: bool
) -> Reply | None:
    tries = 0
    while True:
        tries += 1
        try:
            reply = await _request(system, url, part, peek)
            has_doubt = reply is not None and not (reply.has_length or peek)
            if has_doubt and reply != await _request(system, url, part, peek):
                raise _Failure("the reply was cut short")
            return reply
        except MemoryError:
            raise
        except Exception as error:
            failure = _as_failure(error)
        if tries > len(PAUSES) or not failure.may_pass:
            times = f" {tries} times" if tries > 1 else ""
            raise RequestFailed(f"the request for {key} failed{times}: {failure.cause}")
        await asyncio.sleep(min(max(PAUSES[tries - 1], failure.pause), LONGEST_PAUSE))


async def _request(system: _FileSystem, url: str, part: slice, peek: bool) -> Reply | None:
    reply, headers = Reply(), {"Accept-Encoding": "identity"}
    if part.start is not None:
        last = "" if part.stop is None else part.stop - 1
        headers["Range"] = f"bytes={part.start}" + ("" if part.start < 0 else f"-{last}")

    async def inspect(response: aiohttp.ClientResponse) -> None:
        try:
            _note_headers(response, part, reply)
            if peek and (reply.size or 0) > part.stop and reply.span is None:
                reply.body = await response.content.readexactly(part.stop)
                raise _Enough
        except BaseException:
            response.close()
            raise

    timeout = aiohttp.ClientTimeout(sock_connect=SILENCE_SECONDS, sock_read=SILENCE_SECONDS)
    try:
        reply.body = await system._cat_file(
            url, headers=headers, timeout=timeout, raise_for_status=inspect
        )
    except _Enough:
        return reply
    except FileNotFoundError as error:
        if error.args == (url,):  # as fsspec raises it for a 404
            return None
        raise
    if not reply.body:  # Zarr would take it for an absent shard
        raise _Failure("the reply was empty")
    if reply.span is not None and len(reply.body) != len(reply.span):
        raise _Failure("the reply was cut short")
    return reply


def _note_headers(response: aiohttp.ClientResponse, part: slice, reply: Reply) -> None:
    """Fill in all of `reply` but its body."""
    status, headers = response.status, response.headers
    if status == 404:
        return
    if status not in (200, 206):
        cause = f"the server answered {status} {responses.get(status, '')}".strip()
        asked = headers.get("Retry-After", "")
        may_pass = not 400 <= status < 500 or status in _RETRIED_4XX
        raise _Failure(cause, may_pass, float(asked) if asked.isdecimal() else 0)
    reply.version = headers.get("ETag") or headers.get("Last-Modified", "")
    is_chunked = "chunked" in headers.get("Transfer-Encoding", "").lower()
    reply.has_length = status == 206 or is_chunked or response.content_length is not None
    if status == 200:
        reply.size = None if "Content-Encoding" in headers else response.content_length
        return
    if found := re.fullmatch(r"bytes (\d+)-(\d+)/(\d+|\*)", headers.get("Content-Range", "")):
        reply.span = range(int(found[1]), int(found[2]) + 1)
        reply.size = None if found[3] == "*" else int(found[3])
        if reply.span == range(reply.size or reply.span.stop)[part]:
            return
    raise _Failure("the server sent another part of the file than was asked for")


def _as_failure(error: Exception) -> _Failure:
    if isinstance(error, _Failure):
        return error
    if isinstance(error, TimeoutError):
        return _Failure(f"the server was silent for {SILENCE_SECONDS:g} s")
    if isinstance(error, ssl.CertificateError):
        return _Failure("the server's certificate is not trusted", may_pass=False)
    if isinstance(error, aiohttp.ClientSSLError):
        return _Failure("no secure connection could be made")
    if isinstance(error, aiohttp.ClientProxyConnectionError):
        return _Failure("the proxy cannot be reached")
    if isinstance(error, aiohttp.ClientConnectorError):
        is_unknown = isinstance(error.os_error, socket.gaierror)
        return _Failure(f"the server {'was not found' if is_unknown else 'cannot be reached'}")
    if isinstance(error, aiohttp.ClientPayloadError | asyncio.IncompleteReadError):
        return _Failure("the reply was cut short")
    if isinstance(error, aiohttp.ClientConnectionError | ConnectionError):
        return _Failure("the connection was lost")
    if isinstance(error, aiohttp.TooManyRedirects):
        return _Failure("the server redirects without end", may_pass=False)
    if isinstance(error, aiohttp.ClientResponseError):
        return _Failure("the reply was not understood")
    return _Failure(type(error).__name__, may_pass=not isinstance(error, ValueError))
