"""Zarr stores that xarray opens: written atomically, and verified when read."""

import asyncio
import dataclasses
import hashlib
import json
import os
import shutil
import typing
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from copy import deepcopy
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import TypeAdapter

from hacc_steps.base.records import Array, Table, Variable
from hacc_steps.errors import DamagedStore, StoreError, explained
from hacc_steps.pipeline.stores.formats import FORMAT_VERSION, migrate

Record = TypeVar("Record")

_CHUNK_BYTES, _SMALL_BYTES = 2**24, 2**26
_COMPRESSOR: dict[str, Any] = {"id": "blosc", "cname": "lz4", "clevel": 5, "shuffle": 1}
_RECENT_STORES = 32

# What this process has last written or read, by the identity of the store's notes on the disk.
_recent: dict[tuple[Path, int, int], Table] = {}


def checksum(values: Array) -> str:
    digest = hashlib.sha256(f"{values.dtype.str}{values.shape}".encode())
    digest.update(np.ascontiguousarray(values).reshape(-1).view(np.uint8).data)
    return digest.hexdigest()[:32]


def write_store(
    path: Path, table: Table, more_notes: Callable[[dict[str, str]], dict[str, Any]] | None = None
) -> None:
    """The store appears under its name only once it is whole. `more_notes` gets the checksums."""
    for name, variable in table.variables.items():
        if variable.values.dtype.kind in "fc" and _has_bad_numbers(variable):
            raise StoreError(f"{name} is not finite, so nothing was stored; check the numerics")
    checksums = {name: checksum(each.values) for name, each in table.variables.items()}
    notes = table.notes | (more_notes(checksums) if more_notes else {})
    notes |= {"format_version": FORMAT_VERSION, "checksums": checksums}
    table = Table(table.variables, json.loads(json.dumps(notes, default=lambda v: v.tolist())))
    partial = path.with_name(f"{path.name}.partial-{os.getpid()}")
    for leftover in path.parent.glob(f"{path.name}.partial-*"):
        shutil.rmtree(leftover, ignore_errors=True)
    try:
        asyncio.run(_write_group(partial, table))
        move_store(partial, path)
        _remember(path, table)
    except OSError as error:
        raise StoreError(explained(error, path)) from None
    finally:
        shutil.rmtree(partial, ignore_errors=True)


async def _write_group(path: Path, table: Table) -> None:
    from zarr.api import asynchronous as zarr  # Late, as a plan reads only notes.

    # On the disk zarr takes twice as long for a small array, so a small store is built in memory.
    files: dict[str, Any] = {}
    store = files if _size([table]) < _SMALL_BYTES else path
    await zarr.create_group(store=store, zarr_format=2, attributes=table.notes)
    for name, variable in table.variables.items():
        values = variable.values
        is_large = values.nbytes > _CHUNK_BYTES
        await zarr.create_array(
            store,
            name=name,
            data=values,
            zarr_format=2,
            chunks=_chunks(values),
            # xarray cannot pass a compressor of format 2 on to `to_zarr`, so results have none.
            compressors=_COMPRESSOR if is_large and "record" in table.notes else None,
            # So a lost chunk shows as NaN, not as zeros, even to a reader that verifies nothing.
            fill_value=np.nan if values.dtype.kind == "f" else None,
            attributes={"_ARRAY_DIMENSIONS": variable.dimensions, **variable.attributes},
            config={"write_empty_chunks": True},
        )
    await zarr.consolidate_metadata(store, zarr_format=2)
    for name, content in files.items():
        (path / name).parent.mkdir(parents=True, exist_ok=True)
        (path / name).write_bytes(content.as_buffer_like())


def _size(tables: Iterable[Table]) -> int:
    return sum(each.values.nbytes for table in tables for each in table.variables.values())


