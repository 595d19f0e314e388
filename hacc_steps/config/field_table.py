"""Columns of numbers in a text file, as programs and spreadsheets write them."""

import re

import numpy as np
from numpy.typing import NDArray

from hacc_steps.config.sampled_field import checked_field
from hacc_steps.config.text import NUMBER, columns, number
from hacc_steps.errors import InputError

FIELD_COLUMNS = "time and E, or time, Ex, Ey and Ez"
_FEWEST_ROWS = 8
# A picosecond in steps of 5 as.
MOST_ROWS = 200_000
_MOST_TITLES = 1000
# Spreadsheets write #N/A, #DIV/0! and the like for a cell without a value.
_SPREADSHEET_ERROR = r"#(?:N/?A|NV|NUM|REF|DIV|NAME|NULL|VALUE|WERT|ZAHL)(?=[/?!,;\t]|\s*$)|#N/A"
_COMMENT = re.compile(rf"(?!{_SPREADSHEET_ERROR})#.*|(?<![A-Z0])!.*|%.*|//.*")
_NUMBER = re.compile(NUMBER)
_MISSING = re.compile(rf"|[+-]?(nan|inf|infinity)|n/?a|null|none|-+|({_SPREADSHEET_ERROR}).*", re.I)


def parse_field_table(text: str, wanted: list[int] | None) -> list[list[float]]:
    """Rows of time, then Ez or Ex Ey Ez, in the file's units."""
    return checked_field(read_columns(text, wanted, (2, 4), FIELD_COLUMNS))[0].tolist()


def read_columns(
    text: str,
    wanted: list[int] | None,
    widths: tuple[int, ...],
    meaning: str,
    falling: bool = False,
) -> NDArray[np.float64]:
    """[row, column], with the first column rising. Titles, headers and comments are skipped.

    `wanted` counts from 1. Without it, the file must have one of the `widths`.
    """
    if (
        text.count("\n") - text.count("\n\n") > MOST_ROWS + _MOST_TITLES
        or text.count("\n") > 3 * MOST_ROWS
    ):
        raise InputError(
            f"has more than {MOST_ROWS} rows; keep every n-th, as 20 per cycle are enough"
        )
    if len(lines := _table_lines(text)) < _FEWEST_ROWS:
        raise InputError(f"found {len(lines)} rows of numbers, and need at least {_FEWEST_ROWS}")
    wanted_or_all = wanted or _filled_columns(lines, widths, meaning)
    rows = []
    for line_number, cells in lines:
        try:
            rows.append(_row(cells, wanted_or_all, lines[0][1]))
        except InputError as error:
            raise InputError(f"line {line_number}: {error}") from None
    table = np.array(rows)
    direction = -1 if falling and table[-1, 0] < table[0, 0] else 1
    if (wrong := direction * table[1:, 0] <= direction * table[:-1, 0]).any():
        raise InputError(f"line {lines[wrong.argmax() + 1][0]}: the first column must increase")
    if abs(table).max() > 1e100:
        raise InputError("holds numbers that are too large")
    return table[::direction]


def _cells(line: str) -> list[str]:
    """Between delimiters an empty cell keeps its place."""
    line = _COMMENT.sub("", line).replace('"', "").rstrip(" ")
    for delimiter in ";\t,":
        if delimiter in line:
            cells = [cell.strip() for cell in line.split(delimiter)]
            # Blanks between numbers are the true separators, and these commas decimal marks.
            if not any(re.match(r"[+-]?[0-9.]+\s+[+-]?[0-9.]", cell) for cell in cells):
                return cells
    return columns(line)


def _is_value(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.replace(",", ".")) or _MISSING.fullmatch(cell))


def _is_data(cells: list[str]) -> bool:
    """A title may hold numbers, as in '800 nm pulse', but it does not start with two."""
    filled = [cell for cell in cells if cell]
    numeric = [bool(_NUMBER.fullmatch(cell.replace(",", "."))) for cell in filled]
    return len(filled) > 1 and any(numeric) and all(map(_is_value, filled[:2]))


def _table_lines(text: str) -> list[tuple[int, list[str]]]:
    lines = [(n, cells) for n, line in enumerate(text.split("\n"), 1) if any(cells := _cells(line))]
    if not lines:
        return []
    pattern = [_is_value(cell) for cell in lines[len(lines) // 2][1]]
    for first, (_, cells) in enumerate(lines):
        like_the_rest = [_is_value(cell) for cell in cells] == pattern and sum(pattern) > 1
        if _is_data(cells) or (like_the_rest and _numbers_in(cells)):
            return lines[first:]
    return []


def _filled_columns(
    lines: list[tuple[int, list[str]]], widths: tuple[int, ...], meaning: str
) -> list[int]:
    """Those with a number in any of the first rows. Others are empty or hold remarks."""
    first = [cells for _, cells in lines[: 2 * _FEWEST_ROWS]]
    filled = [
        column + 1
        for column in range(len(first[0]))
        if any(_NUMBER.fullmatch(row[column].replace(",", ".")) for row in first if row[column:])
    ]
    if len(filled) not in widths:
        raise InputError(
            f"line {lines[0][0]}: the number of columns, {len(filled)}, is ambiguous;"
            f" give {meaning}, with decimal points, or pick them with 'columns'"
        )
    return filled


def _numbers_in(cells: list[str]) -> int:
    return sum(1 for cell in cells if _NUMBER.fullmatch(cell))


def _row(cells: list[str], wanted: list[int], first: list[str]) -> list[float]:
    if max(wanted) > len(cells):
        raise InputError(f"column {max(wanted)} is missing")
    if empty := [column for column in wanted if not cells[column - 1]]:
        raise InputError(f"column {empty[0]} is empty; fill it in or remove the row")
    row = [number(cells[column - 1]) for column in wanted]
    # Between blanks, a cell that is left out shifts its neighbours.
    if len(cells) != len(first) and _numbers_in(cells) != _numbers_in(first):
        raise InputError("the number of columns changes here")
    return row
