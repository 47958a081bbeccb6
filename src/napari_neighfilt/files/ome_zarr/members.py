"""The members of a Zarr group, opened quickly if it lies on a disk.

The library takes a millisecond for each, mostly in its event loop, and a plate has thousands.
"""

import json
import os
from functools import lru_cache
from typing import Any


def member(group: Any, name: str) -> Any:
    """As ``group[name]``."""
    if hasattr(group.store, "root") and ".." not in name:
        try:
            return _from_disk(group, name)
        except Exception:  # the library says best what is wrong
            pass
    try:
        return group[name]
    except json.JSONDecodeError as error:
        place = f"{group.path}/{name}".lstrip("/")
        raise ValueError(f"its Zarr metadata is damaged in {place}: {error}") from None


def may_have(group: Any, name: str) -> bool:
    """False only if the group surely lacks that member."""
    root = getattr(group.store, "root", None)
    return root is None or os.path.isdir(os.path.join(root, group.path, name))


def _from_disk(group: Any, name: str) -> Any:
    import zarr

    place = group.store_path / name
    folder = os.path.join(group.store.root, place.path)
    if group.metadata.zarr_format == 3:
        about = json.loads(_text(folder, "zarr.json"))
        attributes, is_array = about.pop("attributes", {}), about["node_type"] == "array"
        about.pop("consolidated_metadata", None)
    else:
        is_array = os.path.exists(os.path.join(folder, ".zarray"))
        about = json.loads(_text(folder, ".zarray" if is_array else ".zgroup"))
        has_attributes = os.path.exists(os.path.join(folder, ".zattrs"))
        attributes = json.loads(_text(folder, ".zattrs")) if has_attributes else {}
    if not is_array:
        return zarr.Group(zarr.AsyncGroup.from_dict(place, about | {"attributes": attributes}))
    metadata = _array_metadata(json.dumps(about))
    if attributes:
        metadata = metadata.update_attributes(attributes)
    return zarr.Array(zarr.AsyncArray(metadata, place))


@lru_cache(maxsize=64)
def _array_metadata(text: str) -> Any:
    """The fields of a plate are alike, so this is parsed once for all."""
    import zarr

    nowhere = zarr.storage.StorePath(zarr.storage.MemoryStore())
    return zarr.AsyncArray(json.loads(text), nowhere).metadata


def _text(folder: str, name: str) -> bytes:
    with open(os.path.join(folder, name), "rb", buffering=0) as file:
        return file.read()
