"""Samplers' states as JSON and arrays, to be saved or sent. Nothing is pickled.

A large array that belongs to the sampler is packed as the way to it, since the sampler is rebuilt.
A dataclass's fields with ``init=False`` are left out, and ``Sampler.restore`` derives them again.
"""

import sys
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from typing import Any, NamedTuple

import numpy as np

_LARGE = 1024  # entries


class StaleError(Exception):
    """What was packed is not a state of this sampler, as it now is."""


class Packed(NamedTuple):
    tree: Any
    arrays: list[Any]


def _is_ours(kind: type, sampler: object) -> bool:
    packages = {module.partition(".")[0] for module in (__name__, type(sampler).__module__)}
    return kind.__module__.partition(".")[0] in packages


def _names(kind: Any) -> list[str] | None:
    if is_dataclass(kind):
        return [field.name for field in fields(kind) if field.init]
    return list(kind._fields) if hasattr(kind, "_fields") else None


def _constants(value: Any, way: tuple[Any, ...], sampler: object, seen: set[int]) -> Iterator[Any]:
    if id(value) in seen:
        return
    seen.add(id(value))
    if isinstance(value, np.ndarray) and value.size > _LARGE:
        yield id(value), list(way)
    elif isinstance(value, tuple):
        for at, item in enumerate(value[:64]):
            yield from _constants(item, (*way, at), sampler, seen)
    elif _is_ours(type(value), sampler) and hasattr(value, "__dict__"):
        for name, item in list(vars(value).items()):
            yield from _constants(item, (*way, name), sampler, seen)


def pack(value: Any, sampler: object) -> Packed:
    constants, places = dict(_constants(sampler, (), sampler, set())), {}  # type: ignore[var-annotated]
    arrays: list[Any] = []

    def branch(item: Any) -> Any:
        if isinstance(item, np.ndarray):
            if id(item) in constants:
                return {"constant": constants[id(item)]}
            if places.setdefault(id(item), len(arrays)) == len(arrays):
                arrays.append(item.view(np.uint8) if item.dtype.names else item)
            records = {"records": item.dtype.descr} if item.dtype.names else {}
            return {"array": places[id(item)], **records}
        if isinstance(item, np.generic):
            return {"scalar": item.item(), "type": item.dtype.str}
        if isinstance(item, np.random.Generator):
            return {"generator": item.bit_generator.state}
        if (names := _names(kind := type(item))) is not None:
            parts = {name: branch(getattr(item, name)) for name in names}
            return {"class": [kind.__module__, kind.__name__], "fields": parts}
        if isinstance(item, dict):
            return {"dict": [[key, branch(each)] for key, each in item.items()]}
        if isinstance(item, tuple | list):
            return {kind.__name__: list(map(branch, item))}
        if item is None or isinstance(item, int | float | str):
            return item
        raise TypeError(f"a state cannot hold a {kind.__name__}")

    return Packed(branch(value), arrays)


def unpack(packed: Packed, sampler: object) -> Any:
    arrays = [array.copy(order="K") for array in packed.arrays]

    def build(tree: Any) -> Any:
        match tree:
            case {"array": at, "records": parts}:
                if not arrays[at].dtype.names:  # one view, so that the next packing sees one array
                    arrays[at] = arrays[at].view(list(map(tuple, parts)))
                return arrays[at]
            case {"array": at}:
                return arrays[at]
            case {"constant": way}:
                found: Any = sampler
                for step in way:
                    found = found[step] if isinstance(step, int) else getattr(found, step)
                return np.asarray(found)
            case {"scalar": value, "type": dtype}:
                return np.dtype(dtype).type(value)
            case {"generator": state}:
                (rng := np.random.default_rng()).bit_generator.state = state
                return rng
            case {"class": [module, name], "fields": parts}:
                kind = getattr(sys.modules[module], name)
                if not _is_ours(kind, sampler) or _names(kind) != list(parts):
                    raise StaleError
                return kind(**{name: build(part) for name, part in parts.items()})
            case {"dict": items}:
                return {key: build(item) for key, item in items}
            case {"tuple": items}:
                return tuple(map(build, items))
            case {"list": items}:
                return list(map(build, items))
        return tree

    try:
        return build(packed.tree)
    except (AttributeError, LookupError):
        raise StaleError from None