def _chunks(values: Array) -> tuple[int, ...]:
    chunks = [max(size, 1) for size in values.shape]
    while np.prod(chunks) * values.itemsize > _CHUNK_BYTES:
        axis = next(i for i, size in enumerate(chunks) if size > 1)
        chunks[axis] = -(-chunks[axis] // 2)
    return tuple(chunks)


def move_store(source: Path, path: Path) -> None:
    if path.exists():
        remove_store(path)
    source.rename(path)


def remove_store(path: Path) -> None:
    """It loses its name first, so that no half of it is ever taken for a store."""
    if path.is_symlink() or not path.is_dir():
        path.unlink()
    else:
        shutil.rmtree(path.rename(path.with_name(f"{path.name}.partial-removed-{os.getpid()}")))


def _has_bad_numbers(variable: Variable) -> bool:
    values = variable.values
    return bool(np.isinf(values).any() if variable.nan_means else not np.isfinite(values).all())


@contextmanager
def _diagnosing(path: Path, damage: str) -> Iterator[None]:
    """Only missing or wrong bytes are damage. What cannot be read just now may well be whole."""
    try:
        yield
    # A decompressor raises the last two.
    except (FileNotFoundError, ValueError, KeyError, TypeError, RuntimeError, SystemError):
        path = path.resolve() if path.is_symlink() else path  # Into a shared cache.
        raise DamagedStore(
            f"{path} is damaged ({damage}); delete it, and the next run rebuilds it"
        ) from None
    except OSError as error:
        raise StoreError(
            f"cannot read {path}: {error.strerror}; it was left as it is, so check"
            " the permissions or the file system and run again"
        ) from None


def read_notes(path: Path) -> dict[str, Any]:
    with _diagnosing(path, "no readable haCC attributes"):
        if not path.is_dir():
            raise StoreError(f"there is no store at {path}")
        notes = dict(json.loads((path / ".zattrs").read_bytes()))
        version = int(notes["format_version"])
    if version > FORMAT_VERSION:
        raise StoreError(
            f"{path} has format {version}, and this haCC reads up to {FORMAT_VERSION}; upgrade haCC"
        )
    return notes


def read_store(path: Path) -> Table:
    import zarr

    notes, variables = read_notes(path), {}
    with _diagnosing(path, "its index is missing or altered"):
        group = zarr.open_consolidated(path, mode="r", zarr_format=2)
        checksums = dict(notes["checksums"])
    for name, expected in checksums.items():
        with _diagnosing(path, f"{name} is missing or altered"):
            array: Any = group[name]
            values, labels = np.asarray(array[...], array.dtype), array.attrs
            if checksum(values) != expected:
                raise ValueError
            variables[name] = Variable.described(labels["_ARRAY_DIMENSIONS"], values, labels)
    return migrate(Table(variables, notes))


def read_input(path: Path) -> Table:
    """For the stages that share a process, which would spend a tenth of it on reading back."""
    with suppress(OSError, KeyError):
        return _copy(_recent[_identity(path)])
    _remember(path, table := read_store(path))
    return table


def _remember(path: Path, table: Table) -> None:
    if _size([table]) < _SMALL_BYTES:
        _recent[_identity(path)] = _copy(table)
        while _size(_recent.values()) > _SMALL_BYTES or len(_recent) > _RECENT_STORES:
            del _recent[next(iter(_recent))]


def _identity(path: Path) -> tuple[Path, int, int]:
    status = (path / ".zattrs").stat()
    return path.resolve(), status.st_ino, status.st_mtime_ns


def _copy(table: Table) -> Table:
    variables = {
        name: Variable.described(each.dimensions, each.values.copy(), each.attributes)
        for name, each in table.variables.items()
    }
    return Table(variables, deepcopy(table.notes))


def _has_arrays(kind: Any) -> bool:
    return dataclasses.is_dataclass(kind) and any(
        each.metadata for each in dataclasses.fields(kind)
    )


def record_to_table(record: Any) -> Table:
    """Arrays become variables, and the rest the note `record`. Nested records prefix their names."""
    table = Table()

    def flatten(part: Any, prefix: str, suffix: str) -> dict[str, Any]:
        plain: dict[str, Any] = {}
        for each in dataclasses.fields(part):
            value = getattr(part, each.name)
            if each.metadata:
                dimensions = [name + suffix for name in each.metadata["dimensions"]]
                table.variables[prefix + each.name] = Variable.described(
                    dimensions, np.asarray(value), each.metadata
                )
            elif _has_arrays(value):
                plain[each.name] = flatten(value, f"{each.name}_", "")
            elif isinstance(value, list) and value and _has_arrays(value[0]):
                plain[each.name] = [
                    flatten(item, f"{each.name}_{i}_", f"_{i}") for i, item in enumerate(value)
                ]
            elif dataclasses.is_dataclass(type(value)):
                plain[each.name] = dataclasses.asdict(value)
            elif isinstance(value, list) and value and dataclasses.is_dataclass(type(value[0])):
                plain[each.name] = list(map(dataclasses.asdict, value))
            else:
                plain[each.name] = value
        return plain

    table.notes["record"] = flatten(record, "", "")
    table.notes |= {
        name: getattr(record, name) for name in ("used", "warnings") if hasattr(record, name)
    }
    return table


def table_to_record(table: Table, kind: type[Record]) -> Record:
    def rebuild(own: Any, plain: dict[str, Any], prefix: str) -> Any:
        values: dict[str, Any] = {}
        for name, hint in typing.get_type_hints(own).items():
            item = next(iter(typing.get_args(hint)), None)
            if name not in plain:
                # One that is newer than the store keeps its default.
                if prefix + name in table.variables:
                    values[name] = table[prefix + name]
            elif _has_arrays(hint):
                values[name] = rebuild(hint, plain[name], f"{name}_")
            elif _has_arrays(item):
                values[name] = [
                    rebuild(item, each, f"{name}_{i}_") for i, each in enumerate(plain[name])
                ]
            else:
                values[name] = TypeAdapter(hint).validate_python(plain[name])
        return own(**values)

    return typing.cast(Record, rebuild(kind, table.notes["record"], ""))
