"""Zarr stores that xarray opens: written atomically, and verified when read."""

import dataclasses
import hashlib
import json
import os
import shutil
import typing
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import zarr
from pydantic import TypeAdapter

from hacc_steps.errors import StoreError
from hacc_steps.numerics.records import Array, Table, Variable
from hacc_steps.pipeline.formats import FORMAT_VERSION

Record = TypeVar("Record")
_CHUNK_BYTES = 2**24


def checksum(values: Array) -> str:
    digest = hashlib.sha256(f"{values.dtype.str}{values.shape}".encode())
    digest.update(np.ascontiguousarray(values).reshape(-1).view(np.uint8).data)
    return digest.hexdigest()[:32]


def write_store(path: Path, table: Table) -> None:
    """The store appears under its name only once it is whole."""
    partial = path.with_name(f"{path.name}.partial-{os.getpid()}")
    for leftover in path.parent.glob(f"{path.name}.partial-*"):
        shutil.rmtree(leftover, ignore_errors=True)
    try:
        _write(partial, table)
        shutil.rmtree(path, ignore_errors=True)
        partial.rename(path)
    except OSError as error:
        raise StoreError(
            f"cannot write {path}: {error.strerror}; make room and run again"
        ) from None
    finally:
        shutil.rmtree(partial, ignore_errors=True)


def _write(path: Path, table: Table) -> None:
    checksums = {name: checksum(each.values) for name, each in table.variables.items()}
    notes = json.loads(json.dumps(table.notes, default=lambda value: value.item()))
    group = zarr.create_group(
        path,
        zarr_format=2,
        attributes=notes | {"format_version": FORMAT_VERSION, "checksums": checksums},
    )
    for name, variable in table.variables.items():
        values = variable.values
        if values.dtype.kind in "fc" and _has_bad_numbers(variable):
            raise StoreError(f"{name} is not finite, so nothing was stored; check the numerics")
        chunks = [max(size, 1) for size in values.shape]
        while np.prod(chunks) * values.itemsize > _CHUNK_BYTES:
            axis = next(i for i, size in enumerate(chunks) if size > 1)
            chunks[axis] = -(-chunks[axis] // 2)
        array = group.create_array(
            name,
            shape=values.shape,
            dtype=values.dtype,
            chunks=tuple(chunks),
            # So a lost chunk shows as NaN, not as zeros, even to a reader that verifies nothing.
            fill_value=np.nan if values.dtype.kind == "f" else None,
            attributes={"_ARRAY_DIMENSIONS": variable.dimensions, **variable.attributes},
            config={"write_empty_chunks": True},
        )
        array[...] = values
    zarr.consolidate_metadata(path, zarr_format=2)


def _has_bad_numbers(variable: Variable) -> bool:
    values = variable.values
    return bool(np.isinf(values).any() if variable.nan_means else not np.isfinite(values).all())


def _damaged(path: Path, what: str) -> StoreError:
    return StoreError(f"{path} is damaged ({what}); delete it, and the next run rebuilds it")


def read_notes(path: Path) -> dict[str, Any]:
    if not path.is_dir():
        raise StoreError(f"there is no store at {path}")
    try:
        notes = dict(json.loads((path / ".zattrs").read_bytes()))
        version = int(notes["format_version"])
    except (OSError, ValueError, KeyError, TypeError):
        raise _damaged(path, "no readable haCC attributes") from None
    if version > FORMAT_VERSION:
        raise StoreError(
            f"{path} has format {version}, and this haCC reads up to {FORMAT_VERSION}; upgrade haCC"
        )
    return notes


def read_store(path: Path) -> Table:
    notes, variables, name = read_notes(path), {}, "its index"
    try:
        group = zarr.open_group(path, mode="r", zarr_format=2, use_consolidated=True)
        for name, expected in notes["checksums"].items():
            array: Any = group[name]
            values = np.asarray(array[...], array.dtype)
            if checksum(values) != expected:
                raise ValueError
            variables[name] = Variable.described(
                array.attrs["_ARRAY_DIMENSIONS"], values, array.attrs
            )
    except (OSError, ValueError, KeyError, TypeError, RuntimeError, SystemError):
        raise _damaged(path, f"{name} is missing or altered") from None
    return Table(variables, notes)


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
            else:
                plain[each.name] = (
                    dataclasses.asdict(value) if dataclasses.is_dataclass(type(value)) else value
                )
        return plain

    table.notes["record"] = flatten(record, "", "")
    table.notes |= {
        name: getattr(record, name) for name in ("used", "warnings") if hasattr(record, name)
    }
    return table


def read_record(path: Path, kind: type[Record]) -> Record:
    return table_to_record(read_store(path), kind)


def table_to_record(table: Table, kind: type[Record]) -> Record:
    def rebuild(own: Any, plain: dict[str, Any], prefix: str) -> Any:
        values: dict[str, Any] = {}
        for name, hint in typing.get_type_hints(own).items():
            item = next(iter(typing.get_args(hint)), None)
            if name not in plain:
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
