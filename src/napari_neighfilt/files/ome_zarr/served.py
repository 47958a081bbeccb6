"""A Zarr on an HTTP server. Its folders cannot be listed, so its metadata has to name its parts."""

import contextvars
import hashlib
import json
import math
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

from ..addresses import Address
from ..complaints import NoImage, Unsampled
from ..image import import_extra, import_zarr
from .attributes import attributes_of

REQUESTS_AT_ONCE = 8
SAMPLED_IMAGES, SAMPLED_CHUNKS, SAMPLE_BYTES = 4, 64, 2**14
_MOST_GROUPS, _DEEPEST = 10**6, 16  # some servers answer every address with the same document

T = TypeVar("T")
Group = tuple[Any, dict[str, Any]]  # a Zarr group and its attributes


def import_http() -> Any:
    """Zarr, once it is clear that all is installed for reading one from a server."""
    for module in ("zarr", "fsspec", "aiohttp"):
        import_extra(module, "http", "Reading from an address")
    return import_zarr("Reading Zarr")


def open_root(address: Address) -> Any:
    """The group or array at `address`."""
    zarr = import_http()
    from ..fetching import requests_together
    from .http_store import HttpStore

    store = HttpStore(address)
    version = 3 if store.read("zarr.json") is not None else 2
    try:
        with requests_together():
            # Consolidated metadata would go on describing an array that has been removed.
            return zarr.open(store, mode="r", zarr_format=version, use_consolidated=False)
    except FileNotFoundError:
        raise NoImage(
            "the server has no Zarr there; give the address of an OME-Zarr's folder"
        ) from None


def in_parallel(function: Callable[[Any], T], items: Iterable[Any]) -> list[T]:
    """`function` for each item, several at once, since each mostly waits for the server."""
    from ..fetching import requests_together

    with ThreadPoolExecutor(REQUESTS_AT_ONCE, "neighfilt-http") as pool, requests_together():
        futures = [pool.submit(contextvars.copy_context().run, function, item) for item in items]
        try:
            return [future.result() for future in futures]
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


def listed_groups(top: Any, most: int | None = None) -> list[Group]:
    """Each group from `top` down to the images, with its attributes, in the order of their names.

    With `most`, only so many of the groups at each depth are followed.
    """
    found = {"": (top, attributes_of(top))}
    newest, asked = [""], {""}
    while newest:
        named = (path for place in newest for path in _named_by(place, found, with_rows=not most))
        wanted = [path for path in dict.fromkeys(named) if path not in asked]
        wanted = [wanted[number] for number in _spread(len(wanted), most or len(wanted))]
        asked.update(wanted)
        if len(asked) > _MOST_GROUPS or any(path.count("/") > _DEEPEST for path in wanted):
            raise ValueError("its Zarr metadata is damaged: it names ever more groups")
        members = zip(wanted, in_parallel(top.get, wanted), strict=True)
        groups = {path: member for path, member in members if hasattr(member, "group_keys")}
        found |= {path: (group, attributes_of(group)) for path, group in groups.items()}
        newest = [] if most and len(found) > 8 * most else list(groups)
    places = sorted(found, key=lambda place: [(len(name), name) for name in place.split("/")])
    return [found[place] for place in places]


def _named_by(place: str, found: dict[str, Group], with_rows: bool) -> list[str]:
    """The paths of the groups that the one at `place` leads to."""
    attributes, top = found[place][1], found[""][1]
    is_series = "bioformats2raw.layout" in top and "plate" not in top
    is_counted = is_series and not found.get("OME", (None, {}))[1].get("series")
    if "multiscales" in attributes:  # series that are not listed have the numbers from 0
        return [str(int(place) + 1)] if is_counted and place.isdecimal() else []
    if place == "OME":
        return list(map(str, attributes.get("series", ())))
    wells = [str(well["path"]) for well in attributes.get("plate", {}).get("wells", ())]
    fields = [str(field["path"]) for field in attributes.get("well", {}).get("images", ())]
    names = [*wells, *fields, *map(str, attributes.get("labels", ()))]
    if not place and "bioformats2raw.layout" in top:
        names += ["OME", "0"] if is_series else ["OME"]
    rows = [well.partition("/")[0] for well in wells if with_rows]
    return [f"{place}/{name.strip('/')}".lstrip("/") for name in [*rows, *names]]


def _spread(count: int, most: int) -> list[int]:
    """At most `most` numbers below `count`, evenly spaced from the first to the last."""
    if count <= most:
        return list(range(count))
    return [number * (count - 1) // max(1, most - 1) for number in range(most)]


def fingerprint(address: Address, chunks: int = SAMPLED_CHUNKS) -> tuple[int, str]:
    """The bytes sampled from, and a digest that changes if the Zarr at `address` is replaced.

    It covers the metadata of a few images, and of so many `chunks` the size, the first bytes
    and, if there are more, the server's ETag or date. It does not depend on the address.
    """
    try:
        return _fingerprint(address, open_root(address), chunks)
    except NoImage as error:
        raise FileNotFoundError(str(error)) from None
    except json.JSONDecodeError as error:
        raise ValueError(f"its Zarr metadata is damaged: {error}") from None
    except (ArithmeticError, AttributeError, LookupError, TypeError) as error:
        raise ValueError(f"its OME-Zarr metadata or arrays are incomplete: {error}") from None


def _fingerprint(address: Address, root: Any, chunks: int) -> tuple[int, str]:
    from ..fetching import RequestFailed, fetch, wait_for

    nodes, arrays = [], [root]
    if hasattr(root, "group_keys"):
        groups = listed_groups(root, SAMPLED_IMAGES)
        nodes = [group for group, _ in groups]
        images = [(group, each["multiscales"]) for group, each in groups if "multiscales" in each]
        arrays = [group[scales[0]["datasets"][0]["path"]] for group, scales in images]
    digest, size = hashlib.sha256(), 0
    for node in [*nodes, *arrays]:
        facts = [node.path, dict(node.attrs)]
        if hasattr(node, "shape"):
            facts += [node.shape, node.chunks, node.dtype.name, str(node.fill_value)]
        digest.update(json.dumps(facts, sort_keys=True).encode())
    keys = [key for array in arrays for key in _chunk_keys(array, chunks // len(arrays))]
    start = slice(0, SAMPLE_BYTES)
    try:
        replies = in_parallel(lambda key: wait_for(fetch, address, key, start, True), keys)
    except RequestFailed as error:
        raise Unsampled(str(error)) from None
    for reply in replies:
        if reply is None:
            digest.update(b"absent;")
            continue
        length = reply.size or len(reply.body)
        version = reply.version if length > SAMPLE_BYTES else ""
        digest.update(f"{length} {version!a};".encode() + reply.body[start])
        size += length
    return size, digest.hexdigest()


def _chunk_keys(array: Any, most: int) -> list[str]:
    cell = array.shards or array.chunks
    counts = [-(-length // max(1, side)) for length, side in zip(array.shape, cell, strict=True)]
    keys = []
    for number in _spread(math.prod(counts), most):
        index = tuple(map(int, np.unravel_index(number, counts)))
        keys.append(f"{array.path}/{array.metadata.encode_chunk_key(index)}".lstrip("/"))
    return keys
