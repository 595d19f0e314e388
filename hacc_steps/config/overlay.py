"""The `overlay` section of a run: a measured curve, read from its file."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from hacc_steps.config.base import Lowered, MisplacedKey, Number, Section, find_file, key, within
from hacc_steps.config.text import number, read_text
from hacc_steps.errors import InputError


class Overlay(Section):
    file: str = Field(description="Columns x, y and optionally its error, in the figure's units.")
    figure: Annotated[str, Lowered] | None = key(None, "Its name. Default: the run's kind.")
    label: Annotated[str, BeforeValidator(str)] | None = key(None, "Default: the file's name.")
    scale: Literal["match"] | Number = key(
        1.0, "A factor for y, or `match` to give it the area of the computed curve."
    )

    rows: list[list[float]] = Field(default_factory=list)

    @classmethod
    def prepare(cls, data: dict[str, Any], folders: list[Path]) -> dict[str, Any]:
        if not (path := find_file(data.get("file", ""), folders)):
            raise MisplacedKey("file", f"there is no file {data.get('file')!r} beside the config")
        rows = within("file", lambda: _curve(read_text(path)))
        return {"label": path.stem} | data | {"file": path.name, "rows": rows}


def _curve(text: str) -> list[list[float]]:
    """Lines before the first row of numbers are titles."""
    rows: list[list[float]] = []
    for position, line in enumerate(text.splitlines(), 1):
        if not (line := line.split("#")[0].strip()):
            continue
        separator = next((each for each in ";\t," if each in line), r"\s+")
        try:
            row = [number(cell.strip()) for cell in re.split(separator, line.rstrip(";,"))]
        except InputError as error:
            if rows:
                raise InputError(f"line {position}: {error}") from None
            continue
        if len(row) not in (2, 3) or (rows and len(row) != len(rows[0])):
            raise InputError(f"line {position}: every row needs x and y, or x, y and its error")
        rows.append(row)
    if not rows:
        raise InputError("has no rows of numbers")
    return sorted(rows)
