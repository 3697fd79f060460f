"""Dataclasses and NamedTuples in an `.npz` file, to the last bit and with no pickle.

The entry `tree` is UTF-8 JSON, `{"format_version": 1, "value": ...}`, in which a record is an object
keyed by its field names. An array is `{"__array__": [dtype, offset, shape]}`, a slice of the entry named
after its dtype. The reader names the type that it expects: the file never chooses what is built.
"""

import json
import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from enum import Enum
from functools import cache
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np

from jamtrain.errors import JamtrainError
from jamtrain.records.atomic import StorageError, replacing

# The version of every stored format. Adding a field that has a default does not raise it.
FORMAT_VERSION = 1

Record = TypeVar("Record")


def save(path: Path, value: Any, keep_as: Path | None = None) -> None:
    pools: dict[str, list[np.ndarray]] = defaultdict(list)
    sizes: dict[str, int] = defaultdict(int)

    def pooled(array: np.ndarray) -> dict[str, Any]:
        name = array.dtype.name
        pools[name].append(array.ravel())
        sizes[name] += array.size
        return {"__array__": [name, sizes[name] - array.size, array.shape]}

    def encode(item: Any) -> Any:
        if isinstance(item, np.ndarray):
            return pooled(item)
        kind: Any = type(item)
        if names := field_names(kind):
            return {name: encode(getattr(item, name)) for name in names}
        if isinstance(item, Mapping):
            return {key: encode(each) for key, each in item.items()}
        if isinstance(item, tuple | list):
            return [encode(each) for each in item]
        if isinstance(item, Enum):
            return item.value
        return item.item() if isinstance(item, np.generic) else item

    tree = json.dumps({"format_version": FORMAT_VERSION, "value": encode(value)}, separators=(",", ":"))
    entries: dict[str, Any] = {name: np.concatenate(parts) for name, parts in pools.items()}
    with replacing(path, keep_as) as temporary:
        np.savez(temporary, tree=np.frombuffer(tree.encode(), np.uint8), allow_pickle=False, **entries)


def load(path: Path, kind: type[Record]) -> Record:
    """Read a `kind`. A field that the file lacks takes its default, and one that `kind` lacks is skipped."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            pools = dict(archive)
        tree = json.loads(pools["tree"].tobytes())
        if tree["format_version"] <= FORMAT_VERSION:
            return _decode(tree["value"], kind, pools)
    except Exception as error:  # zipfile and NumPy raise a dozen kinds of error on damaged bytes
        raise StorageError(f"{path} is damaged or incomplete ({type(error).__name__})") from error
    raise too_new(path, tree["format_version"])


def too_new(path: Path, version: int) -> JamtrainError:
    return JamtrainError(
        f"{path} has format_version {version}, and this jamtrain reads up to {FORMAT_VERSION}; upgrade it"
    )


@cache
def field_names(kind: Any) -> tuple[str, ...]:
    """The fields of a dataclass or a NamedTuple; none for any other type."""
    if is_dataclass(kind):
        return tuple(each.name for each in fields(kind) if each.init)
    return getattr(kind, "_fields", ())


_hints = cache(get_type_hints)


def _decode(item: Any, kind: Any, pools: Mapping[str, np.ndarray]) -> Any:
    if item is None:
        return None
    if isinstance(item, dict) and "__array__" in item:
        name, offset, shape = item["__array__"]
        return pools[name][offset : offset + math.prod(shape)].reshape(shape).copy()
    arguments = get_args(kind)
    if get_origin(kind) in (Union, UnionType):
        return _decode(item, next(each for each in arguments if each is not NoneType), pools)
    if isinstance(kind, type) and (names := field_names(kind)):
        hints = _hints(kind)
        return kind(**{name: _decode(item[name], hints[name], pools) for name in names if name in item})
    if isinstance(kind, type) and issubclass(kind, Enum):
        return kind(item)
    if isinstance(item, dict):
        inner = arguments[-1] if arguments else Any
        return {key: _decode(each, inner, pools) for key, each in item.items()}
    if isinstance(item, list):
        if get_origin(kind) is not tuple or Ellipsis in arguments:
            arguments = (arguments[0] if arguments else Any,) * len(item)
        decoded = [_decode(each, inner, pools) for each, inner in zip(item, arguments, strict=True)]
        return decoded if get_origin(kind) is list else tuple(decoded)
    return item
