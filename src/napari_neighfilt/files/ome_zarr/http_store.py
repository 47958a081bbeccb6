"""A read-only Zarr store at an HTTP address. Import this only once `import_http` has succeeded.

Zarr takes an absent chunk for an empty one, and a server that has lost the whole dataset says that
every chunk is absent. So a 404 for a chunk is believed only if its array is still there afterwards.
Zarr's own store for fsspec has no such check, and trusts a server to honour ranges.
"""

import asyncio
import time
import zlib
from collections import deque
from collections.abc import Iterable
from typing import Any

import zarr
from zarr.abc.store import OffsetByteRequest, RangeByteRequest, Store
from zarr.storage import StorePath

from ..addresses import Address
from ..complaints import Changed
from ..fetching import RequestFailed, fetch, wait_for

_ARRAY_METADATA = {2: ".zarray", 3: "zarr.json"}
_LARGEST_KEPT_SHARD = 2**27  # bytes
# A server that ignores ranges sends a whole shard for each of its chunks, so the latest are kept.
_whole_shards: deque[tuple[object, str, bytes]] = deque(maxlen=2)


class HttpStore(Store):
    """The metadata of the Zarr at `address`. Pixels are read through `guarded`."""

    supports_writes = supports_deletes = supports_listing = supports_partial_writes = False

    def __init__(self, address: Address) -> None:
        super().__init__(read_only=True)
        self.address = address
        self._checksums: dict[str, int] = {}  # of each document as it was first read

    def __eq__(self, other: object) -> bool:
        return self is other

    def __repr__(self) -> str:
        return str(self.address)

    def read(self, key: str) -> bytes | None:
        """A document, or None if it is absent."""
        return wait_for(self._read, key, slice(None))

    def confirm(self, group: Any) -> None:
        """Raise an error unless the metadata of `group` is still as it was read."""
        name = "zarr.json" if group.metadata.zarr_format == 3 else ".zgroup"
        wait_for(self._confirm, f"{group.path}/{name}".lstrip("/"))

    def guarded(self, array: Any) -> Any:
        """An array of this store, made to tell empty chunks from lost ones."""
        key = f"{array.path}/{_ARRAY_METADATA[array.metadata.zarr_format]}".lstrip("/")
        store = _ChunkStore(self.address, key, self._checksums.get(key))
        return zarr.Array(zarr.AsyncArray(array.metadata, StorePath(store, array.path)))

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        content = await self._read(key, _as_slice(byte_range))
        return None if content is None else prototype.buffer.from_bytes(content)

    async def _read(self, key: str, part: slice) -> bytes | None:
        if (reply := await fetch(self.address, key)) is None:
            return None
        self._checksums.setdefault(key, zlib.crc32(reply.body))
        return reply.body[part]

    async def _confirm(self, key: str) -> None:
        if (reply := await fetch(self.address, key)) is None:
            raise self._vanished()
        if self._checksums.get(key) not in (None, zlib.crc32(reply.body)):
            raise Changed(f"{self.address.name} has changed since it was opened; open it again")

    def _vanished(self) -> RequestFailed:
        return RequestFailed(f"{self.address.name} has gone from the server since it was opened")

    async def get_partial_values(self, prototype: Any, key_ranges: Iterable[Any]) -> list[Any]:
        return await asyncio.gather(*(self.get(key, prototype, part) for key, part in key_ranges))

    async def exists(self, key: str) -> bool:
        return await fetch(self.address, key, slice(0, 1), peek=True) is not None

    def _unsupported(self, *_: Any, **__: Any) -> Any:
        raise NotImplementedError("a Zarr on a server can be neither listed nor changed")

    set = delete = list = list_prefix = list_dir = _unsupported


class _ChunkStore(HttpStore):
    """The chunks of the one array whose metadata is at `key`, and has that `checksum`."""

    def __init__(self, address: Address, key: str, checksum: int | None) -> None:
        super().__init__(address)
        self._metadata, self._checksum = key, checksum
        self._checksums = {} if checksum is None else {key: checksum}
        # Deleting a dataset takes a while, and may reach this chunk long before the metadata.
        self._first_chunk: str | None = None
        self._shards = set[str]()  # those of which a part has been read
        self._confirming, self._confirmed_at = asyncio.Lock(), 0.0
        self._owner = object()  # our key among the whole shards

    def __reduce__(self) -> tuple[Any, ...]:
        return _ChunkStore, (self.address, self._metadata, self._checksum)

    async def _read(self, key: str, part: slice) -> bytes | None:
        for owner, shard, content in _whole_shards.copy():
            if owner is self._owner and shard == key:
                return _cut(content, key, part)
        if (reply := await fetch(self.address, key, part)) is None:
            await self._confirm_absent(key)
            return None
        self._first_chunk = self._first_chunk or key
        if part.start is None:
            return reply.body
        self._shards.add(key)
        if reply.span is not None:
            return reply.body
        if len(reply.body) <= _LARGEST_KEPT_SHARD:
            _whole_shards.append((self._owner, key, reply.body))
        return _cut(reply.body, key, part)

    async def _confirm_absent(self, key: str) -> None:
        """Raise an error unless the chunk `key`, for which a 404 came, can be taken as empty."""
        if key in self._shards:
            raise self._vanished()
        missed_at = time.perf_counter()
        async with self._confirming:
            if self._confirmed_at <= missed_at:  # else a check that began later has covered it
                began = time.perf_counter()
                await self._confirm(self._metadata)
                if self._first_chunk and not await self.exists(self._first_chunk):
                    raise self._vanished()
                self._confirmed_at = began


def _cut(shard: bytes, key: str, part: slice) -> bytes:
    if len(shard) < (part.stop or abs(part.start or 0)):
        raise ValueError(f"the shard {key} is cut short")
    return shard[part]


def _as_slice(byte_range: Any) -> slice:
    if byte_range is None:
        return slice(None)
    if isinstance(byte_range, RangeByteRequest):
        return slice(int(byte_range.start), int(byte_range.end))
    if isinstance(byte_range, OffsetByteRequest):
        return slice(int(byte_range.offset), None)
    return slice(-int(byte_range.suffix), None)
